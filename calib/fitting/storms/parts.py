"""The parts of the storms model, which are independent once the storms have been found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import kolmogorov, ndtri

from calib.fitting.arrivals.data import ArrivalData, gather
from calib.fitting.arrivals.models import MODELS
from calib.fitting.arrivals.term_choice import is_supported, possible_terms
from calib.fitting.sizes.averaged import AveragedModel, averaged_model, single_tail
from calib.fitting.sizes.plan import SizePlan
from calib.fitting.storms.finding import FEWEST_IN_STORM, FoundStorms
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.priors import halfnormal, normal, parse_prior
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.record import SharedDrift
from calib.sources.storm_fit import (
    BACKGROUND_RATE,
    BOUND_FACTOR,
    SCORE_NAMES,
    background_name,
    storm_name,
    storms_as_events,
)
from likelihoods.calendar import Exposure, Level
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.ranks import midranks
from likelihoods.storms.scores import mean_scores_kernel

_FEWEST_TO_AVERAGE, _FEWEST_FOR_CONTAGION, _FEWEST_FOR_SEASON = 20, 20, 8
_CONTAGION_NATS, _OWN_DRIFT_NATS = 4.0, 1.0
_DRIFT_SIGNIFICANCE = 0.02
_POOLED_CLAIMS = 10
_MOST_TO_COUNT = 200
"""Hundreds more small storms say nothing of the great ones, so they do not lower the splices."""
_SHAPE_PRIOR = normal(0.4, 0.4)
# Maximum likelihood keeps the priors of latent parameters, as a handful of storms needs.
_SCORES = Parameterisation(
    (
        Free("storm_size_shift", normal(0, 1), latent=True),
        Free("storm_size_slope", normal(0, 0.3), latent=True),
        Free("storm_size_sd", halfnormal(0.5), latent=True),
    ),
    lambda free: [free[name] for name in SCORE_NAMES],
)


@dataclass(frozen=True, eq=False)
class Part:
    """A `model` of these arrivals and these `sizes`, with its priors under its own names."""

    data: ArrivalData
    model: str
    sizes: SizePlan
    priors: dict[str, str]


@dataclass(frozen=True, eq=False)
class Scores:
    """The regression of the storms' mean size scores. `spread` is the sd within a storm."""

    likelihood: Likelihood
    parameterisation: Parameterisation
    spread: float


@dataclass(frozen=True, eq=False)
class StormParts:
    """The `background` has the sizes of all claims, and the `events` have counts for sizes.

    `drift` is the background's level, if the rate of storms follows it. `unused` names the priors
    that no part has a parameter for.
    """

    claims: Claims
    found: FoundStorms
    background: Part
    events: Part
    scores: Scores | None
    drift: SharedDrift | None
    largest: float
    unused: tuple[str, ...]

    @classmethod
    def of(
        cls,
        claims: Claims,
        found: FoundStorms,
        sizes: SizePlan,
        terms: tuple[str, ...] | None,
        priors: Mapping[str, str],
        largest: float | None,
    ) -> Self:
        if largest is not None and largest < found.counts.max():
            raise InputError(
                f"--largest-storm is {largest:,.0f}, but a storm in these claims had "
                f"{found.counts.max():,.0f}: the bound must be at least that"
            )
        calm = gather(claims.without(found.members >= 0), ["poisson"], terms, Settings(), 2, None)
        drift = _shared_drift(calm, storms_as_events(claims, found.members, found.counts, None))
        rows = storms_as_events(claims, found.members, found.counts, drift)
        dates = gather(rows, ["poisson"], _storm_terms(rows, terms, priors), Settings(), 2, None)
        model = "hawkes" if _contagious(dates, priors) else "poisson"
        counts = _counts(found, priors.get("storm_shape"))
        tied = sizes.family not in (None, "markov")
        scores = _scores(claims, found, counts.fixed["knots"][0]) if tied else None

        def part(
            data: ArrivalData, model: str, plan: SizePlan, rename: Callable[[str], str]
        ) -> Part:
            own = [data.parameterisation(model), *plan.parameterisations()]
            names = [free.name for each in own for free in each.free if not free.latent]
            names += [name.partition("[")[0] for name in names]
            public = {rename(name): name for name in names}
            known.extend(public)
            return Part(data, model, plan, {public[k]: v for k, v in priors.items() if k in public})

        known = list(SCORE_NAMES) if scores else []
        parts = (
            part(calm, "poisson", sizes, background_name),
            part(dates, model, counts, storm_name),
        )
        unused = tuple(name for name in priors if name not in known)
        for name in unused:
            tried = [each for each, kind in MODELS.items() if kind.automatic]
            others = [free for each in tried for free in calm.parameterisation(each).names]
            if name not in others:  # Else "auto" might have had a use for it.
                one_of("parameter for a prior:", name, dict.fromkeys(known))
        bound = largest or BOUND_FACTOR * float(found.counts.max())
        return cls(claims, found, *parts, scores, drift, bound, unused)


