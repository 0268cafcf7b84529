"""A fitted loss process. Its layout, in `idata` and in the record, is the saved format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import xarray as xr

from calib.files.atomic import PathLike
from calib.files.storage import save_tree
from calib.sources.fitted import Fitted
from calib.sources.source import DEFAULT_DRAWS
from likelihoods.errors import InputError
from pricing.loss_process import LossProcess


@dataclass(frozen=True, eq=False, repr=False)
class LossFit(Fitted):
    """Draws of the `[loss]` process from the end of a series. The first is the estimate."""

    _tree: xr.DataTree
    _record: dict[str, Any]

    def __repr__(self) -> str:
        return f"<LossFit to {self._record['data']['column']!r}, by moments>"

    @property
    def maximum_first(self) -> bool:
        return True

    @property
    def loss(self) -> LossProcess:  # type: ignore[override]
        """The process at the estimate."""
        return self.loss_processes(1)[0]

    def loss_processes(self, draws: int = DEFAULT_DRAWS) -> list[LossProcess]:
        fitted = self._fields(self._record["fitted"], self._rows(draws))
        return [LossProcess(**self._record["fixed"], **each) for each in fitted]

    def risks(self, draws: int = DEFAULT_DRAWS) -> NoReturn:
        raise InputError("this is a fit of an accumulated loss, and has no single claims")

    def to_dict(self) -> dict[str, Any]:
        """What `calib fit-loss --json` prints."""
        return {
            "model": self.model,
            "method": self.method,
            "sampler": self.sampler,
            "observations": self._tree["observed_data"].sizes["observation"],
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "fixed": dict(self._record["fixed"]),
            "settings": self.settings,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write the fit and its data to one netCDF file that ArviZ opens."""
        save_tree(path, self._tree, "loss", self._record)
