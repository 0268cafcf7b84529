"""`calib.fit_rates`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.rates.curve import BASIS_POINT, KINDS, curve_problem, curve_warnings
from calib.fitting.rates.history import history_problem, history_warnings
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.engine import Draws, infer
from calib.inference.settings import Settings
from calib.reading.rates import Curve, History, Rates
from calib.sources.rates_fit import RatesFit
from likelihoods.checks import FloatArray, one_of, whole
from likelihoods.errors import InputError
from pricing.bonds import RATE_MODELS

_AXES = {"generator": ("regime", "next_regime")}


def fit_rates(
    rates: Any,
    *,
    model: str = "vasicek",
    column: str | None = None,
    curve: str | None = None,
    date: object = None,
    frequency: int = 2,
    jumps: bool = False,
    regimes: int = 1,
    method: str = "nuts",
    draws: int | None = None,
    chains: int = 4,
    priors: Mapping[str, str] | None = None,
    seed: int = 0,
    progress: bool = False,
) -> RatesFit:
    """Fit the "vasicek" or the "cir" model to what `read_rates` returned, a path or a DataFrame.

    A history gives real-world dynamics. `column` chooses its rate, `jumps` adds jumps, and Vasicek
    may have two `regimes`. With `curve` ("zero" or "par"), or data that hold only one curve, the
    model is calibrated to the curve of `date`, by default the latest: that gives risk-neutral
    dynamics. The bonds behind a par curve pay `frequency` coupons a year. `method` is "nuts" or
    "mle", and `priors` replaces priors by name, as {"reversion": "gamma(2, 10)"} does.
    """
    one_of("rate model", model, RATE_MODELS)
    one_of("method for rates:", method, ("nuts", "mle"))
    regimes = whole("regimes", regimes, 1, 2)
    settings = Settings(method, seed, draws, chains, {} if priors is None else priors, progress)
    if not isinstance(rates, Rates):
        from calib.reading.rates_file import read_rates

        rates = read_rates(rates, column=column)
    data: History | Curve
    if curve is None and rates.is_history:
        if date is not None:
            raise InputError("a date chooses a yield curve: say whether --curve is zero or par")
        data = rates.history(column)
        problem = history_problem(data, model, jumps=bool(jumps), regimes=regimes)
    else:
        if jumps or regimes > 1:
            raise InputError("one yield curve cannot tell jumps or regimes: they need a history")
        curve = one_of("kind of curve", curve or "zero", KINDS)
        data = rates.curve(date)
        problem = curve_problem(data, model, curve, whole("frequency", frequency, 1, 12))
    settings.check_priors([problem.parameterisation])
    found = infer(problem.likelihood, problem.parameterisation, settings, f"the {model} model")
    named = problem.draws(found.vectors)
    fitted_yields = named.pop("fitted_yield", None)
    parameters = summarise(named, sampled=found.sampled)
    notes = [*data.notes, *problem.notes, *found.notes]
    warnings = [*data.warnings, *found.warnings, *sampling_warnings(parameters, found.divergences)]
    groups, error_bp = _sampled_groups(named, found), None
    if isinstance(data, History):
        about = _keep_history(data, groups)
        notes += _history_notes(data, rates)
        warnings += history_warnings(data, model, parameters)
    else:
        assert fitted_yields is not None
        about = _keep_curve(data, fitted_yields, groups)
        centre = fitted_yields.mean(axis=(0, 1)) if found.sampled else fitted_yields[0, 0]
        errors = (centre - data.yields) / BASIS_POINT
        error_bp = float(np.sqrt(np.mean(errors**2)))
        notes.append("A curve gives risk-neutral dynamics, which price bonds but do not forecast.")
        warnings += curve_warnings(data, model, errors, parameters["volatility"].mean)
    keys = {field.name for field in fields(RATE_MODELS[model])}  # type: ignore[arg-type]
    chosen = {
        "model": model,
        "column": about.get("column"),
        "curve": curve,
        "date": about.get("date"),
    }
    chosen |= {"frequency": int(frequency), "jumps": bool(jumps), "regimes": regimes}
    chosen |= {name: getattr(settings, name) for name in ("method", "draws", "chains", "seed")}
    record = {
        "model": model,
        "method": method,
        "basis": "curve" if curve else "history",
        "data": about | {"name": rates.name},
        "fitted": [name for name in named if name in keys],
        "fixed": problem.fixed,
        "parameters": {name: each.to_dict() for name, each in parameters.items()},
        "divergences": found.divergences,
        "loglik": problem.likelihood(problem.parameterisation.vectors(found.modes[0].point))[0],
        "error_bp": error_bp,
        "priors": found.priors,
        "settings": chosen | {"priors": dict(settings.priors)},
        "notes": notes,
        "warnings": warnings,
    }
    return RatesFit(xr.DataTree.from_dict(groups), record)


def _sampled_groups(named: Mapping[str, FloatArray], found: Draws) -> dict[str, xr.Dataset]:
    chains, draws = found.points.shape[:2]
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
    variables = {
        name: (("chain", "draw", *_AXES.get(name, ("regime",)))[: values.ndim], values)
        for name, values in named.items()
    }
    groups = {"posterior": xr.Dataset(variables, coordinates)}
    if found.sampled:
        groups["sample_stats"] = found.sample_stats.assign_coords(coordinates)
    return groups


def _keep_history(history: History, groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    arrays = {"time": history.times, "rate": history.values, "row": history.rows}
    groups["observed_data"] = xr.Dataset({n: ("observation", a) for n, a in arrays.items()})
    dates = {"dates": history.dates.astype(str).tolist(), "date_type": history.dates.dtype.name}
    return {"column": history.column, "maturity": history.maturity, **dates}


def _keep_curve(curve: Curve, fitted: FloatArray, groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    arrays = {"maturity": curve.maturities, "yield": curve.yields}
    groups["observed_data"] = xr.Dataset({n: ("observation", a) for n, a in arrays.items()})
    groups["predictions"] = xr.Dataset({"yield": (("chain", "draw", "observation"), fitted)})
    return {"date": curve.date}


def _history_notes(history: History, rates: Rates) -> list[str]:
    has_curves = np.isfinite(rates.maturities).sum() > 3
    return [
        "The rates are taken as they stand for the continuously compounded short rate. Prices "
        f"start from the last, {100 * history.values[-1]:.4g}% at {history.dates[-1]}.",
        "A history gives real-world dynamics. For market prices, give a market price of risk when "
        "pricing, or calibrate to a yield curve"
        + (" (this file holds curves: --curve zero or --curve par)." if has_curves else "."),
    ]
