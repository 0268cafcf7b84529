"""Numba compilation with a disk cache that cannot serve stale code or stop a run."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core.dispatcher import Dispatcher

from likelihoods.errors import InputError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but claimcalib's kernels run only when compiled: unset it"
    )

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
        # With no writable folder, or a Numba whose private cache has changed, each run compiles.
        with contextlib.suppress(RuntimeError, OSError, ImportError, AttributeError):
            from likelihoods.code_cache import CodeCache

            compiled._cache = CodeCache(function)  # type: ignore[attr-defined]
    return compiled
