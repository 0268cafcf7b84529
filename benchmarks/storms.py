"""Whole commands on books of storms, on every core, against the wait that they are allowed.

No peer fits such a model. The tornado losses may not be bundled: name the folder that holds them
in CLAIMCALIB_DATA.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison

_TORNADO_COVER = "--per-claim 10e6xs0 --per-event 100e6xs75e6 --hours 72"
_LARGE_COVER = "--per-claim 100e3xs0 --per-event 300e6xs100e6 --hours 72"


def large_book(claims: int) -> pd.DataFrame:
    """Twenty years, with a tenth of the claims in one storm and a third in 60 others."""
    rng = np.random.default_rng(0)
    counts = np.minimum(rng.pareto(1.2, 60) + 1, 30)
    counts = np.append(counts * claims / 3 / counts.sum(), claims / 10).astype(np.int64)
    storms = np.repeat(np.arange(counts.size), counts)
    days = rng.integers(0, 7280, counts.size)[storms] + rng.geometric(0.6, storms.size)
    days = np.append(days, rng.integers(0, 7305, claims - days.size))
    logs = np.pad(0.15 * np.log(counts / counts.min())[storms], (0, claims - storms.size))
    amounts = rng.lognormal(8 + logs, 1.2).round(2)
    return pd.DataFrame({"date": np.datetime64("2000-01-01") + days, "amount": amounts})


def _command(line: str, folder: str) -> tuple[float, str]:
    """Its seconds, and its CPU time and peak memory in words."""
    settings = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    settings["PYTHONPATH"] = str(Path(__file__).parents[1])
    command, start = [sys.executable, "-m", "calib", *line.split()], time.perf_counter()
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, cwd=folder, env=settings, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    assert not status, line
    cpu = usage.ru_utime + usage.ru_stime
    return time.perf_counter() - start, f"{cpu:.1f} s of CPU, {usage.ru_maxrss / 1024:,.0f} MB."


def run(quick: bool = False) -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        claims = 100_000 if quick else 1_000_000
        for name, size in (("small", 20_000), ("large", claims)):
            large_book(size).to_csv(Path(folder, f"{name}.csv"), index=False)
        _command("fit small.csv -o fit.nc", folder)  # These two compile.
        _command(f"price fit.nc {_LARGE_COVER} --draws 10", folder)
        books = [(f"{claims:,} claims", "large.csv", _LARGE_COVER, 60, 10)]
        tornadoes = Path(os.environ.get("CLAIMCALIB_DATA", folder), "us_tornado_losses.csv")
        if tornadoes.exists():
            books.append(("the tornadoes", str(tornadoes.resolve()), _TORNADO_COVER, 15, 5))
        else:
            print("Skipped the tornadoes: CLAIMCALIB_DATA does not hold them.")
        for name, file, cover, *allowed in books:
            lines = {"fit": f"fit {file} -o fit.nc", "price": f"price fit.nc {cover}"}
            for (work, line), most in zip(lines.items(), allowed, strict=True):
                seconds, detail = _command(line, folder)
                yield Comparison(f"{work}, {name}", "the wait allowed", seconds, most, 1, detail)
