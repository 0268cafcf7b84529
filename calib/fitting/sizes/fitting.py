"""The fit of the claim sizes, which is apart from the arrivals' and shared by every model."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.fitting.sizes.choice import (
    choose_family,
    default_splice,
    fixed_fields,
    size_problem,
    tail_warnings,
)
from calib.fitting.sizes.markov import markov_draws
from calib.fitting.sizes.models import MU, SCALE, Amounts
from calib.inference.engine import FULL_DRAWS, infer
from calib.inference.parameterisation import Parameterisation
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.wording import figure
from likelihoods.checks import FloatArray, number, one_of
from likelihoods.errors import InputError
from likelihoods.severity import FAMILIES

_FEWEST_DISTINCT = 4


@dataclass(frozen=True, eq=False)
class Sizes:
    """`named` holds arrays (chain, draw, …), and `record` says how they make a law.

    `hidden` holds variables that go in the posterior but not in the table of parameters, each as
    (all its dimensions' names, array).
    """

    named: dict[str, FloatArray] = field(default_factory=dict)
    record: dict[str, Any] | None = None
    priors: dict[str, str] = field(default_factory=dict)
    diverging: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hidden: dict[str, tuple[tuple[str, ...], FloatArray]] = field(default_factory=dict)

    def thinned(self, length: int) -> "Sizes":
        """With exactly `length` draws in each chain, evenly spaced from the first."""

        def thin(draws: np.ndarray) -> np.ndarray:
            return draws[:, np.arange(length) * draws.shape[1] // length]

        return replace(
            self,
            named={name: thin(draws) for name, draws in self.named.items()},
            hidden={name: (dims, thin(draws)) for name, (dims, draws) in self.hidden.items()},
            diverging=None if self.diverging is None else thin(self.diverging),
        )


@dataclass(frozen=True, eq=False)
class SizePlan:
    """The family to fit, settled before the long work. `amounts` are in multiples of `unit`."""

    family: str | None
    amounts: Amounts | None = None
    unit: float = 1.0
    fixed: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def parameterisations(self) -> list[Parameterisation]:
        return [size_problem(self.family, self.amounts)[1]] if self.family and self.amounts else []


def plan_sizes(
    claims: Claims,
    family: str | None,
    splice: float | None,
    bands: int | None,
    given: Collection[str],
) -> SizePlan:
    """Check the request, and choose the family if it is "auto"."""
    family = one_of("severity", family or "none", [*FAMILIES, "none", "auto"])
    if splice is not None and family != "spliced":
        raise InputError("splice goes with the severity spliced")
    if bands is not None and family != "markov":
        raise InputError("bands goes with the severity markov")
    if family == "none":
        return SizePlan(None)
    if claims.amounts is None:
        if family != "auto":
            raise InputError(f"these claims have no amounts, so {family} sizes cannot be fitted")
        return SizePlan(None, notes=("The claims have no amounts, so only arrivals are fitted.",))
    if family == "markov":
        return SizePlan(family)
    if (distinct := np.unique(claims.amounts).size) < _FEWEST_DISTINCT:
        cause = f"the amounts take only {distinct} different value{'s' * (distinct > 1)}"
        if family != "auto":
            raise InputError(f"{cause}, too few for {family} sizes: use the severity markov")
        return SizePlan("markov", notes=(f"Sizes are the amounts seen (markov), as {cause}.",))

    if splice is None:
        splice = default_splice(claims.amounts)
    splice = number("splice", splice, at_least=claims.threshold)
    # A user's prior on a scale is in the file's own unit.
    unit = 1.0 if {SCALE, MU} & set(given) else float(np.median(claims.amounts[claims.amounts > 0]))
    limits = _rounded(np.array([claims.threshold, splice]) / unit).tolist()
    amounts = Amounts(_rounded(claims.amounts / unit), limits[0], limits[1], given)
    notes, warnings = [], []
    if family == "auto":
        family, reason = choose_family(amounts)
        notes.append(reason)
    else:
        warnings = tail_warnings(family, amounts)
    fixed = fixed_fields(family, claims.threshold, splice)
    if "splice" in fixed:
        notes.append(f"Sizes are lognormal up to {figure(splice)}, and generalised Pareto above.")
    return SizePlan(family, amounts, unit, fixed, tuple(notes), tuple(warnings))


def fit_sizes(
    claims: Claims,
    plan: SizePlan,
    bands: int | None,
    settings: Settings,
    length: int | None = None,
) -> Sizes:
    """Draws of the planned family's parameters, in the file's unit: `length` in each chain."""
    if length is None:
        return _draw(claims, plan, bands, settings)
    if length > (settings.draws or FULL_DRAWS):
        settings = replace(settings, draws=length)
    return _draw(claims, plan, bands, settings).thinned(length)


def _draw(claims: Claims, plan: SizePlan, bands: int | None, settings: Settings) -> Sizes:
    if plan.family is None:
        return Sizes(notes=plan.notes)
    if plan.amounts is None:
        return _markov(claims, plan, bands, settings)
    likelihood, parameterisation = size_problem(plan.family, plan.amounts)
    draws = infer(likelihood, parameterisation, settings, f"the {plan.family} sizes", cheap=True)
    fitted = FAMILIES[plan.family].fitted
    named = {f"severity_{name}": draws.vectors[..., at] for at, name in enumerate(fitted)}
    if SCALE in named:
        named[SCALE] = named[SCALE] * plan.unit
    if MU in named:
        named[MU] = named[MU] + math.log(plan.unit)
    unit = f", for amounts in units of {figure(plan.unit)}" * (plan.unit != 1)
    return Sizes(
        named,
        {"family": plan.family, "fitted": list(fitted), "fixed": plan.fixed},
        {name: prior + unit for name, prior in draws.priors.items()},
        draws.sample_stats["diverging"].to_numpy() if draws.sampled else None,
        plan.notes,
        (*plan.warnings, *draws.warnings),
    )


def _markov(claims: Claims, plan: SizePlan, bands: int | None, settings: Settings) -> Sizes:
    assert claims.amounts is not None
    draws = markov_draws(claims.amounts, bands, settings)
    notes, warnings = list(plan.notes), []
    if claims.resolution != "time":
        notes.append(f"Claims of the same {claims.resolution} enter the chain in a fixed shuffle.")
    if (top := draws["values"][..., -1].mean()) < 0.999 * claims.amounts.max():
        warnings.append(
            f"Markov sizes replace each claim by the mean of its band, at most about {figure(top)} "
            f"where the largest claim is {figure(claims.amounts.max())}. They understate the "
            "variance of sizes, and the cost of high layers."
        )
    return Sizes(
        {f"severity_{name}": values for name, values in draws.items()},
        {"family": "markov", "fitted": list(draws), "fixed": {"threshold": claims.threshold}},
        {"severity_transition": "dirichlet(0.5, …) for each row"},
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _rounded(values: FloatArray) -> FloatArray:
    """To ten digits. The sampler would grow a last-digit difference between currencies."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0**33), exponent - 33)
