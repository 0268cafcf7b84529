"""A fit's groups for ArviZ 0.23 and PyMC 5, which is what Python 3.11 gets.

Those take only an `InferenceData`. `arviz_stats` knows one by its class's name, and programs that
were written for a `DataTree` ask for its `children` and their datasets.
"""

from typing import Any

import arviz
import xarray as xr


class Group(xr.Dataset):
    __slots__ = ()

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(self.data_vars, self.coords, self.attrs)

    dataset = ds = property(to_dataset)


class InferenceData(arviz.InferenceData):  # type: ignore[misc, name-defined]
    @classmethod
    def of(cls, tree: xr.DataTree) -> "InferenceData":
        groups = {name: node.to_dataset() for name, node in tree.children.items()}
        return cls(**{name: Group(g.data_vars, g.coords, g.attrs) for name, g in groups.items()})

    @property
    def children(self) -> dict[str, Any]:
        return dict(self.items())

    def equals(self, other: "InferenceData") -> bool:
        return self.to_datatree().equals(other.to_datatree())
