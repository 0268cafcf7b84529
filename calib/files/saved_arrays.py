"""A saved fit's arrays, read without xarray, whose start-up takes longer than a price does.

Only a file that is whole, and of a known format, is read this way. `storage.open_tree` judges all
others, and gives the same file to xarray if something asks for more than plain arrays.
"""

from __future__ import annotations

import io
import json
from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.files.storage import FORMAT_VERSION, checksum_of, open_tree
from calib.remark import unpacked

if TYPE_CHECKING:
    import xarray as xr


class Values(np.ndarray):
    """An array that answers as xarray's do."""

    def to_numpy(self) -> np.ndarray:
        return np.asarray(self)


@dataclass(frozen=True, eq=False)
class SavedGroup:
    """The part of a `DataTree`'s interface that reading draws needs. `whole` opens the real one."""

    path: str
    attrs: dict[str, str]
    data_vars: dict[str, Values]
    coords: dict[str, Values]
    sizes: dict[str, int]
    children: dict[str, SavedGroup]
    whole: Callable[[], xr.DataTree]

    def __getitem__(self, name: str) -> Any:
        return ChainMap[str, Any](self.children, self.data_vars, self.coords)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return _as_given, (self.to_tree(),)

    @property
    def subtree(self) -> Iterator[SavedGroup]:
        yield self
        for child in self.children.values():
            yield from child.subtree

    def without(self, *names: str) -> SavedGroup:
        """The group with these children left out."""
        return replace(self, children={k: v for k, v in self.children.items() if k not in names})

    def to_dataset(self) -> xr.Dataset:
        return self.whole()[self.path].to_dataset()

    def to_tree(self) -> xr.DataTree:
        """A tree of its children."""
        import xarray as xr

        return xr.DataTree.from_dict({k: v.to_dataset() for k, v in self.children.items()})


def open_arrays(path: Path) -> tuple[SavedGroup, str, dict[str, Any]] | None:
    """The root group, the kind and the record, or None if the file needs a closer look."""
    import h5py

    try:
        content = path.read_bytes()
        whole = cache(lambda: open_tree(path, io.BytesIO(content))[0])
        with h5py.File(io.BytesIO(content), "r") as file:
            if np.ravel(file.attrs["claimcalib_format"])[0] > FORMAT_VERSION:
                return None
            root = _read(file, whole)
        text = root.attrs["claimcalib_record"]
        if root.attrs["claimcalib_checksum"] != checksum_of(root, text):
            return None
        return root, root.attrs["claimcalib_kind"], json.loads(text, object_hook=unpacked)
    except Exception:  # Damaged HDF5 surfaces as almost any kind of error.
        return None


def _read(group: Any, whole: Callable[[], xr.DataTree]) -> SavedGroup:
    arrays, sizes, children, labels = {}, {}, {}, set()
    for name, item in group.items():
        if hasattr(item, "items"):
            children[name] = _read(item, whole)
        elif item.is_scale:
            sizes[name] = item.shape[0]
        elif item.dtype.kind in "fiub":
            arrays[name] = np.asarray(item[()]).view(Values)
            if "coordinates" in item.attrs:
                labels.update(_text(item.attrs["coordinates"]).split())
    coords = {name: arrays.pop(name) for name in labels & arrays.keys()}
    attrs = {name: _text(value) for name, value in group.attrs.items()}
    return SavedGroup(group.name, attrs, arrays, coords, sizes, children, whole)


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _as_given(tree: xr.DataTree) -> xr.DataTree:
    return tree
