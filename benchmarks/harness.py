"""Timing shared by the benchmarks. A speed is always a ratio to a peer in the same run."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """Seconds for the same work, done by this library and by the fastest peer."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float | None = None
    detail: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def best_time(work: Callable[[], object], *, seconds: float = 1.0) -> float:
    """The shortest of at least three runs within about `seconds`, after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
