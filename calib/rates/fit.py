"""A fitted rate model. Its layout, in `idata` and in the record, is the saved format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from calib.reading.rates import Curve, History
from calib.results.atomic import PathLike
from calib.results.estimate import Estimate
from calib.results.parameter import Parameter, estimate_of
from calib.results.source import DEFAULT_DRAWS, Source
from calib.results.storage import save_tree
from likelihoods.checks import number
from likelihoods.errors import InputError
from pricing.bonds import RATE_MODELS, RateModel
from pricing.risk import Risk

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class RatesFit(Source):
    """Draws of a rate model's parameters, with the `history` or the `curve` behind them.

    `idata` is what ArviZ takes. `basis` is "history", which gives real-world dynamics, or "curve",
    which gives risk-neutral ones. A fit by maximum likelihood has one chain: the maximum, then
    draws from the normal approximation.
    """

    idata: xr.DataTree
    _record: dict[str, Any]

    def __repr__(self) -> str:
        return f"<RatesFit: {self.model} on a {self.basis}, by {self.method}>"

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
    def dynamics(self) -> str:
        """Either "real-world" or "risk-neutral"."""
        return "real-world" if self.basis == "history" else "risk-neutral"

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that `calib.fit_rates` was given, or took by default."""
        return dict(self._record["settings"])

    @property
    def priors(self) -> dict[str, str]:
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
        """Each parameter as it is named in model files. `curve_error` is the quotes' scatter."""
        return {name: Parameter(**each) for name, each in self._record["parameters"].items()}

    @property
    def history(self) -> History | None:
        if self.basis != "history":
            return None
        data, about = self.idata["observed_data"], self._record["data"]
        dates = np.array(about["dates"], dtype=about["date_type"])
        times, rates, rows = (data[name].to_numpy() for name in ("time", "rate", "row"))
        return History(about["column"], about["maturity"], dates, times, rates, rows)

    @property
    def curve(self) -> Curve | None:
        if self.basis != "curve":
            return None
        data = self.idata["observed_data"]
        maturities, yields = (data[name].to_numpy() for name in ("maturity", "yield"))
        return Curve(self._record["data"]["date"], maturities, yields)

    @property
    def fitted_yields(self) -> tuple[Estimate, ...]:
        """The model's yield beside each of the curve's, zero or par as those are."""
        if self.basis != "curve":
            return ()
        fitted = self.idata["predictions"]["yield"].to_numpy()
        return tuple(self.estimate(each) for each in np.moveaxis(fitted, -1, 0))

    @property
    def error_bp(self) -> float | None:
        """The root-mean-square error of the fitted curve, in basis points."""
        return self._record["error_bp"]

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: mean, sd, 5%, 50% and 95% points, ESS and R-hat."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._record["parameters"], orient="index", dtype=float)

    def estimate(self, values: ArrayLike) -> Estimate:
        return estimate_of(values, maximum_first=self.method == "mle")

    def risks(self, draws: int = DEFAULT_DRAWS) -> list[Risk]:
        raise InputError("this is a fit of interest rates, and has no claims: give a claims fit")

    def rate_models(self, draws: int = DEFAULT_DRAWS) -> list[RateModel]:
        posterior, names = self.idata["posterior"], self._record["fitted"]
        total = posterior.sizes["chain"] * posterior.sizes["draw"]
        count = min(int(number("draws", draws, at_least=1)), total)
        rows = np.arange(count) * total // count
        arrays = (posterior[name].to_numpy() for name in names)
        columns = [each.reshape(total, *each.shape[2:])[rows].tolist() for each in arrays]
        make, fixed = RATE_MODELS[self.model], self._record["fixed"]
        fields = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
        return [make(**fixed, **each) for each in fields]

    def to_dict(self) -> dict[str, Any]:
        """What `calib fit-rates --json` prints."""
        quotes = []
        if curve := self.curve:
            for time, quoted, fit in zip(
                curve.maturities, curve.yields, self.fitted_yields, strict=True
            ):
                quote = {"maturity": float(time), "yield": float(quoted), "fitted": fit.to_dict()}
                quotes.append(quote | {"error_bp": 1e4 * float(fit.mean - quoted)})
        return {
            "model": self.model,
            "method": self.method,
            "basis": self.basis,
            "dynamics": self.dynamics,
            "observations": self.idata["observed_data"].sizes["observation"],
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "fixed": dict(self._record["fixed"]),
            "divergences": self.divergences,
            "loglik": self._record["loglik"],
            **({"error_bp": self.error_bp, "curve": quotes} if quotes else {}),
            "priors": self.priors,
            "settings": self.settings,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write the fit and its data to one netCDF file that ArviZ opens."""
        save_tree(path, self.idata, "rates", self._record)

    @classmethod
    def from_saved(cls, tree: xr.DataTree, record: dict[str, Any]) -> RatesFit:
        """The fit that `save` wrote, from what `open_tree` read."""
        if record["model"] not in RATE_MODELS:
            raise InputError("this fit is of a rate model that needs a newer claimcalib")
        return cls(tree, record)
