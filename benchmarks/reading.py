"""Reading a claims file as it grows, beside a bare pandas call that checks nothing."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison, best_time
from calib import read_claims


def run(quick: bool = False) -> list[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        sizes = (1_000,) if quick else (100_000, 1_000_000)
        return [_compare(Path(folder) / "claims.csv", size) for size in sizes]


def _compare(path: Path, size: int) -> Comparison:
    rng = np.random.default_rng(0)
    dates = np.datetime64("2000-01-01") + rng.integers(0, 7305, size).astype("timedelta64[D]")
    amounts = (1 + rng.lognormal(7, 1.5, size)).round(2)
    pd.DataFrame({"date": dates, "amount": amounts}).to_csv(path, index=False)
    ours, theirs = partial(read_claims, path), partial(pd.read_csv, path, parse_dates=["date"])
    by_day = [frame.groupby("date")["amount"].sum() for frame in (ours().to_frame(), theirs())]
    np.testing.assert_allclose(*by_day)
    seconds = best_time(ours)
    detail = f"{1e6 * seconds / size:.2f} µs a claim"
    return Comparison(
        f"reading {size:,} claims", "pandas", seconds, best_time(theirs), None, detail
    )
