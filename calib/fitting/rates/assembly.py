"""From draws of a rate model to a `RatesFit`: its groups for ArviZ, and its record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from calib.fitting.rates.by_moments import MomentDraws
from calib.fitting.rates.curve import BASIS_POINT, curve_warnings
from calib.fitting.rates.history import history_warnings, rounding_tick
from calib.fitting.rates.problem import RatesProblem
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.engine import Draws
from calib.inference.prior_groups import log_priors, prior_draws
from calib.inference.settings import Settings
from calib.reading.rates import Curve, History, Rates
from calib.sources.rates_fit import RatesFit
from likelihoods.checks import FloatArray
from pricing.bonds import RATE_MODELS

if TYPE_CHECKING:
    from calib.fitting.rates.specification import RatesSpecification

Groups = dict[str, xr.Dataset]
_AXES = {"generator": ("regime", "next_regime")}


def from_draws(spec: RatesSpecification, found: Draws, settings: Settings) -> RatesFit:
    """The fit that draws of the free parameters make. They need have no `modes` or statistics."""
    problem = spec.problem
    named, fitted_yields = _named(problem, found)
    groups = {"posterior": posterior_of(named)}
    coordinates = {name: groups["posterior"][name] for name in ("chain", "draw")}
    if found.statistics:
        groups["sample_stats"] = found.statistics.assign_coords(coordinates)
    if found.priors:
        prior = prior_draws(found, settings.rng("prior"))
        groups["prior"] = posterior_of(_named(problem, prior)[0])
        groups["log_prior"] = posterior_of(log_priors(found.parameterisation.free, found.free))
    if fitted_yields is not None:
        predicted = {"yield": (("chain", "draw", "observation"), fitted_yields)}
        groups["predictions"] = xr.Dataset(predicted)
    record = {"divergences": found.divergences, "priors": found.priors}
    record |= {"loglik": _loglik(problem, found), "notes": [*problem.notes, *found.notes]}
    record |= {"warnings": found.warnings, "sampling": {"rates": found.sampling.to_dict()}}
    return _completed(spec, groups, record, settings, sampled=found.sampled)


def from_moments(spec: RatesSpecification, found: MomentDraws, settings: Settings) -> RatesFit:
    notes = list(found.notes)
    if spec.jumps:
        notes.append(
            "The third moment gives the size of the outside jumps. Self-excited jumps cannot be "
            "told from diffusion by moments, and the fitted rate has none."
        )
    record = {"divergences": 0, "priors": {}, "loglik": None}
    record |= {"notes": notes, "warnings": found.warnings}
    return _completed(
        spec, {"posterior": posterior_of(found.named)}, record, settings, sampled=False
    )


def posterior_of(named: Mapping[str, FloatArray]) -> xr.Dataset:
    """Arrays (chain, draw, …) as variables, with their axes named."""
    chains, draws = next(iter(named.values())).shape[:2]
    variables = {
        name: (("chain", "draw", *_AXES.get(name, ("regime",)))[: values.ndim], values)
        for name, values in named.items()
    }
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})


def history_groups(history: History, name: str) -> tuple[Groups, dict[str, Any]]:
    """A series as the variable `name`, and what the record keeps of it."""
    dates = {"dates": history.dates.astype(str).tolist(), "date_type": history.dates.dtype.name}
    groups = _observed(name, history.values, {"time": history.times, "row": history.rows})
    return groups, {"column": history.column, "maturity": history.maturity, **dates}


def _observed(name: str, values: FloatArray, labels: Mapping[str, Any]) -> Groups:
    columns = {name: values, **labels}
    return {"observed_data": xr.Dataset({k: ("observation", v) for k, v in columns.items()})}


def _named(problem: RatesProblem, found: Draws) -> tuple[dict[str, FloatArray], FloatArray | None]:
    """The model's parameters, then any other that has a prior; and a curve's fitted yields."""
    named = problem.draws(found.vectors)
    fitted_yields = named.pop("fitted_yield", None)
    others = {n: v for n, v in found.free.items() if n.partition("[")[0] not in named}
    return named | others, fitted_yields


def _loglik(problem: RatesProblem, found: Draws) -> float:
    """At the reported maximum or the posterior's mode, or else at the best of some draws."""
    vectors = found.vectors[0, : 100 if found.sampled else 1]
    if found.sampled and found.modes:
        vectors = found.parameterisation.vectors(found.modes[0].point[None])
    return max(problem.likelihood(vector)[0] for vector in vectors)


