"""Time and peak memory of `calib fit` and `calib price` on dated files, as the book grows.

The fit has every default. Each command runs in a process of its own, so the figures include
starting Python and reading.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison
from likelihoods import Hawkes
from likelihoods.observations import DAY
from likelihoods.simulation import simulate_arrivals

YEARS, BRANCHING = 20, 0.4
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    result: dict[str, Any]


def run(quick: bool = False) -> list[Comparison]:
    sizes = (2_000, 4_000) if quick else (10_000, 100_000, 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        _fit_and_price(Path(folder), sizes[0])  # Compiling is not growth.
        measured = [_fit_and_price(Path(folder), size) for size in sizes]
    return [
        Comparison(
            f"calib {command}, {size:,} dated claims",
            f"linear growth from {sizes[0]:,}",
            each[command].seconds,
            measured[0][command].seconds * size / sizes[0],
            detail=f"Peak memory {each[command].megabytes:,.0f} MB. "
            f"Fitted as {fit['model']}, on {fit['basis']}.",
        )
        for command in ("fit", "price")
        for size, each in zip(sizes, measured, strict=True)
        for fit in [each["fit"].result]
    ]


def _fit_and_price(folder: Path, size: int) -> dict[str, Measured]:
    rng, rate = np.random.default_rng(1), size / YEARS
    times = simulate_arrivals(Hawkes(rate * (1 - BRANCHING), 30.0, BRANCHING), YEARS, rng)
    dates = np.datetime64("2000-01-01") + (times / DAY).astype("timedelta64[D]")
    claims, saved = folder / "claims.csv", folder / "fit.nc"
    pd.DataFrame({"date": dates, "amount": rng.lognormal(0, 1, times.size)}).to_csv(
        claims, index=False
    )
    fit = _calib("fit", claims, "-o", saved)
    price = _calib("price", saved, "--per-claim", "20xs10")
    branching = fit.result["parameters"]["branching"]
    assert abs(branching["mean"] - BRANCHING) < 4 * branching["sd"]
    assert abs(price.result["count"]["mean"] / rate - 1) < 0.1
    return {"fit": fit, "price": price}


def _calib(*arguments: object) -> Measured:
    calib = [sys.executable, "-m", "calib", *map(str, arguments), "--json"]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *calib], capture_output=True, text=True, check=True
    )
    seconds = time.perf_counter() - start
    # Linux counts kilobytes, and macOS bytes.
    megabytes = int(done.stderr.split()[-1]) / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(seconds, megabytes, json.loads(done.stdout))
