"""Event covers on large dated books whose clusters last hours, against their true price.

python -m studies.large_books spreading|defaults [BOOKS]
"""

import sys
import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

import calib
from likelihoods import Days, DynamicContagion, Hawkes
from likelihoods.checks import FloatArray
from likelihoods.observations import DAY
from likelihoods.process import Process
from likelihoods.severity import Lognormal
from likelihoods.simulation import simulate_arrivals
from pricing import Contract, Layer
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.risk import Risk
from pricing.scenario import Scenario

DAYS, SIZES, DECAYS = 7305, Lognormal(0, 1), (200, 1000)


def processes(claims: int) -> list[tuple[str, float, Process]]:
    rate = claims / 20
    return [
        *(("hawkes", decay, Hawkes(0.6 * rate, decay, 0.4)) for decay in DECAYS),
        *(("dcp", d, DynamicContagion(0.6 * rate, d, 0.25, rate / 20, 3 * d)) for d in DECAYS),
    ]


def book(process: Process, seed: int) -> calib.Claims:
    times = simulate_arrivals(process, DAYS * DAY, rng := np.random.default_rng(seed))
    days = Days(np.bincount((times / DAY).astype(int), minlength=DAYS))
    return calib.Claims(days, SIZES.sample(rng, times.size), np.datetime64("2000-01-01"))


def cover(retention: float) -> Contract:
    return Contract("3xs0", per_event=Layer(retention / 2, retention), hours=72, whole_days=True)


def covers(process: Process) -> list[Contract]:
    """They attach in 70% and in 15% of years."""
    largest = SimulatedLosses.of([Risk(process, SIZES)], [cover(1)], Scenario(), 0).largest
    return [cover(retention) for retention in np.quantile(largest, [0.3, 0.85])]


def prices(process: Process, tower: Sequence[Contract]) -> FloatArray:
    found = SimulatedLosses.of([Risk(process, SIZES)], tower, Scenario(), 0)
    return np.array([found.paid(layer).mean() for layer in range(len(tower))])


def spreading(books: str = "10") -> None:
    """The true model's maximum, with the claims spread and not."""
    print("| model | decay | daily counts ÷ truth | spread ÷ daily counts |")
    for model, decay, process in processes(20_000):
        tower, found = covers(process), []
        for seed in range(int(books)):
            for spread in (False, True):
                how = {"calendar": "none", "method": "mle", "draws": 20, "progress": False}
                fit = calib.fit(book(process, seed), model=model, spread=spread, **how)
                found.append(prices(fit.central()[0], tower))
        daily, spread = np.reshape(found, (-1, 2, 2)).mean(axis=0)
        ratios = (daily / prices(process, tower)).round(2), (spread / daily).round(2)
        print(f"| {model} | {decay} | {ratios[0]} | {ratios[1]} |")


def defaults(books: str = "3") -> None:
    print("| claims | model | decay | chosen | longest fit, in seconds | price ÷ truth |")
    for claims in (10_000, 20_000, 50_000, 100_000):
        for model, decay, process in processes(claims):
            tower, found, seconds, chosen = covers(process), [], [], Counter[str]()
            for seed in range(int(books)):
                start, fit = time.perf_counter(), calib.fit(book(process, seed), progress=False)
                seconds.append(time.perf_counter() - start)
                chosen[fit.model] += 1
                found.append([calib.price(fit, each).expected_loss.mean for each in tower])
            ratios = (np.mean(found, axis=0) / prices(process, tower)).round(2)
            row = f"{claims:,}", model, decay, dict(chosen), round(max(seconds)), ratios
            print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    {"spreading": spreading, "defaults": defaults}[sys.argv[1]](*sys.argv[2:])
