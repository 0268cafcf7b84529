"""Which law of claim sizes is to be fitted, settled before the long work."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.fitting.sizes.averaged import (
    SHAPE_PRIOR,
    AveragedModel,
    averaged_model,
    with_finite_moments,
)
from calib.fitting.sizes.choice import (
    check_family,
    choose_family,
    default_splice,
    fixed_fields,
    size_problem,
    tail_warnings,
)
from calib.fitting.sizes.limits import limit_mix
from calib.fitting.sizes.markov import MarkovModel, markov_model
from calib.fitting.sizes.models import MARGIN, MU, SCALE, SHAPE, Amounts
from calib.inference.parameterisation import Parameterisation
from calib.inference.priors import parse_prior
from calib.reading.claims import Claims
from calib.wording import figure
from likelihoods.checks import FloatArray, number, one_of
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.severity import FAMILIES

_FEWEST_DISTINCT = 4
_CHOSEN = ("auto", "best")


@dataclass(frozen=True, eq=False)
class SizePlan:
    """A named family has its `amounts`, and averaged tails and Markov sizes their models.

    A named family is fitted in multiples of `unit`, so that the currency changes no draw.
    """

    family: str | None
    amounts: Amounts | None = None
    unit: float = 1.0
    fixed: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    averaged: AveragedModel | None = None
    markov: MarkovModel | None = None
    limits: dict[str, list[float]] | None = None

    def problem(self) -> tuple[Likelihood, Parameterisation]:
        """A named family's likelihood and free parameters, in the file's own unit."""
        assert self.family and self.amounts
        return size_problem(self.family, self.amounts)

    def parameterisations(self) -> list[Parameterisation]:
        """What the user may give priors for."""
        if self.averaged:
            return [Parameterisation((SHAPE_PRIOR,), lambda free: [free[SHAPE]])]
        return [self.problem()[1]] if self.amounts else []

    def record(self) -> dict[str, Any] | None:
        """How the posterior's variables make a law, for `severities_of`. It is saved with a fit."""
        if self.family is None:
            return None
        fitted = ["values"] if self.family == "markov" else []
        fitted += FAMILIES[self.family].fitted
        record = {"family": self.family, "fitted": fitted, "fixed": self.fixed}
        return record | {"limits": self.limits} if self.limits else record


def plan_sizes(
    claims: Claims,
    family: str | None,
    splice: float | None,
    bands: int | None,
    given: Mapping[str, str],
) -> SizePlan:
    """Check the request, and settle what "auto" or "best" means. `given` are the user's priors."""
    family = one_of("severity", family or "none", [*_CHOSEN, *FAMILIES, "none"])
    if splice is not None and family != "spliced":
        raise InputError("splice goes with the severity spliced")
    if bands is not None and family != "markov":
        raise InputError("bands goes with the severity markov")
    if family == "none":
        return SizePlan(None)
    if claims.amounts is None:
        if family not in _CHOSEN:
            raise InputError(f"these claims have no amounts, so {family} sizes cannot be fitted")
        return SizePlan(None, notes=("The claims have no amounts, so only arrivals are fitted.",))
    limits, notes = limit_mix(claims)
    amounts, censored = censoring(claims)
    if family == "markov" or _too_few_values(family, amounts[~censored], limits is not None):
        plan = _markov(claims, bands, family == "markov", limits is not None)
    elif family in ("auto", "averaged"):
        plan = _averaged(claims, given)
    else:
        values = amounts[~censored]
        splice = default_splice(values) if splice is None else splice
        splice = number("splice", splice, at_least=claims.threshold)
        plan = _named(family, Amounts(values, claims.threshold, splice, given, amounts[censored]))
    return replace(plan, limits=limits, notes=(*plan.notes, *notes))


def censoring(claims: Claims) -> tuple[FloatArray, NDArray[np.bool_]]:
    """The amounts, with those that are nearly at their limits put on them, and which those are."""
    assert claims.amounts is not None
    if (censored := claims.censored) is None or claims.limits is None:
        return claims.amounts, np.zeros(claims.amounts.size, bool)
    return np.where(censored, np.maximum(claims.limits, claims.threshold), claims.amounts), censored


def _too_few_values(family: str, values: FloatArray, limited: bool) -> bool:
    """Whether only Markov sizes will do, which is refused if the family was named."""
    if (distinct := np.unique(values).size) >= _FEWEST_DISTINCT:
        return False
    taken = f"take only {distinct} different value{'' if distinct == 1 else 's'}"
    if limited:
        raise InputError(
            f"the claims below their policy limits {taken}, too few to fit their sizes: leave out "
            "the limits, to fit the amounts as they were paid"
        )
    if family not in _CHOSEN:
        raise InputError(
            f"the amounts {taken}, too few for {family} sizes: use the severity markov"
        )
    return True


def _markov(claims: Claims, bands: int | None, asked_for: bool, limited: bool) -> SizePlan:
    if limited:
        raise InputError(
            "markov sizes cannot allow for policy limits: choose another severity, or leave out "
            "the limits"
        )
    assert claims.amounts is not None
    note = "Sizes are the amounts seen (markov), as those take so few different values."
    return SizePlan(
        "markov",
        fixed={"threshold": claims.threshold},
        notes=() if asked_for else (note,),
        markov=markov_model(claims.amounts, bands),
    )


def _averaged(claims: Claims, given: Mapping[str, str]) -> SizePlan:
    if others := [name for name in given if name.startswith("severity_") and name != SHAPE]:
        raise InputError(
            f"averaged tails take a prior for {SHAPE} only: for one on {others[0]}, name the "
            "severity, such as gpd or lognormal"
        )
    prior = parse_prior(SHAPE, given[SHAPE]) if SHAPE in given else None
    model = averaged_model(*censoring(claims), prior)
    if prior is None and (claims.limits is None or np.isinf(claims.limits).any()):
        model = with_finite_moments(model)
    fixed = {"knots": model.body.knots.tolist(), "threshold": claims.threshold}
    return SizePlan("averaged", fixed=fixed, notes=model.notes, averaged=model)


def _named(family: str, amounts: Amounts) -> SizePlan:
    # A user's prior on an amount of money is in the file's own unit.
    unit = float(np.median(amounts.values[amounts.values > 0]))
    unit = 1.0 if {SCALE, MU, MARGIN} & set(amounts.given) else unit
    notes, warnings = [], []
    if family == "best":
        family, reason = choose_family(amounts.in_units(unit))
        notes.append(reason)
    else:
        check_family(family, amounts.in_units(unit))
        warnings = tail_warnings(family, amounts.in_units(unit))
    fixed = fixed_fields(family, amounts.threshold, amounts.splice)
    if "splice" in fixed:
        notes.append(
            f"Sizes are lognormal up to {figure(amounts.splice)}, and generalised Pareto above."
        )
    return SizePlan(family, amounts, unit, fixed, tuple(notes), tuple(warnings))