def _completed(
    spec: RatesSpecification,
    groups: Groups,
    own: dict[str, Any],
    settings: Settings,
    *,
    sampled: bool,
) -> RatesFit:
    data, model = spec.data, spec.model
    named = {str(name): each.to_numpy() for name, each in groups["posterior"].items()}
    parameters = summarise(named, sampled=sampled)
    notes, error_bp = [*data.notes, *own["notes"]], None
    warnings = [
        *data.warnings,
        *own["warnings"],
        *sampling_warnings(parameters, own["divergences"]),
    ]
    if isinstance(data, History):
        observed, about = history_groups(data, "rate")
        about["tick"] = rounding_tick(data, model, jumps=spec.jumps, regimes=spec.regimes)
        about["last_curve"] = _longer_yields(data, spec.rates)
        notes += _history_notes(data, spec.rates)
        warnings += history_warnings(data, model, parameters, by_moments=own["loglik"] is None)
    else:
        observed = _observed("yield", data.yields, {"maturity": data.maturities})
        about, fitted = {"date": data.date}, groups["predictions"]["yield"].to_numpy()
        errors = (
            (fitted.mean(axis=(0, 1)) if sampled else fitted[0, 0]) - data.yields
        ) / BASIS_POINT
        error_bp = float(np.sqrt(np.mean(errors**2)))
        notes.append("A curve gives risk-neutral dynamics, which price bonds but do not forecast.")
        warnings += curve_warnings(data, model, errors, parameters["volatility"].mean)
    keys = {field.name for field in fields(RATE_MODELS[model])}  # type: ignore[arg-type]
    chosen = {"model": model, "column": about.get("column"), "curve": spec.curve}
    chosen |= {"date": about.get("date")}
    chosen |= {name: getattr(spec, name) for name in ("frequency", "jumps", "regimes")}
    chosen |= {name: getattr(settings, name) for name in ("method", "draws", "chains", "seed")}
    record = own | {
        "model": model,
        "method": settings.method,
        "basis": "curve" if isinstance(data, Curve) else "history",
        "data": about | {"name": spec.rates.name},
        "fitted": [name for name in named if name in keys],
        "fixed": spec.problem.fixed,
        "parameters": {name: each.to_dict() for name, each in parameters.items()},
        "error_bp": error_bp,
        "settings": chosen | {"priors": dict(settings.priors)},
        "notes": notes,
        "warnings": warnings,
    }
    return RatesFit(xr.DataTree.from_dict(groups | observed), record)


def _longer_yields(history: History, rates: Rates) -> dict[str, Any] | None:
    """The file's yields of a year or more on the history's last day, if it has any."""
    assert rates.dates is not None
    yields = rates.values[np.searchsorted(rates.dates, history.dates[-1])]
    longer = (rates.maturities >= 1) & (rates.maturities > (history.maturity or 0))
    if not (longer := longer & np.isfinite(yields)).any():
        return None
    quotes = {"maturities": rates.maturities[longer].tolist(), "yields": yields[longer].tolist()}
    return {"date": str(history.dates[-1]), **quotes}


def _history_notes(history: History, rates: Rates) -> list[str]:
    has_curves = np.isfinite(rates.maturities).sum() > 3
    return [
        "The rates are taken, as read, for the continuously compounded short rate. Prices "
        f"start from the last, {100 * history.values[-1]:.4g}% at {history.dates[-1]}.",
        "A history gives real-world dynamics. For market prices, give --market-curve when pricing"
        + (": this file holds curves." if has_curves else "."),
    ]
