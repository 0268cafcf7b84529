"""What a fit of claims and a fit of rates have in common: draws, and a record of their making."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.notebook import html_table
from calib.remark import ranked
from calib.sources.parameter import Parameter
from calib.sources.sampling import SAMPLERS, Sampling
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray, number

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Fitted(Source):
    """A fit by maximum likelihood has one chain: the maximum, then its normal approximation."""

    _tree: Any
    _record: Any

    @cached_property
    def idata(self) -> xr.DataTree:
        """What ArviZ takes. Groups that cost time are worked out when this is first read.

        Where ArviZ is older than 1.0, as on Python 3.11, it is that one's `InferenceData`.
        """
        from importlib import metadata

        if not metadata.version("arviz").startswith("0."):
            return self._whole()
        from calib.sources.old_arviz import InferenceData

        return InferenceData.of(self._whole())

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
    def sampling(self) -> dict[str, Sampling]:
        """What drew each part: the "arrivals" and their "sizes", the "rates" or the "loss"."""
        if saved := self._record.get("sampling"):
            return {part: Sampling(**each) for part, each in saved.items()}
        part = "arrivals" if self.claims is not None else "loss" if self.loss else "rates"
        if self.maximum_first:
            return {part: Sampling("normal" if self.method == "mle" else "bootstrap")}
        # Formats 1 and 2 gave resampled draws no statistic but a `diverging` that is all false.
        known = self._tree.children.get("sample_stats")
        names = set(known.data_vars) if known is not None else set()
        sampler = "importance" if names == {"diverging"} else "nuts" if names else "given"
        return {part: Sampling(sampler, self._record.get("pareto_k"))}

    @property
    def sampler(self) -> str:
        """What drew the first part of `sampling`. The method "nuts" may use "importance"."""
        return next(iter(self.sampling.values())).sampler

    @property
    def made_by(self) -> str:
        """The method in a word or two, or its sampler if that is the default."""
        return SAMPLERS[self.sampler] if self.method == "nuts" else self.method

    @property
    def sampling_in_words(self) -> list[str]:
        return [f"Draws of the {part} are by {each}." for part, each in self.sampling.items()]

    def _diagnostics(self) -> dict[str, Any]:
        sampling = {part: each.to_dict() for part, each in self.sampling.items()}
        return {"sampler": self.sampler, "sampling": sampling, "divergences": self.divergences}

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
        return self._tree[name]

    def _whole(self) -> xr.DataTree:
        return self._tree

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
