"""Does a loss run give back the book that made it? Recovery and coverage of 90% intervals.

    python -m studies.renewal [--runs 100] [--only together] [--defaults]

Each run writes a loss run with late reports, inflation, policy limits or several payments to a
claim, reads it with the matching keywords, fits it and prices a layer. Claims are Poisson and
sizes generalised Pareto. The fit is told so, unless `--defaults` leaves every choice to it. With
`--branching`, claims set off others within days, and the fit is of a Hawkes process.
"""

import argparse
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import calib
from likelihoods import Hawkes
from likelihoods.severity import Gpd
from likelihoods.simulation import simulate_paths
from pricing import Layer

FEATURES = ("reports", "inflation", "limits", "payments")
START, DAYS = np.datetime64("2017-01-01"), 2922
YEARS, VALUATION = DAYS / 365.25, START + np.timedelta64(DAYS - 1, "D")
RATE, INFLATION, THRESHOLD, DECAY = 60.0, 0.06, 50_000, 120.0
SIZES = Gpd(shape=0.4, scale=120_000, threshold=THRESHOLD)
LIMITS, LIMIT_SHARES = np.array([400_000, 750_000, 2_000_000]), np.array([0.3, 0.3, 0.4])
MEDIAN_DELAY, DELAY_SPREAD = 0.3, 0.9
LAYER = Layer(700_000, 300_000)


@dataclass(frozen=True)
class Book:
    """A loss run, the keywords that read it, and the sizes of the claims that it lacks."""

    rows: pd.DataFrame
    keywords: dict[str, Any]
    features: Collection[str]
    unreported: np.ndarray

    def truth(self, threshold: float) -> dict[str, float]:
        """The right answers, for a fit to the claims above `threshold` in next year's money."""
        limits, shares = (LIMITS, LIMIT_SHARES) if "limits" in self.features else ([np.inf], [1.0])
        tops, bottom = np.minimum(limits, LAYER.top), SIZES.limited_moment(LAYER.retention)
        return {
            "rate": RATE * float(SIZES.survival(threshold)),
            "shape": SIZES.shape,
            "layer": RATE * float((SIZES.limited_moment(tops) - bottom) @ shares),
            "unreported": float(np.sum(self.unreported >= threshold)),
        }


def simulate_book(features: Collection[str], seed: int, branching: float = 0.0) -> Book:
    rng = np.random.default_rng(seed)
    times = simulate_paths(Hawkes(RATE * (1 - branching), DECAY, branching), YEARS, 1, rng).times
    sizes = SIZES.sample(rng, times.size)
    prices = (1 + INFLATION * ("inflation" in features)) ** (times - YEARS - 0.5)
    rows = pd.DataFrame({"date": _dates(times), "amount": sizes * prices})
    keywords: dict[str, Any] = {"start": START, "end": VALUATION, "threshold": THRESHOLD}
    keywords |= {"date_column": "date", "amount_column": "amount"}
    listed, late = rows["amount"].to_numpy() >= THRESHOLD, np.zeros(times.size, bool)
    if "inflation" in features:
        keywords["inflation"] = INFLATION
    if "limits" in features:
        rows["limit"] = rng.choice(LIMITS, times.size, p=LIMIT_SHARES) * prices
        rows["amount"] = np.minimum(rows["amount"], rows["limit"])
        keywords["limit_column"] = "limit"
    if "reports" in features:
        reported = times + rng.lognormal(np.log(MEDIAN_DELAY), DELAY_SPREAD, times.size)
        rows["reported"], late = _dates(reported), reported >= YEARS
        keywords |= {"report_column": "reported", "valuation": VALUATION}
    rows = rows[listed & ~late]
    if "payments" in features:
        rows = _as_payments(rows, rng)
        keywords |= {"claim_column": "claim", "claim_rows": "payments"}
    return Book(rows, keywords, features, sizes[late])


def _dates(times: np.ndarray) -> np.ndarray:
    return START + (times * 365.25).astype("timedelta64[D]")


def _as_payments(claims: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    owners = np.repeat(np.arange(len(claims)), rng.integers(1, 5, len(claims)))
    parts = rng.standard_exponential(owners.size)
    rows = claims.iloc[owners].assign(claim=[f"C{owner:04}" for owner in owners])
    rows["amount"] *= parts / np.bincount(owners, parts)[owners]
    return rows.iloc[rng.permutation(owners.size)]


def recovered(book: Book, **options: Any) -> dict[str, tuple[calib.Estimate, float]]:
    """Each quantity's estimate, with the truth."""
    fit = calib.fit(calib.read_claims(book.rows, **book.keywords), progress=False, **options)
    risks = fit.risks(400)
    counts = np.array([r.arrivals.long_run_rate() * r.calendar.integral(1.0) for r in risks])
    each = [np.ptp(r.sizes.limited_moment(np.array([LAYER.retention, LAYER.top]))) for r in risks]
    found = {"rate": counts, "layer": counts * each}
    if options.get("severity") == "gpd":
        found["shape"] = fit.posterior["severity_shape"].to_numpy()
    estimates = {name: calib.Estimate.of(values) for name, values in found.items()}
    if fit.unreported:
        estimates["unreported"] = fit.unreported
    truth = book.truth(fit.claims.threshold)
    return {name: (estimate, truth[name]) for name, estimate in estimates.items()}


def main() -> None:
    cases = {**{name: (name,) for name in FEATURES}, "together": FEATURES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", choices=cases, action="append")
    parser.add_argument("--defaults", action="store_true")
    parser.add_argument("--branching", type=float, default=0.0)
    flags = parser.parse_args()
    options: dict[str, Any] = {"draws": 100}
    if not flags.defaults:
        model = "hawkes" if flags.branching else "poisson"
        options |= {"model": model, "calendar": "none", "severity": "gpd"}
    print("| book | quantity | interval held the truth | mean estimate / mean truth |")
    for place, (case, features) in enumerate(cases.items()):
        if flags.only and case not in flags.only:
            continue
        seeds = range(10_000 * place, 10_000 * place + flags.runs)
        # With one seed for every fit, all would share the same Monte Carlo error.
        runs = [
            recovered(simulate_book(features, seed, flags.branching), seed=seed, **options)
            for seed in seeds
        ]
        for name in runs[0]:
            pairs = [run[name] for run in runs]
            held = np.mean([found.q05 <= truth <= found.q95 for found, truth in pairs])
            means, truths = np.array([(found.mean, truth) for found, truth in pairs]).T
            error = np.std(means - truths, ddof=1) / np.sqrt(flags.runs) / truths.mean()
            ratio = f"{means.mean() / truths.mean():.3f} ± {error:.3f}"
            print(f"| {case} | {name} | {held:.0%} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
