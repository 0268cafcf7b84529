"""Machine code on disk, in files named after all that went into it.

Numba's own cache keeps an index beside numbered files, and watches only the function's own source.
It misses a change in a callee, and a write that fails halfway leaves a new index on old code. Here
there is no index, so a file is either the right one or is never looked for.
"""

import contextlib
import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types import BaseTuple

from likelihoods.source_digest import source_digest


class CodeCache(FunctionCache):
    """The cache of one function. Nothing that goes wrong in it stops a run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Finished code needs only the runtime. Numba's cache readies the whole compiler: 0.3 s.
        rtsys.initialize(target_context)
        try:
            content = self._file(sig, target_context.codegen()).read_bytes()
            if content[:32] != hashlib.sha256(content[32:]).digest():
                return None
            return self._impl.rebuild(target_context, pickle.loads(content[32:]))
        except Exception:  # Unpickling can raise anything.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk, most likely.
            if self._impl.check_cachable(data):
                file, content = self._file(sig, data.codegen), dumps(self._impl.reduce(data))
                _write_whole(file, hashlib.sha256(content).digest() + content)
                if not _shared_folder():
                    _remove_outdated(file.parent, self._py_func)

    def _file(self, sig: Any, codegen: Any) -> Path:
        function = self._py_func
        _, *rest = self._index_key(sig, codegen)
        key = repr((str(sig), _fields(sig), rest, numba.__version__, sys.implementation.cache_tag))
        variant = hashlib.sha256(key.encode()).hexdigest()[:16]
        folder = _shared_folder() or Path(self._cache_path)
        return folder / f"{_stem(function)}-{source_digest(function)}-{variant}.nbc"


def _fields(kinds: Any) -> list[Any]:
    """The fields of each NamedTuple among the arguments, which the name of its type leaves out."""
    tuples = (kind for kind in getattr(kinds, "args", kinds) if isinstance(kind, BaseTuple))
    return [(getattr(kind, "fields", ()), _fields(kind)) for kind in tuples]


def _shared_folder() -> Path | None:
    """NUMBA_CACHE_DIR, where installs at any path, and of any version, can share their code."""
    folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    return Path(folder, "claimcalib") if folder and os.access(folder, os.W_OK) else None


def _stem(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__qualname__}".replace("<", "").replace(">", "")


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _remove_outdated(folder: Path, function: Callable[..., Any]) -> None:
    for file in folder.glob(f"{_stem(function)}-*.nbc"):
        if f"-{source_digest(function)}-" not in file.name:
            file.unlink(missing_ok=True)
