"""Which models are worth fitting in full, judged by maximum likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from calib.fitting.arrivals.data import MOMENTS, ArrivalData
from calib.fitting.arrivals.fitting import Plan
from calib.fitting.arrivals.models import MODELS
from calib.fitting.arrivals.work import (
    LONG_SAMPLING,
    LONGEST_NUTS,
    LONGEST_SAMPLING,
    LONGEST_SEARCH,
    nuts_seconds,
    sampling_seconds,
    search_seconds,
)
from calib.fitting.comparison import DECISIVE_NATS
from calib.inference.engine import maximise
from calib.inference.optimiser import Mode
from calib.inference.parameterisation import Values
from calib.inference.settings import Settings
from calib.sources.comparison import Screened
from likelihoods.errors import InputError
from likelihoods.threads import map_threads

_SLACK_NATS = 1.0
# A Poisson book seldom gives a clustered model this lead: see studies/averaging.py.
_LEAST_LEAD = 2.0
_FEWEST_TO_NARROW = 200
_ALWAYS = 2
"""Poisson and the simplest clustered model are fitted however long they take."""
# What a blend may gain beyond the sum of its parts' gains, which mostly overlap.
_BLEND_NATS = 2.0
_TOLERANCE_NATS = 0.05


@dataclass(frozen=True, eq=False)
class Screening:
    """`plans` says how to sample each model that is worth fitting, Poisson first."""

    plans: dict[str, Plan]
    rows: tuple[Screened, ...]
    warnings: tuple[str, ...]

    def without(self, name: str) -> "Screening":
        """The same, once it turns out that this model must be left out, with its excuse."""
        rows = tuple(replace(r, fitted=False) if r.model == name else r for r in self.rows)
        return replace(self, rows=rows, warnings=(*self.warnings, str(self.plans[name].excuse)))


def screen(data: ArrivalData, models: Sequence[str], settings: Settings) -> Screening:
    """`models` run from Poisson to the most complex.

    A model could earn a share if its AIC score is not decisively behind the best, and is ahead of
    every simpler model's. That is Occam's window (Madigan and Raftery 1994).
    """
    settings.announce(f"Screening {', '.join(models)} by maximum likelihood…")
    whole, data, priors = data, _without_idle_decays(data, settings), settings.parsed_priors()

    def maxima(name: str) -> list[Mode] | str:
        """The model's maxima, or why it cannot be tried."""
        if not within_reach(name):
            return "it would take minutes on this book. To try one, name it with --model"
        try:
            return maximise(*data.search(name, priors), tolerance=_TOLERANCE_NATS)
        except InputError as error:
            if name == models[0]:
                raise
            return str(error)

    def within_reach(name: str) -> bool:
        return name in models[:_ALWAYS] or search_seconds(data, name) < LONGEST_SEARCH

    def values(name: str, mode: Mode) -> Values:
        return data.parameterisation(name).with_priors(priors).values(mode.point)

    # A blend's second part bounds its gain, and takes its place if it is too slow.
    blends = {name: parts for name in models if (parts := MODELS[name].blends)}
    blends = {name: parts for name, parts in blends.items() if within_reach(parts[0])}
    # The costliest go first, so that the threads finish together.
    first = [*(name for name in models if name not in blends), *(p[1] for p in blends.values())]
    found = dict(zip(first, map_threads(maxima, first[::-1])[::-1], strict=True))
    bounds = {name: _best_part(data, found, name, parts) for name, parts in blends.items()}
    found |= {name: bound or maxima(name) for name, bound in bounds.items()}
    modes = {name: each for name in (*models, *found) if isinstance(each := found[name], list)}
    sizes = {name: data.parameterisation(name).counted for name in modes}
    scores = {name: each[0].value - sizes[name] for name, each in modes.items()}
    costs = {
        name: sampling_seconds(data, name, values(name, each[0]))
        for name, each in modes.items()
        if settings.method == "nuts" and not bounds.get(name)
    }
    slow = _beyond_budget(costs, scores, sizes, models[:_ALWAYS])
    for name, parts in blends.items():
        if name in modes and name not in slow:
            modes.pop(parts[1], None)
            scores.pop(parts[1], None)
    fitted = _worth_fitting({n: score for n, score in scores.items() if n not in slow}, sizes)
    best = max(fitted, key=scores.__getitem__)
    missed = [n for n in _worth_fitting(scores, sizes) if n in slow and scores[n] > scores[best]]
    warnings = [_left_out(name, scores[name] - scores[best], best) for name in missed]
    reasons = {name: why for name in models if isinstance(why := found[name], str)}
    warnings += [
        f"Not tried: {', '.join(name for name in reasons if reasons[name] == why)}, because {why}."
        for why in dict.fromkeys(reasons.values())
    ]

    def plan(name: str) -> Plan:
        free, excuse = whole.parameterisation(name).with_priors(priors), None
        starts = [free.point(values(name, mode)) for mode in modes[name]]
        lesser = scores[best] - scores[name] > _LEAST_LEAD and name != models[0]
        frugal = (lesser or costs.get(name, 0.0) > LONG_SAMPLING) and not settings.draws
        simpler = max(fitted[: fitted.index(name)], key=scores.__getitem__, default=name)
        lead = scores[name] - scores[simpler]
        seconds = nuts_seconds(data, name, free.values(starts[0]))
        if seconds > LONGEST_NUTS and lead < DECISIVE_NATS:
            excuse = _left_out(name, lead, simpler)
        return Plan(starts, frugal, excuse)

    rows = (
        Screened(name, each[0].value - modes[models[0]][0].value, sizes[name], name in fitted)
        for name, each in modes.items()
    )
    return Screening({name: plan(name) for name in fitted}, tuple(rows), tuple(warnings))


