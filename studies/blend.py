"""Whether the blend of experience and exposure beats each alone, on thin books.

    python -m studies.blend [BOOKS]

Each book has ten years of claims above 1, about one a year, with a Pareto tail or a lognormal one.
It is fitted with the defaults. Its profile gives the true expected loss times a lognormal error of
mean 1, and the blend always assumes that error's logarithm to have the default spread.
"""

import sys

import numpy as np
import pandas as pd

import calib
from likelihoods import Times
from likelihoods.severity import Lognormal, Pareto
from pricing import Contract, Layer
from pricing.exposure_rating import SwissRe, premium_in_layer

YEARS, LAYERS, ERRORS = 10.0, (Layer(3, 2), Layer(10, 10)), (0.25, 0.5, 1.0)
SIZE = 40.0


def book(seed: int) -> list[dict[str, float | str]]:
    rng = np.random.default_rng(seed)
    rate = rng.uniform(0.7, 1.5)
    heavy, light = Pareto(rng.uniform(1.1, 2.5), 1.0), Lognormal(0, rng.uniform(0.9, 1.4), 1.0)
    sizes = heavy if seed % 2 else light
    while (count := rng.poisson(rate * YEARS)) < 5:
        pass
    times = Times(np.sort(rng.uniform(0, YEARS, count)), YEARS)
    claims = calib.Claims(times, sizes.sample(rng, count), threshold=1.0, threshold_given=True)
    fit, rows = calib.fit(claims, seed=seed, progress=False), []
    for layer in LAYERS:
        truth = rate * float(np.diff(sizes.limited_moment([layer.retention, layer.top]))[0])
        share = premium_in_layer(layer, np.array([SIZE]), np.ones(1), [SwissRe(3)])
        for error in ERRORS:
            premium = truth * rng.lognormal(-(error**2) / 2, error) / share
            profile = pd.DataFrame({"size": [SIZE], "premium": [premium], "c": [3.0]})
            quote = calib.price(fit, Contract(layer), profile=profile, loss_ratio=1.0, draws=400)
            rating = quote.exposure_rating
            assert rating
            rates = rating.experience, rating.exposure, rating.blend.mean
            misses = np.square(np.log(np.divide(rates, truth)))
            row = dict(zip(("experience", "exposure", "blend"), misses, strict=True))
            covered = rating.blend.q05 <= truth <= rating.blend.q95
            rows.append({"layer": str(layer), "error": error, **row, "covered": covered})
    return rows


def main(books: int) -> None:
    rows = pd.DataFrame([row for seed in range(books) for row in book(seed)])
    table = rows.groupby(["layer", "error"], sort=False).mean()
    table[["experience", "exposure", "blend"]] **= 0.5
    print(f"Root mean square error of the logarithm, and 90% intervals' coverage, in {books} books")
    print(table.round(2))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
