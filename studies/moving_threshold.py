"""How often a moving threshold is found, in books that have one and in books that do not.

python -m studies.moving_threshold [RUNS]
"""

import sys
from collections.abc import Callable

import numpy as np

import calib
from calib.fitting.sizes.threshold import settle_threshold
from likelihoods import Times

YEARS = 12.0
BOOKS = (60, 200, 1000, 5000)
Sizes = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def lognormal(sigma: float, inflation: float = 0.0) -> Sizes:
    return lambda rng, t: rng.lognormal(inflation * t, sigma)


def pareto(inflation: float = 0.0) -> Sizes:
    return lambda rng, t: 0.3 * np.exp(inflation * t) * rng.random(t.size) ** (-1 / 1.3)


def rounded(sizes: Sizes, unit: float) -> Sizes:
    return lambda rng, t: np.ceil(sizes(rng, t) / unit) * unit


# Sizes, the threshold at each time, and the yearly growth of the book.
STEADY = {
    "no threshold": (lognormal(1.2), lambda t: 0, 0.0),
    "no threshold, growing 25% a year": (lognormal(1.2), lambda t: 0, 0.25),
    "no threshold, inflation 8%": (lognormal(1.0, 0.08), lambda t: 0, 0.0),
    "narrow sizes, inflation 8%": (lognormal(0.4, 0.08), lambda t: 0, 0.0),
    "gamma, inflation 8%": (lambda r, t: r.gamma(3, np.exp(0.08 * t)), lambda t: 0, 0.1),
    "inverse gamma, inflation 8%": (
        lambda r, t: np.exp(0.08 * t) / r.gamma(2.5, size=t.size),
        lambda t: 0,
        0.0,
    ),
    "rounded, inflation 8%": (rounded(lognormal(1.0, 0.08), 0.5), lambda t: 0, 0.0),
    "fixed, growing 25% a year": (pareto(), lambda t: 1, 0.25),
    "fixed, inflation 8%": (lognormal(1.0, 0.08), lambda t: 1, 0.0),
    "fixed, rounded": (rounded(pareto(), 0.25), lambda t: 1, 0.0),
}
MOVING = {
    "falls from 1.45 to 1": (pareto(), lambda t: 1.45 ** (1 - t / YEARS), 0.0),
    "rises from 1 to 2": (pareto(), lambda t: 2 ** (t / YEARS), 0.0),
    "steps from 1 to 2": (pareto(), lambda t: 1 + (t > 8), 0.0),
    "lognormal, falls from 2 to 1": (lognormal(1.2), lambda t: 2 ** (1 - t / YEARS), 0.0),
    "lognormal, steps from 0 to 0.5": (lognormal(1.2), lambda t: 0.5 * (t > 6), 0.0),
}


def book(case: tuple, claims: int, rng: np.random.Generator) -> calib.Claims:
    sizes, threshold, growth = case
    times = rng.uniform(0, YEARS, 12 * claims if threshold(0) else 4 * claims)
    if growth:
        times = np.log1p(times / YEARS * np.expm1(growth * YEARS)) / growth
    amounts = sizes(rng, times)
    seen = np.flatnonzero(amounts >= threshold(times))[:claims]
    seen = seen[times[seen].argsort()]
    return calib.Claims(Times(times[seen], YEARS), amounts[seen], threshold=amounts[seen].min())


def main(runs: int) -> None:
    rng = np.random.default_rng(0)
    print(f"Share of {runs} books cut, and warned of drift, by claims in the book: {BOOKS}")
    for name, case in (STEADY | MOVING).items():
        cells = []
        for claims in BOOKS:
            books = [book(case, claims, rng) for _ in range(runs)]
            settled = [settle_threshold(each) for each in books]
            cuts = [each.threshold for each in settled if each.notes]
            warned = np.mean([bool(each.warnings) for each in settled])
            at = f" at {np.median(cuts):.2f}" if cuts and name in MOVING else ""
            cells.append(f"{len(cuts) / runs:4.0%}{at:8} {warned:4.0%}")
        print(f"{name:34}", " | ".join(cells))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
