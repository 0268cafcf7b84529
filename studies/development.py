"""Whether developed claims, and the prices made from them, hold the truth.

python -m studies.development known [BOOKS]
python -m studies.development prices [BOOKS]
python -m studies.development files FOLDER

FOLDER holds simulated_valuations.csv and simulated_ultimates.csv, cut from the test data of SPLICE,
and workers_comp_valuations.csv, from the R package lossdb.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.backtesting.hindsight import hindsight
from calib.fitting.development.ultimates import DevelopmentOptions, developed
from calib.sources.estimate import Estimate
from pricing import Contract, Layer
from studies.liability_run import KINDS, book, estimates

LAYER, RATE = Layer(2e6, 1e6), 120
BOOKS = [*((kind, 0.0) for kind in KINDS), ("noisy", 0.1)]


def known(count: int) -> None:
    """The layer's loss on the known claims. The last kind has inflation that is not restated."""
    for kind, inflation in BOOKS:
        rows = []
        for seed in range(count):
            valuations, truth = book(kind, seed, rate=RATE, inflation=inflation)
            claims = calib.read_claims(valuations)
            sets = LAYER.pay(developed(claims, DevelopmentOptions()).ultimates).sum(axis=1)
            rows.append(
                (LAYER.pay(claims.amounts).sum(), Estimate.of(sets), LAYER.pay(truth).sum())
            )
        _report(f"{kind}, inflation {inflation:.0%}", rows)


def prices(count: int) -> None:
    """Next year's expected loss, from a fit with a steady rate to claims that are reported late."""
    window = {"start": "2015-01-01", "threshold": 100_000, "report_column": "Report Date"}
    quick = {"model": "poisson", "calendar": "none", "draws": 100, "progress": False}
    for kind in KINDS:
        rng, rows = np.random.default_rng(0), []
        years = [estimates(kind, np.zeros(1000, int), rng)[0][:, -1] for _ in range(1000)]
        truth = RATE * LAYER.pay(years).mean()
        for seed in range(count):
            claims = calib.read_claims(book(kind, seed, rate=RATE, delay=0.5)[0], **window)
            fits = (calib.fit(claims, develop=each, **quick) for each in (False, True))
            stood, found = (calib.price(fit, Contract(LAYER)).expected_loss for fit in fits)
            rows.append((stood.mean, found, truth))
        _report(kind, rows)


def _report(name: str, rows: list) -> None:
    stood, mean, low, high, truth = np.array([(a, e.mean, e.q05, e.q95, t) for a, e, t in rows]).T
    print(
        f"{name}: as they stand {stood.sum() / truth.sum():.2f} of the truth, developed "
        f"{mean.sum() / truth.sum():.2f}, median error {np.median(abs(mean / truth - 1)):.0%}, "
        f"interval held {np.mean((low <= truth) & (truth <= high)):.0%} of {truth.size}",
        flush=True,
    )


def files(folder: Path) -> None:
    table = pd.read_csv(folder / "simulated_valuations.csv")
    truths = pd.read_csv(folder / "simulated_ultimates.csv", index_col="claim")["ultimate"]
    for year in range(2019, 2014, -1):
        part = table[table["valued"] <= f"{year}-12-31"]
        claims = developed(calib.read_claims(part), DevelopmentOptions())
        for layer in (Layer(), Layer(5e5, 5e5), LAYER):
            stood, sets = layer.pay(claims.as_reported().amounts), layer.pay(claims.ultimates)
            truth = layer.pay(truths[part["claim"].unique()]).sum()
            _show(f"SPLICE at {year}, {layer}", stood.sum(), Estimate.of(sets.sum(axis=1)), truth)
    claims = calib.read_claims(folder / "workers_comp_valuations.csv", report_column="reported")
    tower = [Contract(), Contract("400k xs 100k")]
    for each, rows in zip(
        tower, hindsight(developed(claims, DevelopmentOptions()), tower), strict=True
    ):
        for row in rows:
            _show(f"Workers from {row.date}, {each}", row.reported, row.developed, row.became)


def _show(name: str, stood: float, found: Estimate, truth: float) -> None:
    print(
        f"{name}: {stood / 1e6:.3g}m, developed {found.mean / 1e6:.4g}m ({found.q05 / 1e6:.4g} to "
        f"{found.q95 / 1e6:.4g}), became {truth / 1e6:.4g}m"
    )


if __name__ == "__main__":
    if sys.argv[1] == "files":
        files(Path(sys.argv[2]))
    else:
        {"known": known, "prices": prices}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
