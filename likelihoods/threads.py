"""Parallel work on kernels that release the GIL."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS` if that is set."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Unlike Numba's own pool, this survives a fork."""
    work = list(items)
    if len(work) < 2 or thread_count() < 2:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(function, work))
    finally:
        pool.shutdown(cancel_futures=True)
