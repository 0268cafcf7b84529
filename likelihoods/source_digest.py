"""A hash of all the source that a compiled function is made from."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np


@cache
def source_digest(function: Callable[..., Any]) -> str:
    """Of the files that hold `function` and the compiled code it reaches, and their constants."""
    reached: set[Any] = set()
    parts: set[bytes] = set()
    waiting = [_python_behind(function) or function]
    while waiting:
        current = waiting.pop()
        if current in reached:
            continue
        reached.add(current)
        parts.add(_file_digest(current.__code__.co_filename))
        for name in _names(current.__code__) & current.__globals__.keys():
            found = current.__globals__[name]
            if callee := _python_behind(found):
                waiting.append(callee)
            elif isinstance(found, int | float | np.ndarray):
                # Numba freezes these into the code, from whichever file they were imported.
                parts.add(f"{name}={np.asarray(found).tolist()}".encode())
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:16]


def _python_behind(compiled: Any) -> Any:
    """The Python function of a jitted function or an intrinsic."""
    if not type(compiled).__module__.startswith("numba."):
        return None
    found = getattr(compiled, "__wrapped__", None)
    return found if inspect.isfunction(found) else None


@cache
def _file_digest(name: str) -> bytes:
    file = Path(name)
    return hashlib.sha256(file.read_bytes()).digest() if file.is_file() else b""


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
