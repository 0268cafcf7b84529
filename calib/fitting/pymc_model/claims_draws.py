"""`Specification.from_posterior`: draws that were made elsewhere, as those of a fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.fitting.pymc_model.layout import Layout, arrivals_layout
from calib.fitting.pymc_model.size_layouts import given_sizes, size_layout
from calib.fitting.pymc_model.trace import Trace
from calib.fitting.pymc_model.way_back import ignored_edits, refuse_foreign, resolve
from calib.fitting.sizes.fitting import SizePlan, Sizes, fit_sizes
from calib.inference.engine import FULL_DRAWS, Draws
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.wording import figure, listed
from likelihoods.calendar import TERMS
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAYS_PER_YEAR

_OTHER_MODELS = (
    *dict.fromkeys(field for model in MODELS.values() for field in model.fields),
    *("shock_share", "shock_claims", "middle_rate", "switch_rate", "tail_exponent"),
    *TERMS,
    *("season_", "weekday_", "level", "level_sd", "covariate_", "severity_"),
    *("reporting", "opening", "storm_"),
)
_CHECKED_DRAWS = 40
_DERIVED = ("half_life_days", "long_run_rate", "severity_tail_share")


def given_draws(
    data: ArrivalData,
    name: str,
    plan: SizePlan,
    settings: Settings,
    trace: Any,
    names: Mapping[str, Any] | None,
    coords: Mapping[str, Any] | None,
    claims: Claims,
) -> tuple[Draws, Sizes]:
    """The draws of the model `name` and of the sizes of `claims`, fitted here if there are none."""
    arrivals, sized, terms = _layouts(data, name, plan, settings)
    known = [*arrivals.variables, *terms, *sized.variables]
    given = Trace.of(trace, known, names, coords)
    if steps := arrivals.label_groups.get("opening"):  # The user's own model need have none.
        given.variables.setdefault("opening", xr.DataArray(np.zeros(len(steps))))
    refuse_foreign(given, [*known, *_DERIVED, sized.witness], _OTHER_MODELS)

    if given.totals and len(data.claims) not in given.totals.values():
        seen = listed([f"{total:,}" for total in given.totals.values()])
        raise InputError(
            f"the model that was sampled observed {seen} claims. {_own_claims(data)} To "
            "price draws from other claims all the same, give the trace's posterior alone"
        )

    found = resolve(arrivals, given, terms)
    draws = found.draws(given)
    # A fit's own draws have been weighted once, and weights would undo part of an edit.
    from_a_fit = "long_run_rate" in given.variables and "middle_rate" in given.variables
    draws = replace(draws, weighted_to_exact=found.edited or from_a_fit)
    if given.variables.keys() & set(sized.variables):
        sizes = given_sizes(claims, plan, resolve(sized, given), settings)
    else:
        sizes = _fitted_sizes(claims, plan, settings, given.shape)
    made = _derived(data, name, found.vectors) | sizes.named
    warnings = ignored_edits(given, made, known)
    if not (found.ours or found.edited):
        warnings += _other_claims(data, found.vectors, made["long_run_rate"])
    return replace(draws, warnings=(*draws.warnings, *warnings)), sizes


def variables_of(data: ArrivalData, name: str, plan: SizePlan, settings: Settings) -> list[str]:
    """Every variable that `given_draws` reads."""
    arrivals, sized, terms = _layouts(data, name, plan, settings)
    return [*arrivals.variables, *terms, *sized.variables, arrivals.witness, sized.witness]


def _layouts(
    data: ArrivalData, name: str, plan: SizePlan, settings: Settings
) -> tuple[Layout, Layout, dict[str, list[str]]]:
    """Of the arrivals and of the sizes, and the calendar's terms that stand for several names."""
    parameterisation = data.parameterisation(name).with_priors(settings.parsed_priors())
    arrivals = arrivals_layout(data, name, parameterisation)
    terms = {t.name: list(t.names) for t in data.calendar.parts if t.name not in arrivals.variables}
    return arrivals, size_layout(plan, settings), terms


def _fitted_sizes(
    claims: Claims, plan: SizePlan, settings: Settings, shape: tuple[int, ...]
) -> Sizes:
    enough = replace(settings, chains=shape[0], draws=max(shape[1], FULL_DRAWS))
    sizes = fit_sizes(claims, plan, enough).thinned(shape[1])
    note = "The draws had no claim sizes, so those were fitted apart, as calib.fit does."
    return replace(sizes, notes=(note, *sizes.notes)) if plan.family else sizes


def _other_claims(data: ArrivalData, vectors: FloatArray, rates: FloatArray) -> list[str]:
    """The rate of all claims, with the sizes of only the large ones, would overstate a price."""
    rows = np.concatenate(vectors)[:, vectors.shape[-1] - len(data.calendar.names) :]
    spaced, end = slice(None, None, math.ceil(len(rows) / _CHECKED_DRAWS)), [data.claims.years]
    exposures = [data.calendar.with_coefficients(row).integral(end)[0] for row in rows[spaced]]
    expected, seen = rates.ravel()[spaced] * exposures, len(data.claims)
    if abs(np.median(expected) - seen) < 4 * max(expected.std(), math.sqrt(seen)):
        return []
    return [
        f"The draws expect about {np.median(expected):,.0f} claims in the window, so they may be "
        f"of other claims, or another calendar. {_own_claims(data)}"
    ]


def _own_claims(data: ArrivalData) -> str:
    claims = data.claims
    late = " It allows for late reports, so its rate is that of all claims, reported yet or not."
    above = f" of at least {figure(claims.threshold)}" if claims.threshold else ""
    own = f"The specification has {len(claims):,}{above}, which are its `claims`."
    return own + late if data.delays else own


def _derived(data: ArrivalData, name: str, vectors: FloatArray) -> dict[str, FloatArray]:
    """What a fit shows beside the parameters. Making the processes refuses any that is no model."""
    own = vectors[..., : vectors.shape[-1] - len(data.calendar.names)]
    processes = [MODELS[name].build(row) for row in np.concatenate(own)]
    made = {"long_run_rate": [process.long_run_rate() for process in processes]}
    if "decay" in MODELS[name].fields:
        made["half_life_days"] = [math.log(2) * DAYS_PER_YEAR / p.decay for p in processes]  # type: ignore[attr-defined]
    return {key: np.reshape(values, own.shape[:2]) for key, values in made.items()}
