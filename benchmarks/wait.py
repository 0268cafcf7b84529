"""Whole commands on every core, against the last release installed beside this one.

The release is taken from this repository's history. Each side compiles into a folder of its own,
and runs a small case first, so that only the first demo includes compiling. The French claims
may not be bundled: name the folder that holds them in CLAIMCALIB_DATA.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import Comparison

RELEASE, ROOT = "12174d3", Path(__file__).parents[1]
_PATIENCE = 420
_EVENT = "--per-claim 3xs0 --per-event 15xs20 --hours 168"
_FRENCH = "french_business_interruption.csv --amount-column cost_2007_keur"
_FIRE = "french_commercial_fire.csv --amount-column cost_2007_keur"
# The work, the least ratio wanted, the command, and a small case that compiles the same code.
_COMMANDS = (
    ("fit of the Danish file", 2, "fit danish_fire.csv -o fit.nc", "--start 1989-01-01"),
    ("an event cover on it", 2, f"price fit.nc {_EVENT}", ""),
    ("French business interruption", 2, f"fit {_FRENCH} -o bi.nc", "--start 1999-06-01"),
    ("the same, regime", 3, f"fit {_FRENCH} --model regime", "--start 1999-06-01 --draws 20"),
    ("French commercial fire", 7, f"fit {_FIRE} -o fire.nc", "--start 1996-06-01 --draws 20"),
)


@dataclass(frozen=True)
class Install:
    """A source tree, and the folder in which it works and keeps its compiled code."""

    source: Path
    folder: Path

    def python(self, *arguments: str) -> str:
        settings = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
        settings |= {"PYTHONPATH": str(self.source), "NUMBA_CACHE_DIR": str(self.folder)}
        settings |= {"PYTENSOR_FLAGS": f"base_compiledir={self.folder / 'pytensor'}"}
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=self.folder, env=settings, capture_output=True, timeout=_PATIENCE
        )
        assert not done.returncode, done.stderr.decode()
        return done.stdout.decode()

    def seconds(self, line: str) -> float:
        start = time.perf_counter()
        with suppress(subprocess.TimeoutExpired):
            self.python("-m", "calib", *line.split())
        return time.perf_counter() - start


def run(quick: bool = False) -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["git", "clone", "-q", ROOT, scratch / "release"], check=True)
        subprocess.run(["git", "checkout", "-q", RELEASE], cwd=scratch / "release", check=True)
        sides = Install(ROOT, scratch / "ours"), Install(scratch / "release", scratch / "theirs")
        for side in sides:
            shutil.copytree(ROOT / "data", side.folder)
            for file in Path(os.environ.get("CLAIMCALIB_DATA", side.folder / "none")).glob("*.csv"):
                shutil.copyfile(file, side.folder / file.name)
            side.python("-m", "compileall", "-q", "-x", r"/\.", str(side.source))
        yield _compared("the first demo", None, [side.seconds("demo") for side in sides])
        for work, target, line, smaller in _COMMANDS[: 2 if quick else None]:
            if (sides[0].folder / (file := line.split()[1])).exists():
                yield _compared(work, target, _warm_seconds(sides, line, smaller))
            else:
                print(f"Skipped {work}: CLAIMCALIB_DATA holds no {file}.")


def _warm_seconds(sides: tuple[Install, Install], line: str, smaller: str) -> list[float]:
    """The best of each side. They take turns for 45 s, so that a busy spell falls on both."""
    for side in sides:
        side.seconds(f"{line} {smaller}")
    turns: list[list[float]] = []
    while sum(map(sum, turns)) < 45:
        turns.append([side.seconds(line) for side in sides])
    return [min(times) for times in zip(*turns, strict=True)]


def _compared(work: str, target: float | None, seconds: list[float]) -> Comparison:
    detail = f"A run was stopped at {_PATIENCE} s." if max(seconds) >= _PATIENCE else ""
    return Comparison(work, f"release {RELEASE}", seconds[0], seconds[1], target, detail)
