"""The generalised stop-loss from a fit or a model file."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from calib.files.atomic import PathLike
from calib.quoting.simulated_estimate import maximum_notes, simulated_estimate, work_shares
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.loading import load
from calib.sources.source import Source
from likelihoods.checks import FloatArray, number, whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.contracts import Layer
from pricing.losses.totals import sizes_of
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.trigger import valuation
from pricing.trigger.cover import TriggeredCover
from pricing.trigger.expansion import MOST_BRANCHING

TRIGGER_DRAWS = 200
_CLAIMS_TO_SIMULATE = 2e7


@dataclass(frozen=True, kw_only=True)
class TriggerQuote:
    """Estimates over the draws, for a cover that L triggers and that pays K.

    `value` is E[K·1{L > retention}], `probability` the chance of that trigger, and `premium` the
    cover's expected payment. `poisson` is the value under Poisson arrivals with the same expected
    count, and `surplus` what clustering adds to it. `expected_shortfall` is the mean of K beyond
    `value_at_risk`, the quantile of L at `level`.

    For Hawkes arrivals `terms` and `remainder` add up to the value, which lies above
    `forced_lower` and `lower`, and below `family_upper` and `upper`. `baseline_surplus` is the
    paper's surplus, over Poisson arrivals without the excited claims, and `least_surplus` its
    lower bound. `standard_errors` is empty unless the figures were simulated.
    """

    level: float
    value: Estimate
    premium: Estimate
    probability: Estimate
    value_at_risk: Estimate
    expected_shortfall: Estimate
    poisson: Estimate
    surplus: Estimate | None = None
    terms: tuple[Estimate, ...] = ()
    remainder: Estimate | None = None
    forced_lower: Estimate | None = None
    lower: Estimate | None = None
    family_upper: Estimate | None = None
    upper: Estimate | None = None
    baseline_surplus: Estimate | None = None
    least_surplus: Estimate | None = None
    standard_errors: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["terms"] = [term.to_dict() for term in self.terms]
        return {k: v.to_dict() if isinstance(v, Estimate) else v for k, v in values.items()}


def trigger(
    source: Source | PathLike,
    cover: TriggeredCover,
    *,
    horizon: float = 1.0,
    discount: float = 0.0,
    level: float = 0.99,
    terms: int = 5,
    paths: int | None = None,
    draws: int = TRIGGER_DRAWS,
    seed: int = 0,
) -> TriggerQuote:
    """Value a generalised stop-loss (Hillairet, Réveillac and Rosenbaum).

    The result is exact, except that discounted claims and Markov sizes are simulated, on `paths`
    periods over all draws. `terms` is how many terms of the expansion to give.
    """
    if not isinstance(cover, TriggeredCover):
        raise InputError(f"the cover must be a TriggeredCover, not {cover!r}")
    scenario = Scenario(horizon, discount)
    level = number("the level", level, above=0, at_most=0.99999)
    terms = whole("terms", terms, 1, 100)
    paths = None if paths is None else whole("paths", paths, 100, 10**8)
    rng = np.random.default_rng(whole("seed", seed, 0, 2**63))
    loaded = load(source)
    risks = loaded.risks(whole("draws", draws, 1, 10**9))
    tolerance = 1e-6 if len(risks) == 1 else 1e-4
    bounded = all(valuation.has_bounds(risk) for risk in risks)
    warnings = [*loaded.warnings, *_threshold_warnings(risks[0], cover)]
    errors: dict[str, FloatArray] = {}
    if any(valuation.needs_simulation(risk, scenario) for risk in risks):
        found, errors = _simulated(loaded, risks, cover, scenario, level, paths, rng)
        if bounded:
            found |= _columns(
                map_threads(
                    lambda risk: valuation.discounted_bounds(risk, cover, scenario, tolerance),
                    risks,
                )
            )
    else:
        wanted = (cover, scenario.horizon, level, terms if bounded else 0, tolerance)
        found = _columns(map_threads(lambda risk: valuation.exact_figures(risk, *wanted), risks))
    warnings += infinite_warnings("value of the cover", found["value"])
    warnings += infinite_warnings("premium", found["premium"])
    if (found["premium"] < -1e-9 * cover.aggregate.retention).any():
        warnings.append(
            "The premium is negative in some or all draws: the cover pays the claims less the "
            "trigger's retention, and they fall short of it. The value has no such deduction."
        )
    if np.isfinite(found["value"]).all():
        _add_differences(found, errors)
    else:
        warnings.append("No surplus over Poisson is given, since both values are infinite.")
    if errors and isinstance(cover.paid, Layer) and math.isinf(cover.paid.limit):
        heavy = np.mean([sizes_of(risk).tail_index <= 2 for risk in risks])
        if heavy:
            warnings.append(
                f"The amount paid has infinite variance in {100 * heavy:.3g}% of draws, so its "
                "simulated means tend to be too low, by more than their standard errors."
            )
    estimates: dict[str, Any] = {name: loaded.estimate(values) for name, values in found.items()}
    standard_errors = {}
    for name, error in errors.items():
        estimates[name], standard_errors[name], noise = simulated_estimate(
            loaded, name.replace("_", " "), found[name], error
        )
        warnings += noise if name == "value" else []
    if errors and not found["probability"].any():
        warnings.append("No simulated period triggered the cover, so its value is not known.")
    return TriggerQuote(
        level=level,
        terms=tuple(estimates.pop(name) for name in found if name.startswith("term")),
        **{name: each for name, each in estimates.items() if name != "founders"},
        standard_errors=standard_errors,
        notes=(
            *maximum_notes(loaded, len(risks)),
            *_notes(risks[0], scenario, bounded, bool(errors)),
        ),
        warnings=tuple(warnings),
    )


def _columns(rows: list[dict[str, float]]) -> dict[str, FloatArray]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _simulated(
    source: Source,
    risks: list[Risk],
    cover: TriggeredCover,
    scenario: Scenario,
    level: float,
    paths: int | None,
    rng: np.random.Generator,
) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    if paths is None:
        each = np.median([risk.arrivals.long_run_rate() for risk in risks]) * scenario.horizon
        paths = int(min(_CLAIMS_TO_SIMULATE / (1 + each), 1e6))
    # The shortfall of each draw needs some periods beyond its quantile.
    fewest = max(100, round(10 / (1 - level)))
    if fewest * len(risks) > 20 * paths:
        raise InputError(
            f"a simulated shortfall at level {level:g} needs {fewest:,} periods for each draw: "
            "ask for fewer draws, a lower level, or more paths"
        )
    years = np.maximum(paths * work_shares(source, len(risks)), fewest).astype(int).tolist()
    found = map_threads(
        lambda job: valuation.simulated_figures(job[0], cover, scenario, level, job[1], job[2]),
        zip(risks, years, rng.spawn(len(risks)), strict=True),
    )
    return _columns([each[0] for each in found]), _columns([each[1] for each in found])


def _add_differences(found: dict[str, FloatArray], errors: dict[str, FloatArray]) -> None:
    found["surplus"] = found["value"] - found["poisson"]
    if errors:
        errors["surplus"] = np.hypot(errors["value"], errors["poisson"])
    if "founders" in found:
        given = sum(values for name, values in found.items() if name.startswith("term"))
        found["remainder"] = np.maximum(found["value"] - given, 0.0)
        found["baseline_surplus"] = found["value"] - found["founders"]
        found["least_surplus"] = found["lower"] - found["founders"]


def _threshold_warnings(risk: Risk, cover: TriggeredCover) -> list[str]:
    threshold = sizes_of(risk).threshold
    layers = [layer for layer in (cover.counted, cover.paid) if isinstance(layer, Layer)]
    if all(layer.retention >= threshold for layer in layers):
        return []
    return [
        f"Claims below the reporting threshold of {threshold:g} are not modelled, so they neither "
        "trigger the cover nor are paid."
    ]


def _notes(risk: Risk, scenario: Scenario, bounded: bool, simulated: bool) -> list[str]:
    notes = []
    if risk.arrivals.dynamics() is None and risk.state is None:
        notes.append(
            "The power-law process starts with no earlier claims, as in the paper. A price starts "
            "it from the stationary law, which has more claims."
        )
    if not bounded:
        notes.append(
            "The expansion and its bounds are given only for Hawkes arrivals (either kernel) with "
            f"branching of at most {MOST_BRANCHING} and independent sizes."
        )
    if simulated:
        notes.append("The figures are simulated. The expansion's terms need an exact value.")
    if bounded and scenario.discount:
        notes.append("The bounds discount every claim from one end of the cover or the other.")
    return notes
