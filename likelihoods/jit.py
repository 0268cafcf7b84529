"""Numba compilation with a disk cache that cannot serve stale code or stop a run."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
from numba import extending
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

# Numba's own annotation counts the typing context among a call's arguments.
intrinsic: Any = extending.intrinsic


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached, free of the GIL, and dividing by zero as NumPy does."""
    if function is None:
        return lambda decorated: jit(decorated, **options)
    # Left unset, fastmath is inherited from whichever caller happens to compile first.
    defaults: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}
    compiled = numba.njit(**defaults | options)(function)
    if isinstance(compiled, Dispatcher):
        # With no writable directory anywhere, each run compiles afresh.
        with contextlib.suppress(RuntimeError, OSError):
            compiled._cache = _ForgivingCache(function)  # type: ignore[attr-defined]
    return compiled


@cache
def source_digest(function: Callable[..., Any]) -> str:
    """A hash of the files that hold `function` and every compiled function it reaches."""
    reached: set[Any] = set()
    waiting = [getattr(function, "py_func", function)]
    while waiting:
        current = waiting.pop()
        if current not in reached:
            reached.add(current)
            named = (current.__globals__.get(name) for name in _names(current.__code__))
            waiting += [found.py_func for found in named if isinstance(found, Dispatcher)]
    files = {Path(each.__code__.co_filename) for each in reached}
    sources = sorted(file.read_bytes() for file in files if file.is_file())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


class _ForgivingCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only the function's own file, and misses a change in what it calls.
        return (*super()._index_key(sig, codegen), source_digest(self._py_func))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk, or an index that stayed damaged.
            super().save_overload(sig, data)