def is_storm_prior(name: str) -> bool:
    """Whether only the storms model has a parameter of this name."""
    return name.startswith("storm_") or name == BACKGROUND_RATE


def _shared_drift(calm: ArrivalData, storms: Claims) -> SharedDrift | None:
    """The background's level, unless the storms' dates speak against it.

    A book that grows has more storms, but they are usually too few to show that by themselves.
    """
    level = calm.calendar.parts[-1] if calm.calendar.parts else None
    if not isinstance(level, Level):
        return None
    free = calm.parameterisation("poisson")
    mode = free.vectors(free.point(free.starts[0]))
    logs = np.append(mode[-level.gaps :], 0.0)
    steps = Exposure(level.knots, np.exp(np.append((logs[1:] + logs[:-1]) / 2, 0.0)))
    plain = storms.calendar()
    volumes = [float(each.integral(storms.years)) for each in (plain, plain.times(steps))]
    gain = np.log(steps.at(storms.times) * volumes[0] / volumes[1]).sum()
    if gain < -_OWN_DRIFT_NATS:
        return None
    return SharedDrift(starts=level.knots.tolist(), levels=steps.values.tolist(), baseline=mode[0])


def _drifts(storms: Claims) -> bool:
    """Kolmogorov's test of a steady rate. Without one, a level would follow a few storms' luck."""
    exposed = storms.calendar().integral(np.append(storms.times, storms.years))
    gaps = exposed[:-1] / exposed[-1] - (np.arange(len(storms)) + 0.5) / len(storms)
    return bool(kolmogorov(np.abs(gaps).max() * math.sqrt(len(storms))) < _DRIFT_SIGNIFICANCE)


def _storm_terms(
    storms: Claims, named: tuple[str, ...] | None, priors: Mapping[str, str]
) -> tuple[str, ...]:
    """Storms keep no weekdays. They show a season sooner than claims do, since it is stronger."""
    shown = "level" in possible_terms(storms) and _drifts(storms)
    level = ("level",) * (shown or "storm_level_sd" in priors)
    if named is not None:
        return tuple(term for term in named if term in ("trend", "season", *level))
    enough = len(storms) >= _FEWEST_FOR_SEASON and storms.years > 1.98
    seasonal = enough and is_supported("season", storms, storms.calendar())
    return ("season",) * seasonal + level


def _contagious(dates: ArrivalData, priors: Mapping[str, str]) -> bool:
    if priors.keys() & {"storm_branching", "storm_decay"}:
        return True
    enough = len(dates.claims) >= _FEWEST_FOR_CONTAGION
    return enough and dates.best("hawkes")[0] - dates.best("poisson")[0] > _CONTAGION_NATS


def _counts(found: FoundStorms, given: str | None) -> SizePlan:
    """Averaged tails. A few storms have one tail, from the smallest that could have been found."""
    counts, prior = found.counts, parse_prior("storm_shape", given) if given else _SHAPE_PRIOR
    model: AveragedModel
    if counts.size >= _FEWEST_TO_AVERAGE:
        model = averaged_model(counts, np.zeros(counts.size, bool), prior, _MOST_TO_COUNT)
    if counts.size < _FEWEST_TO_AVERAGE or model.tails[-1].excesses.size < 3:
        least = min(FEWEST_IN_STORM + math.floor(4 * math.sqrt(found.usual)), counts.min())
        model = single_tail(counts, least - 0.5, prior)
    fixed = {"knots": model.body.knots.tolist(), "threshold": 0.0}
    return SizePlan("averaged", fixed=fixed, averaged=model)


def normal_scores(amounts: FloatArray) -> FloatArray:
    """Each amount's rank, as a standard normal quantile. Equal amounts share their mean rank."""
    return ndtri(midranks(amounts) / amounts.size)


def _scores(claims: Claims, found: FoundStorms, least: float) -> Scores:
    assert claims.amounts is not None
    scores, groups = normal_scores(claims.amounts), found.spans + 1
    sizes = np.bincount(groups)
    means = np.bincount(groups, scores) / np.maximum(sizes, 1)
    squares = np.bincount(groups, (scores - means[groups]) ** 2)
    pooled = max(float(squares.sum() / (sizes - 1).clip(0).sum()), 0.01)
    calm, within = (
        float(squares[each].sum() + _POOLED_CLAIMS * pooled)
        / float((sizes[each] - 1).sum() + _POOLED_CLAIMS)
        for each in (slice(1), slice(1, None))
    )
    # The background's claims among a storm's cannot be told apart, and dilute its mean.
    own = found.seen / sizes[1:]
    design = np.column_stack([np.log(found.counts / least), within / calm / sizes[1:] / own**2])
    shifts = (means[1:] - means[0]) / own / math.sqrt(calm)
    return Scores(Likelihood(mean_scores_kernel, shifts, design), _SCORES, math.sqrt(within / calm))
