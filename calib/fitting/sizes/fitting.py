"""The fit of the claim sizes, which is apart from the arrivals' and shared by every model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.fitting.sizes.averaged import EXCEEDANCE, SPLICE, AveragedModel
from calib.fitting.sizes.choice import size_problem
from calib.fitting.sizes.free_variables import free_variables
from calib.fitting.sizes.markov import TRANSITION, VALUES, MarkovModel, markov_remarks
from calib.fitting.sizes.models import ALPHA, SCALE, SHAPE
from calib.fitting.sizes.plan import SizePlan, plan_sizes
from calib.fitting.sizes.pooled import pooled_sizes
from calib.inference.engine import FULL_DRAWS, Effort, infer
from calib.inference.prior_groups import PRIOR_DRAWS, log_priors
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray
from likelihoods.severity import FAMILIES

__all__ = ["SizePlan", "Sizes", "fit_sizes", "plan_sizes", "sizes_from"]

_DIMS = ("chain", "draw", "band", "next_band")
_UNUSED_PRIOR = "Maximum likelihood ignores the prior on alpha. To use it, give --method nuts."
_CENTRAL_NOTE = (
    "Averaged tails have no maximum likelihood. Their headline is a central distribution, which "
    "prices about as their posterior does on average, and their intervals are that posterior's."
)


@dataclass(frozen=True, eq=False)
class Sizes:
    """`named` holds arrays (chain, draw, …), and `record` says how they make a law.

    `hidden` holds variables that go in the posterior but not in the table of parameters, each as
    (all its dimensions' names, array). `prior` holds draws of them all from the priors, in the
    same way, and `log_prior` the priors' log densities (chain, draw), up to a constant.
    `count_scores` rank the draws of developed claims by how many end above the threshold.
    """

    named: dict[str, FloatArray] = field(default_factory=dict)
    record: dict[str, Any] | None = None
    priors: dict[str, str] = field(default_factory=dict)
    diverging: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hidden: dict[str, tuple[tuple[str, ...], FloatArray]] = field(default_factory=dict)
    prior: dict[str, tuple[tuple[str, ...], FloatArray]] = field(default_factory=dict)
    log_prior: dict[str, FloatArray] = field(default_factory=dict)
    sampling: Sampling = field(default_factory=lambda: Sampling("given"))
    count_scores: FloatArray | None = None

    def thinned(self, length: int) -> "Sizes":
        """With exactly `length` draws in each chain, evenly spaced from the first."""
        return self._each(lambda draws: draws[:, np.arange(length) * draws.shape[1] // length])

    def paired(self, arrivals: Mapping[str, FloatArray], first: int) -> "Sizes":
        """Reordered from draw `first` on, so that sizes develop with the counts."""
        shares = [each for name, each in arrivals.items() if name.startswith("reporting[")]
        if self.count_scores is None or not shares:
            return self
        order = np.zeros(self.count_scores.shape, np.int64)
        chains = np.arange(len(order))[:, None]
        # Resampled draws repeat, and NumPy's default sort orders ties by the kind of processor.
        ranks = shares[-1][:, first:].argsort(axis=1, kind="stable").argsort(axis=1)
        by_score = first + self.count_scores[:, first:].argsort(axis=1, kind="stable")
        order[:, first:] = np.take_along_axis(by_score, ranks, axis=1)
        return self._each(lambda draws: draws[chains, order])

    def _each(self, pick: Callable[[np.ndarray], np.ndarray]) -> "Sizes":
        return replace(
            self,
            named={name: pick(draws) for name, draws in self.named.items()},
            hidden={name: (dims, pick(draws)) for name, (dims, draws) in self.hidden.items()},
            log_prior={name: pick(draws) for name, draws in self.log_prior.items()},
            diverging=None if self.diverging is None else pick(self.diverging),
            count_scores=None if self.count_scores is None else pick(self.count_scores),
        )


def fit_sizes(claims: Claims, plan: SizePlan, settings: Settings) -> Sizes:
    """Draws of the planned family's parameters, in the file's unit."""
    if claims.is_developed and plan.family:
        return pooled_sizes(claims, plan, settings, _fit_one)
    return _fit_one(claims, plan, settings)


def _fit_one(claims: Claims, plan: SizePlan, settings: Settings) -> Sizes:
    if model := plan.averaged or plan.markov:
        return _drawn_directly(claims, plan, model, settings)
    return _inferred(claims, plan, settings) if plan.amounts else Sizes(notes=plan.notes)


def sizes_from(claims: Claims, plan: SizePlan, draws: Mapping[str, FloatArray]) -> Sizes:
    """The fit that these draws (chain, draw, …) make, wherever they came from. It has no priors.

    A named family needs its free parameters. Averaged tails need `severity_exceedance`, `_splice`,
    `_shape` and `_scale`, and Markov sizes `severity_values` and `_transition`.
    """
    sizes = Sizes(record=plan.record(), notes=plan.notes, warnings=plan.warnings)
    if model := plan.averaged:
        chosen = model.tail_of(draws[SPLICE])
        knots = np.array([tail.knot for tail in model.tails])[chosen]
        shares = np.take_along_axis(draws[EXCEEDANCE], knots[..., None], axis=-1)[..., 0]
        named = {SHAPE: draws[SHAPE], SCALE: draws[SCALE], SPLICE: model.splices[chosen]}
        hidden = {EXCEEDANCE: (("chain", "draw", "knot"), draws[EXCEEDANCE])}
        return replace(sizes, named=named | {"severity_tail_share": shares}, hidden=dict(hidden))
    if plan.markov:
        notes, warnings = markov_remarks(claims, draws[VALUES])
        named = {name: draws[name] for name in (VALUES, TRANSITION)}
        return replace(sizes, named=named, notes=(*plan.notes, *notes), warnings=tuple(warnings))
    if plan.family is None:
        return sizes
    parameterisation = plan.problem()[1]
    names = [f"severity_{name}" for name in FAMILIES[plan.family].fitted]
    named = dict(zip(names, parameterisation.vector(draws), strict=True))
    others = [name for name in parameterisation.names if name not in named]
    return replace(sizes, named=named, hidden={name: (_DIMS[:2], draws[name]) for name in others})


def _drawn_directly(
    claims: Claims, plan: SizePlan, model: AveragedModel | MarkovModel, settings: Settings
) -> Sizes:
    def in_chains(draws: dict[str, FloatArray], shape: tuple[int, int]) -> dict[str, FloatArray]:
        return {name: values.reshape(shape + values.shape[1:]) for name, values in draws.items()}

    by_mle = settings.method == "mle"
    shape = (1 if by_mle else settings.chains, settings.draws or FULL_DRAWS)
    rng = settings.rng(f"{plan.family} sizes")
    draws = in_chains(model.draw(rng, math.prod(shape)), shape)
    if by_mle:
        for name, value in model.central().items():
            draws[name][0, 0] = value
    prior = in_chains(model.draw_prior(rng, math.prod(PRIOR_DRAWS)), PRIOR_DRAWS)
    sizes = sizes_from(claims, plan, draws)
    return replace(
        sizes,
        hidden=sizes.hidden | free_variables(model, draws, rng),
        sampling=Sampling("direct"),
        priors=model.priors,
        prior=_variables(sizes_from(claims, plan, prior)) | free_variables(model, prior, rng, True),
        log_prior=model.log_prior(draws),
        notes=(*sizes.notes, _CENTRAL_NOTE) if by_mle and plan.averaged else sizes.notes,
    )


def _inferred(claims: Claims, plan: SizePlan, settings: Settings) -> Sizes:
    assert plan.family and plan.amounts
    problem = size_problem(plan.family, plan.amounts.in_units(plan.unit))
    draws = infer(*problem, settings, f"the {plan.family} sizes", Effort(cheap=True))
    # Every prior scales with the amounts, so the coordinates mean the same in the file's unit.
    parameterisation = plan.problem()[1].with_priors(settings.parsed_priors())
    values, rng = parameterisation.values(draws.points), settings.rng("size priors")
    prior = {free.name: free.prior.draw(rng, PRIOR_DRAWS) for free in parameterisation.free}
    with np.errstate(over="ignore"):
        prior_variables = _variables(sizes_from(claims, plan, prior))
    unused = settings.method == "mle" and ALPHA in settings.priors and not draws.degenerate
    return replace(
        sizes_from(claims, plan, values),
        priors={free.name: str(free.prior) for free in parameterisation.free},
        prior=prior_variables,
        log_prior=log_priors(parameterisation.free, values),
        diverging=draws.sample_stats["diverging"].to_numpy() if draws.sample_stats else None,
        sampling=draws.sampling,
        warnings=(*plan.warnings, *draws.warnings, *([_UNUSED_PRIOR] if unused else [])),
    )


def _variables(sizes: Sizes) -> dict[str, tuple[tuple[str, ...], FloatArray]]:
    return {name: (_DIMS[: each.ndim], each) for name, each in sizes.named.items()} | sizes.hidden
