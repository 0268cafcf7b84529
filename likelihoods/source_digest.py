"""A hash of all the source that a compiled function is made from."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}
_CONSTANTS = int | float | complex | str | bytes | np.generic | np.ndarray


@cache
def source_digest(function: Callable[..., Any]) -> str:
    """Of the files that hold `function` and the code it reaches, and of the values they name."""
    parts = set(_parts("", function, set(), set()))
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]


def _parts(name: str, found: Any, names: set[str], reached: set[Any]) -> Iterator[str]:
    """All that Numba freezes into code which calls `found` by `name`, and also uses `names`."""
    if type(found).__module__.startswith("numba."):  # A jitted function or an intrinsic.
        found = getattr(found, "__wrapped__", None)
    if isinstance(found, _CONSTANTS):
        yield f"{name}={np.asarray(found).tolist()!r}"
    elif isinstance(found, tuple):
        for field, item in zip(getattr(found, "_fields", count()), found, strict=False):
            yield from _parts(f"{name}.{field}", item, names, reached)
        yield f"{name}{getattr(found, '_fields', '')}"
    elif isinstance(found, type) and issubclass(found, tuple):
        yield f"{name}{getattr(found, '_fields', '')}{getattr(found, '_field_defaults', '')}"
    elif isinstance(found, ModuleType) and _is_ours(found.__name__):
        for each in names & vars(found).keys():
            yield from _parts(f"{name}.{each}", vars(found)[each], names - {each}, reached)
    elif inspect.isfunction(found) and _is_ours(found.__module__) and found not in reached:
        reached.add(found)
        yield _file_digest(found.__code__.co_filename)
        used = _names(found.__code__)
        values = {each: found.__globals__[each] for each in used & found.__globals__.keys()}
        for each, value in (values | {"defaults": found.__defaults__}).items():
            yield from _parts(f"{found.__qualname__}:{each}", value, used, reached)


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _LIBRARIES


@cache
def _file_digest(name: str) -> str:
    file = Path(name)
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
