"""What averaging over models adds to an event cover on books that have no clusters.

python -m studies.averaging [BOOKS]

Each book is Poisson, with 6 to 15 years of dates and 15 to 300 claims a year. The cover pays for up
to five claims in a week, beyond a count that a calendar week passes at most once in five years.
"""

import sys

import numpy as np
from scipy import stats

import calib
from likelihoods import Days
from pricing import Contract, Layer


def ratio(seed: int) -> tuple[float, float]:
    """The default price over the Poisson price, and Poisson's weight."""
    rng = np.random.default_rng(seed)
    rate, days = 15 * 20 ** rng.uniform(), int(365.25 * rng.uniform(6, 15))
    observed = Days(rng.poisson(rate / 365.25, days))
    amounts = 1 + rng.lognormal(0, 1, observed.claims)
    claims = calib.Claims(observed, amounts, np.datetime64("2001-01-01"), threshold_given=True)
    # A quick fit screens as the default does. If it fits Poisson alone, so would the default.
    if not calib.fit(claims, method="mle", draws=10, severity=None, progress=False).alternatives:
        return 1.0, 1.0
    fit = calib.fit(claims, draws=200, chains=2, progress=False)
    poisson = next(each for each in (fit.alone, *fit.alternatives) if each.model == "poisson")
    retention = stats.poisson.isf(1 / (5 * 52), rate / 52)
    cover = Contract(per_claim="1xs0", per_event=Layer(5, retention), hours=168)
    mixed, plain = (calib.price(each, cover).expected_loss.mean for each in (fit, poisson))
    return mixed / plain, fit.weights.get("poisson", 0.0)


def main(books: str = "200") -> None:
    ratios, weights = np.array([ratio(seed) for seed in range(int(books))]).T
    print(f"Poisson alone: {np.sum(weights == 1)} of {books}. Mean ratio: {ratios.mean():.3f}")
    print(
        f"Under 1.3: {np.sum(ratios < 1.3)}. Where mixed: {np.sort(ratios[weights < 1]).round(2)}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
