"""Each line's claim sizes: its own distribution or, for a thin line, the account's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.fitting.sizes.fitting import SizePlan, Sizes, fit_sizes
from calib.fitting.sizes.models import SHAPE
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.fit import Fit
from calib.wording import listed
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.lines.sizes import ByLine
from likelihoods.simulation import simulate_paths

FEWEST_FOR_OWN = 50
# How far a line's tail shape is thought to lie from the account's.
_SHAPE_SPREAD = 0.2
# A line of small claims may hide its tail, so any with a finite variance stays possible.
_LEAST_CUT = 0.45
_LARGE, _SIMULATED_CLAIMS, _SIMULATED_DRAWS = 0.05, 1e6, 10

Planner = Callable[[Claims, Mapping[str, str]], SizePlan]


@dataclass(frozen=True, eq=False)
class SizesByLine:
    """`records` describes each line's distribution, or is None for a line that borrows.

    `variables` go in the fit's group of lines, as (dimensions, draws).
    """

    records: list[dict[str, Any] | None]
    variables: dict[str, tuple[tuple[str, ...], FloatArray]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def sizes_by_line(account: Fit, plan: Planner, settings: Settings, draws: int) -> SizesByLine:
    """So many `draws` of each line's sizes. `plan` plans them as the account's were planned."""
    claims = account.claims
    found = SizesByLine([None] * len(claims.lines))
    if account.severity is None or len(claims.lines) == 1:
        return found
    priors = _shape_prior(account) | dict(settings.priors)
    for line, name in enumerate(claims.lines):
        seed = int(settings.rng(f"sizes of line {line}").integers(2**62))
        each = max(math.ceil(draws / (1 if settings.method == "mle" else settings.chains)), 10)
        own = replace(settings, seed=seed, draws=each, progress=False)
        if sizes := _own_sizes(claims.of_line(line), plan, priors, own):
            found.records[line] = sizes.record
            found.warnings.extend(f"On the line {name}: {each}" for each in sizes.warnings)
            arrays = sizes.named | {key: values for key, (_, values) in sizes.hidden.items()}
            for key in (f"severity_{each}" for each in (sizes.record or {})["fitted"]):
                values = arrays[key]
                dims = ("draw", f"knot_{line}")[: values.ndim - 1]
                flat = values.reshape(-1, *values.shape[2:])
                found.variables[f"{key}_{line}"] = dims, flat[np.arange(draws) * len(flat) // draws]
    if thin := [name for name, own in zip(claims.lines, found.records, strict=True) if not own]:
        factors = _size_factors(claims, settings, draws)
        found.variables["size_factor"] = ("draw", "line"), factors
        which = listed(thin) if len(thin) < 6 else f"{len(thin)} of the lines"
        found.notes.append(
            f"Claims on {which} are too few or too alike for a distribution of their own. They "
            "have the account's, scaled as far as their own sizes are credible."
        )
    return found


def _own_sizes(
    claims: Claims, plan: Planner, priors: Mapping[str, str], settings: Settings
) -> Sizes | None:
    if len(claims) < FEWEST_FOR_OWN:
        return None
    try:
        planned = plan(claims, priors)
        return None if planned.markov else fit_sizes(claims, planned, settings)
    except InputError:
        return None


def _shape_prior(account: Fit) -> dict[str, str]:
    """A line's tail is drawn towards the account's, which is as heavy as its heaviest line's."""
    if account.severity != "averaged":
        return {}
    shapes = account.posterior[SHAPE].to_numpy()
    prior = f"normal({shapes.mean():.2f}, {math.hypot(shapes.std(), _SHAPE_SPREAD):.2f})"
    return {SHAPE: f"{prior} between -0.9 and {max(shapes.max(), _LEAST_CUT):.3f}"}


def storm_odds(account: Fit, shares: FloatArray, settings: Settings) -> FloatArray:
    """The factors on each line's odds that put 5% of its claims above its own 95% point."""
    size, rng = len(shares), settings.rng("storm odds")
    marks = ByLine(account.claims.lines, (), shares, shares, account.claims.line)
    large, counts = np.zeros((2, size))
    years = math.ceil(
        _SIMULATED_CLAIMS / _SIMULATED_DRAWS * account.claims.years / len(account.claims)
    )
    for risk in account.risks(_SIMULATED_DRAWS):
        paths = simulate_paths(
            risk.arrivals, 1, years, rng, calendar=risk.calendar, state=risk.state
        )
        if paths.exceedances is not None:
            lines = marks.lines_of(paths, rng)
            counts += np.bincount(lines, minlength=size)
            large += np.bincount(lines[paths.exceedances < _LARGE], minlength=size)
    # Twenty large claims' worth of prior keeps the noise of a thin line out.
    return (large + 20) / (_LARGE * (counts - large) / (1 - _LARGE) + 20)


def _size_factors(claims: Claims, settings: Settings, draws: int) -> FloatArray:
    """Bühlmann and Straub's credibility, on the logarithm of the excess over the threshold."""
    assert claims.amounts is not None and claims.line is not None
    excess, size = claims.amounts - claims.threshold, len(claims.lines)
    if claims.limits is not None:  # No claim may be stretched past its policy limit.
        return np.ones((draws, size))
    logs = np.log(np.maximum(excess, np.quantile(excess[excess > 0], 0.1)))
    logs -= logs.mean()
    counts = np.bincount(claims.line, minlength=size)
    means = np.bincount(claims.line, logs, size) / np.maximum(counts, 1)
    seen = int(np.count_nonzero(counts))
    within = max(float(np.sum((logs - means[claims.line]) ** 2)) / max(logs.size - seen, 1), 1e-6)
    # Lines weigh alike here: a thin line may differ from the account as much as any other.
    spread = np.mean((means**2 - within / np.maximum(counts, 1))[counts > 0])
    variances = 1 / (counts / within + 1 / max(float(spread), 0.04 * within))
    noise = settings.rng("size factors").standard_normal((draws, size))
    noise[0] *= settings.method != "mle"
    return np.exp(variances * counts * means / within + np.sqrt(variances) * noise)
