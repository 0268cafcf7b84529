"""An event layer's simulated price against NumPy, and an hours clause against catmodeling."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison, best_time
from likelihoods import DynamicContagion
from likelihoods.observations import DAY
from likelihoods.severity import Gamma
from pricing import Contract, Risk
from pricing.scenario import Scenario
from pricing.simulation.outcomes import largest_losses, outcomes
from pricing.simulation.year_losses import simulate_losses, simulate_years

BASELINE, DECAY, BRANCHING, SHOCK_RATE, SHOCK_SIZE = 40.0, 400.0, 0.1, 3.0, 3200.0
LIMIT, RETENTION, DAYS, EXACT = 150.0, 100.0, 3, 75.21
RISK = Risk(DynamicContagion(BASELINE, DECAY, BRANCHING, SHOCK_RATE, SHOCK_SIZE), Gamma(2.0, 5.0))
COVER = Contract(per_event=f"{LIMIT}xs{RETENTION}", hours=24 * DAYS)
RUN_IN = 0.05


def ours(years: int) -> np.ndarray:
    return simulate_losses([RISK], lambda y: outcomes(COVER, y, Scenario()).paid, years=years)[0]


def numpy_claims(years: int, rng: np.random.Generator) -> np.ndarray:
    """Family trees, a generation at a time. Year k lies between times 2k and 2k + 1."""

    def scattered(rate: float) -> np.ndarray:
        count = rng.poisson(rate * (1 + RUN_IN) * years)
        return 2 * rng.integers(years, size=count) + rng.uniform(-RUN_IN, 1, count)

    def children(parents: np.ndarray, mean: float) -> np.ndarray:
        born = np.repeat(parents, rng.geometric(1 / (1 + mean), parents.size) - 1)
        return born + rng.exponential(1 / DECAY, born.size)

    trees = [np.append(scattered(BASELINE), children(scattered(SHOCK_RATE), SHOCK_SIZE / DECAY))]
    while trees[-1].size:
        trees.append(children(trees[-1], BRANCHING))
    times = np.concatenate(trees)
    return np.sort(times[times % 2 < 1])


def window_gains(times: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    sums = np.append(0.0, rng.gamma(2.0, 5.0, times.size).cumsum())
    ends = np.searchsorted(times, times + DAYS * DAY)
    return np.clip(sums[ends] - sums[:-1] - RETENTION, 0.0, LIMIT), ends


def numpy_by_year(years: int) -> np.ndarray:
    """As it is usually written: a loop over years, with the recursion over every claim."""
    rng, paid = np.random.default_rng(0), np.zeros(years)
    for year in range(years):
        gains, ends = window_gains(numpy_claims(1, rng), rng)
        best = np.zeros(gains.size + 1)
        for claim in range(gains.size - 1, -1, -1):
            best[claim] = max(best[claim + 1], gains[claim] + best[ends[claim]])
        paid[year] = best[0]
    return paid


def numpy_all_years(years: int) -> np.ndarray:
    """Tuned: all years in one array, and the recursion over only the windows that recover."""
    rng = np.random.default_rng(0)
    times = numpy_claims(years, rng)
    gains, ends = window_gains(times, rng)
    useful = np.flatnonzero(gains)
    gain, after = gains[useful].tolist(), np.searchsorted(useful, ends[useful]).tolist()
    best = [0.0] * (useful.size + 1)
    for window in range(useful.size - 1, -1, -1):
        best[window] = max(best[window + 1], gain[window] + best[after[window]])
    return -np.diff(np.array(best)[np.searchsorted(times[useful], 2.0 * np.arange(years + 1))])


def event_price(years: int, seconds: float) -> list[Comparison]:
    peers = {
        "NumPy, a year at a time": (numpy_by_year, years // 20, 20),
        "NumPy, all years at once": (numpy_all_years, years, None),
    }
    for price, count, _ in (*peers.values(), (ours, years, None)):
        paid = price(count)
        assert abs(paid.mean() - EXACT) < 4 * paid.std() / count**0.5
    peaks = []
    for count in (years, 4 * years):
        tracemalloc.start()
        ours(count)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB for {count:,} years")
        tracemalloc.stop()
    own = best_time(partial(ours, years), seconds=seconds)
    return [
        Comparison(
            f"{COVER}, over {years:,} DCP years",
            name,
            own,
            best_time(partial(price, count), seconds=seconds) * years / count,
            target,
            f"Our peak memory: {', '.join(peaks)}.",
        )
        for name, (price, count, target) in peers.items()
    ]


def hours_clause(years: int, seconds: float) -> Comparison:
    """catmodeling simulates no clusters, and places one window a year: that of the largest loss."""
    from catmodeling.hours_clause import hours_clause as their_clause

    made = simulate_years(RISK, 1.0, years, np.random.default_rng(0))
    columns = {"year": made.owners + 1, "day": made.paths.times / DAY, "loss": made.amounts}
    table = pd.DataFrame(columns | {"evid": made.owners, "lat": 0.0, "lon": 0.0, "region": 1})

    def theirs() -> np.ndarray:
        return their_clause(table, DAYS, 0.0, byregion=True).groupby("year")["loss"].max()

    np.testing.assert_allclose(largest_losses(COVER, made)[0], theirs())
    return Comparison(
        f"The largest event in {24 * DAYS} hours, for each of {years:,} given years",
        "catmodeling",
        best_time(lambda: largest_losses(COVER, made), seconds=seconds),
        best_time(theirs, seconds=seconds),
        target=20,
    )


def run(quick: bool = False) -> list[Comparison]:
    years, seconds = (20_000, 0.0) if quick else (100_000, 2.0)
    return [*event_price(years, seconds), hours_clause(years // 100, seconds)]
