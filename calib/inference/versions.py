"""Every difference between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

from typing import Any, TypeVar

import xarray as xr

OpClass = TypeVar("OpClass", bound=type)


def with_pullback(cls: OpClass) -> OpClass:
    """Give an Op that defines `pullback` the name by which PyTensor 2 looks for it."""
    if not hasattr(cls.__base__, "pullback"):
        cls.L_op = cls.pullback  # type: ignore[attr-defined]
    return cls


def group_of(trace: Any, name: str) -> xr.Dataset:
    """A group of nutpie's result, which is an `InferenceData` before ArviZ 1."""
    group = trace[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group
