"""Parallel work on kernels that release the GIL."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(eq=False)
class Progress:
    """How far one call of `map_threads` has come."""

    total: int
    done: int = 0
    began: float = field(default_factory=time.monotonic)


RUNNING: list[Progress] = []
"""The calls that are under way, from the outermost, for whatever shows a progress bar."""


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS` if that is set."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Unlike Numba's own pool, this survives a fork."""
    work = list(items)
    progress, results = Progress(len(work)), []
    pool = ThreadPoolExecutor(thread_count()) if min(len(work), thread_count()) > 1 else None
    RUNNING.append(progress)
    try:
        for result in pool.map(function, work) if pool else map(function, work):
            results.append(result)
            progress.done += 1
        return results
    finally:
        RUNNING.remove(progress)
        if pool:
            pool.shutdown(cancel_futures=True)
