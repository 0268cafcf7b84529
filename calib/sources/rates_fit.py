"""Fits of a rate model and of a loss process. Their layout is the saved format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from calib.files.atomic import PathLike
from calib.files.storage import save_tree
from calib.reading.rates import Curve, History
from calib.sources.estimate import Estimate
from calib.sources.fitted import Fitted
from calib.sources.source import DEFAULT_DRAWS
from likelihoods.errors import InputError
from pricing.bonds import RATE_MODELS, RateModel
from pricing.loss_process import LossProcess


@dataclass(frozen=True, eq=False, repr=False)
class RatesFit(Fitted):
    """Draws of a rate model's parameters, with the `history` or the `curve` behind them.

    `idata` is what ArviZ takes. `basis` is "history", which gives real-world dynamics, or "curve",
    which gives risk-neutral ones. The parameter `curve_error` is the quotes' scatter.
    """

    _tree: xr.DataTree
    _record: dict[str, Any]

    def __repr__(self) -> str:
        return f"<RatesFit: {self.model} on a {self.basis}, by {self.made_by}>"

    def _whole(self) -> xr.DataTree:
        """The draws and the data, with each observation's score and replicate unless by moments."""
        from calib.sources.rate_scores import scored_rates

        tree = self._tree.copy()
        if self.method != "moments":
            for name, group in scored_rates(tree, self._record).items():
                tree[name] = xr.DataTree(group)
        return tree

    @property
    def dynamics(self) -> str:
        """Either "real-world" or "risk-neutral"."""
        return "real-world" if self.basis == "history" else "risk-neutral"

    @property
    def maximum_first(self) -> bool:
        return self.method != "nuts"

    @property
    def last_curve(self) -> Curve | None:
        if not (quotes := self._record["data"].get("last_curve")):
            return None
        return Curve(quotes["date"], np.array(quotes["maturities"]), np.array(quotes["yields"]))

    @property
    def history(self) -> History | None:
        if self.basis != "history":
            return None
        data, about = self._tree["observed_data"], self._record["data"]
        dates = np.array(about["dates"], dtype=about["date_type"])
        times, rates, rows = (data[name].to_numpy() for name in ("time", "rate", "row"))
        return History(about["column"], about["maturity"], dates, times, rates, rows)

    @property
    def curve(self) -> Curve | None:
        if self.basis != "curve":
            return None
        data = self._tree["observed_data"]
        maturities, yields = (data[name].to_numpy() for name in ("maturity", "yield"))
        return Curve(self._record["data"]["date"], maturities, yields)

    @property
    def fitted_yields(self) -> tuple[Estimate, ...]:
        """The model's yield beside each of the curve's, zero or par as those are."""
        if self.basis != "curve":
            return ()
        fitted = self._tree["predictions"]["yield"].to_numpy()
        return tuple(self.estimate(each) for each in np.moveaxis(fitted, -1, 0))

    @property
    def error_bp(self) -> float | None:
        """The root-mean-square error of the fitted curve, in basis points."""
        return self._record["error_bp"]

    def risks(self, draws: int = DEFAULT_DRAWS) -> NoReturn:
        raise InputError("this is a fit of interest rates, and has no claims: give a claims fit")

    def rate_models(self, draws: int = DEFAULT_DRAWS) -> list[RateModel]:
        make, fixed = RATE_MODELS[self.model], self._record["fixed"]
        fitted = self._fields(self._record["fitted"], self._rows(draws))
        return [make(**fixed, **each) for each in fitted]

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
            "observations": self._tree["observed_data"].sizes["observation"],
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "fixed": dict(self._record["fixed"]),
            **self._diagnostics(),
            "loglik": self._record["loglik"],
            **({"error_bp": self.error_bp, "curve": quotes} if quotes else {}),
            "priors": self.priors,
            "settings": self.settings,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write the fit and its data to one netCDF file that ArviZ opens."""
        save_tree(path, self._tree, "rates", self._record)

    @classmethod
    def from_saved(cls, tree: xr.DataTree, record: dict[str, Any]) -> RatesFit:
        """The fit that `save` wrote, from what `open_tree` read."""
        if record["model"] not in RATE_MODELS:
            raise InputError("this fit is of a rate model that needs a newer claimcalib")
        return cls(tree, record)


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
