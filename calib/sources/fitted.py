"""What a fit of claims and a fit of rates have in common: draws, and a record of their making."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.notebook import html_table
from calib.remark import ranked
from calib.sources.parameter import Parameter
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray, number

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Fitted(Source):
    """A fit by maximum likelihood has one chain: the maximum, then its normal approximation."""

    _record: Any

    if TYPE_CHECKING:

        @property
        def idata(self) -> xr.DataTree: ...

    @property
    def model(self) -> str:
        return self._record["model"]

    @property
    def method(self) -> str:
        return self._record["method"]

    @property
    def basis(self) -> str:
        return self._record["basis"]

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that the fit was given, or took by default."""
        return dict(self._record["settings"])

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each free parameter."""
        return dict(self._record["priors"])

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._record["notes"])

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self._record["warnings"])

    @property
    def divergences(self) -> int:
        return self._record["divergences"]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter as it is named in model files, and the quantities derived from them."""
        return {name: Parameter(**each) for name, each in self._record["parameters"].items()}

    @property
    def posterior(self) -> xr.Dataset:
        """The draws alone, with no wait for the other groups of `idata`."""
        return self.group("posterior").to_dataset()

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: mean, sd, 5%, 50% and 95% points, ESS and R-hat."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._record["parameters"], orient="index", dtype=float)

    def _repr_html_(self) -> str:
        rows = [
            [name, *map(figure, (each.mean, each.sd, each.q05, each.q50, each.q95))]
            for name, each in self.parameters.items()
        ]
        header, total = ["", "mean", "sd", "5%", "median", "95%"], self.claims_total
        return html_table(repr(self)[1:-1], header, rows, ranked(self.warnings, (), total), total)

    def log_priors(self, draws: int = DEFAULT_DRAWS) -> dict[str, FloatArray]:
        """Each prior's log density, up to a constant, at the draws that `risks` takes."""
        try:
            names = list(map(str, self.group("log_prior").data_vars))
        except KeyError:
            return {}
        return {name: self._column(name, self._rows(draws), "log_prior") for name in names}

    def group(self, name: str) -> xr.DataTree:
        """One group of `idata`, with no wait for the others. A missing one raises `KeyError`."""
        return self.idata[name]  # type: ignore[return-value]

    def _rows(self, draws: int) -> IntArray:
        """At most `draws` draws, evenly spaced over all chains."""
        sizes = self.group("posterior").sizes
        total = sizes["chain"] * sizes["draw"]
        count = min(int(number("draws", draws, at_least=1)), total)
        return np.arange(count) * total // count

    def _column(self, name: str, rows: IntArray, group: str = "posterior") -> FloatArray:
        values = self.group(group)[name].to_numpy()
        return values.reshape(-1, *values.shape[2:])[rows]

    def _fields(self, names: Sequence[str], rows: IntArray, prefix: str = "") -> list[dict]:
        columns = [self._column(prefix + name, rows).tolist() for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
