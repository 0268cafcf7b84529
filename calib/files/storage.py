"""The saved-fit file: netCDF that ArviZ opens, with a JSON record in its root attributes."""

from __future__ import annotations

import hashlib
import io
import json
import platform
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.files.atomic import PathLike, atomic_path
from calib.remark import packed, unpacked
from likelihoods.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 3
_LIBRARIES = ("claimcalib", "numpy", "scipy", "numba", "pymc", "pytensor", "nutpie", "arviz-stats")


def save_tree(path: PathLike, tree: xr.DataTree, kind: str, record: dict[str, Any]) -> None:
    """Write the groups of `tree`, and whatever else a fit of this `kind` needs in `record`."""
    from importlib import metadata

    versions = {name: metadata.version(name) for name in _LIBRARIES}
    saved = tree.copy()
    for node in saved.subtree:
        node.attrs = {name: _storable(value) for name, value in node.attrs.items()}
    text = json.dumps(packed(record))
    saved.attrs.update(
        claimcalib_format=FORMAT_VERSION,
        claimcalib_kind=kind,
        claimcalib_versions=json.dumps({"python": platform.python_version(), **versions}),
        claimcalib_record=text,
        claimcalib_checksum=checksum_of(saved, text),
    )
    # HDF5 can crash the interpreter when a write fails, so the file is built in memory.
    content = io.BytesIO()
    with _local_locks():
        saved.to_netcdf(content, engine="h5netcdf")
    with atomic_path(path) as draft:
        draft.write_bytes(content.getvalue())


def open_tree(
    path: PathLike, content: io.BytesIO | None = None
) -> tuple[xr.DataTree, str, dict[str, Any]]:
    """Read a saved fit, or its `content`, wholly into memory: its groups, kind and record."""
    import xarray as xr

    name = Path(path)
    try:
        with _local_locks(), xr.open_datatree(content or name, engine="h5netcdf") as opened:
            _check_format(name, opened.attrs.get("claimcalib_format"))
            tree = opened.load()
        kind, text = tree.attrs["claimcalib_kind"], tree.attrs["claimcalib_record"]
        whole = tree.attrs["claimcalib_checksum"] == checksum_of(tree, text)
        record = json.loads(text, object_hook=unpacked)
    except InputError:
        raise
    except Exception as error:  # Damaged HDF5 surfaces as almost any kind of error.
        raise InputError(f"{name} is damaged or cut short, and cannot be read: {error}") from None
    if not whole:
        raise InputError(f"{name} is damaged, or was changed after it was saved: fit again")
    return tree, kind, record


def _local_locks() -> AbstractContextManager[Any]:
    """While a Dask client is open, xarray would ask its scheduler for a lock, and fail."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else nullcontext()


def _check_format(name: Path, version: Any) -> None:
    if version is None:
        raise InputError(f"{name} is a netCDF or HDF5 file, but not a fit saved by claimcalib")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved in format {version} by a newer claimcalib. This one reads formats "
            f"up to {FORMAT_VERSION}: upgrade it"
        )


def checksum_of(tree: Any, record: str) -> str:
    """HDF5 does not notice a flipped bit in an array, which would give a plausible wrong price."""
    digest = hashlib.sha256(record.encode())
    for node in sorted(tree.subtree, key=lambda node: node.path):
        for name in sorted(node.data_vars, key=str):
            variable = node.data_vars[name]
            if variable.dtype.kind in "fiub":
                values = np.array(variable.to_numpy(), dtype="<f8", order="C")
                values[np.isnan(values)] = np.nan
                digest.update(f"{node.path}/{name}{values.shape}".encode())
                digest.update(values.tobytes())
    return digest.hexdigest()


def _storable(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    return json.dumps(value, default=str) if value is None or isinstance(value, dict) else value