def _beyond_budget(
    costs: Mapping[str, float],
    scores: Mapping[str, float],
    sizes: Mapping[str, int],
    always: Sequence[str],
) -> set[str]:
    """The models that are too slow alone, and then the worst of the rest until those fit."""
    slow = {name for name, cost in costs.items() if cost > LONGEST_SAMPLING and name not in always}
    while True:
        fitted = _worth_fitting({n: score for n, score in scores.items() if n not in slow}, sizes)
        *lesser, _ = sorted(fitted, key=scores.__getitem__)
        spare = [name for name in lesser if costs.get(name) and name not in always]
        if not spare or sum(costs.get(name, 0.0) for name in fitted) <= LONGEST_SAMPLING:
            return slow
        slow.add(spare[0])


def _worth_fitting(scores: Mapping[str, float], sizes: Mapping[str, int]) -> list[str]:
    """`scores` run from Poisson, which is always fitted, to the most complex."""
    best, kept = max(scores, key=scores.__getitem__), []
    for at, (name, score) in enumerate(scores.items()):
        ahead = all(score - s > _least_lead(name) for s in list(scores.values())[:at])
        # AIC may flatter the best model, the more so the more parameters it has over this one.
        slack = _SLACK_NATS * (3 + max(sizes[best] - sizes[name], 0))
        if at == 0 or (ahead and scores[best] - score < DECISIVE_NATS + slack):
            kept.append(name)
    return kept


def _left_out(name: str, lead: float, best: str) -> str:
    return (
        f"The {name} model is left out, because sampling it would take minutes, though it screened "
        f"{lead:.1f} points of log score ahead of {best}. To fit it, give "
        f"--model {name}, with --method mle for a quick look."
    )


def _without_idle_decays(data: ArrivalData, settings: Settings) -> ArrivalData:
    """Keep the search from slow decays, which cost most, if a quick Hawkes fit finds nothing there.

    The fits that follow have their whole priors, as they would if they were named.
    """
    narrowed = math.isfinite(data.likely_decay)
    if narrowed or data.basis == MOMENTS or len(data.claims) <= _FEWEST_TO_NARROW:
        return data
    times = data.as_times(settings)
    modes = maximise(*(problem := times.problem("hawkes")), tolerance=_TOLERANCE_NATS)
    least = max(times.best("poisson")[0] + 2, modes[0].value - 8)
    found = [problem[1].values(mode.point)["decay"] / 5 for mode in modes if mode.value > least]
    rate = len(data.claims) / data.claims.years
    return replace(data, slowest=max(data.slowest, min([rate / 20, *map(float, found)])))


def _least_lead(name: str) -> float:
    """A gain g has a standard error near √2g, and a blend must first gain five for its parameters.

    So its lead is never two standard errors until it is decisive.
    """
    return DECISIVE_NATS - _SLACK_NATS if MODELS[name].blends else _LEAST_LEAD


def _best_part(
    data: ArrivalData, found: Mapping[str, list[Mode] | str], name: str, parts: tuple[str, str]
) -> list[Mode] | None:
    """The better special case's maxima, if together they gain too little for `name` to win."""
    maxima = {key: each for key, each in found.items() if isinstance(each, list)}
    if not maxima.keys() >= set(parts):
        return None
    hope = sum(maxima[part][0].value for part in parts) - maxima["poisson"][0].value + _BLEND_NATS
    others = (
        maxima[key][0].value - data.parameterisation(key).counted
        for key in maxima.keys() - {parts[1]}
    )
    if hope - data.parameterisation(name).counted - max(others) > _least_lead(name):
        return None
    return max((maxima[part] for part in parts), key=lambda modes: modes[0].value)
