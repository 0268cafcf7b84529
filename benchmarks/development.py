"""What developing open claims adds to a fit, as the book grows."""

from functools import partial

import calib
from benchmarks.harness import Comparison, best_time
from studies.liability_run import book

_ALLOWED_SECONDS = 10.0


def run(quick: bool = False) -> list[Comparison]:
    small, large = (500, 1_000) if quick else (10_000, 100_000)
    first, second = _added(small), _added(large)
    work = "developing {:,} claims with ten valuations".format
    return [
        Comparison(work(small), f"the {_ALLOWED_SECONDS:g} s allowed", first, _ALLOWED_SECONDS, 1),
        Comparison(
            work(large), f"linear growth from {small:,}", second, first * large / small, 0.8
        ),
    ]


def _added(size: int) -> float:
    claims = calib.read_claims(book("drifting", 0, rate=size / 10)[0])
    fit = partial(calib.fit, claims, model="poisson", calendar="none", progress=False)
    return best_time(fit, seconds=0) - best_time(partial(fit, develop=False), seconds=0)
