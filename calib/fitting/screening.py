"""Which models are worth fitting in full, judged by maximum likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from calib.fitting.arrivals.data import MOMENTS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.fitting.comparison import DECISIVE_NATS
from calib.inference.engine import maximise
from calib.inference.optimiser import Mode
from calib.inference.settings import Settings
from calib.sources.comparison import Screened
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads

_SLACK_NATS = 1.0
# By chance alone, about one Poisson book in fifty gives some clustered model this lead.
_LEAST_LEAD = 2.0
_FEWEST_TO_NARROW = 200
# What a blend may gain beyond the sum of its parts' gains, which mostly overlap.
_BLEND_NATS = 2.0
_TOLERANCE_NATS = 0.05


@dataclass(frozen=True, eq=False)
class Screening:
    """`peaks` has the coordinates of the peaks of each model worth fitting, Poisson first."""

    peaks: dict[str, list[FloatArray]]
    rows: tuple[Screened, ...]
    warnings: tuple[str, ...]


def screen(data: ArrivalData, models: Sequence[str], settings: Settings) -> Screening:
    """`models` run from Poisson to the most complex.

    A model could earn a share if its AIC score is not decisively behind the best, and is ahead of
    every simpler model's. That is Occam's window (Madigan and Raftery 1994).
    """
    settings.announce(f"Screening {', '.join(models)} by maximum likelihood…")
    whole, data, priors = data, _without_idle_decays(data, settings), settings.parsed_priors()

    def climb(name: str) -> list[Mode] | str:
        """The model's peaks, or why it cannot be tried."""
        if not data.affords(name, settings.method):
            return "it would take too long on this book, unless by moments"
        try:
            likelihood, free = data.search(name, priors)
            peaks = maximise(likelihood, free, tolerance=_TOLERANCE_NATS)
        except InputError as error:
            if name == models[0]:
                raise
            return str(error)
        if settings.method == "nuts" and data.slow_to_sample(name, free.values(peaks[0].point)):
            return (
                "its clusters would fade so slowly that sampling would take an hour or so. To try "
                f"it, give --model {name} --method mle, or --model mmpp"
            )
        return peaks

    # A blend's second part is climbed only to bound it, which needs the first part too.
    within_reach = [name for name in models if data.affords(name, settings.method)]
    blends = {name: parts for name in models if (parts := MODELS[name].blends)}
    blends = {name: parts for name, parts in blends.items() if parts[0] in within_reach}
    # The costliest go first, so that the threads finish together.
    first = [*(name for name in models if name not in blends), *(p[1] for p in blends.values())]
    found = dict(zip(first, map_threads(climb, first[::-1])[::-1], strict=True))
    for name, parts in blends.items():
        found[name] = _best_part(data, found, name, parts) or climb(name)
    found = {name: found[name] for name in models}
    modes = {name: each for name, each in found.items() if isinstance(each, list)}
    sizes = {name: data.parameterisation(name).counted for name in modes}
    scores = {name: each[0].value - sizes[name] for name, each in modes.items()}
    best, peaks, rows = max(scores, key=scores.__getitem__), {}, []
    for at, (name, score) in enumerate(scores.items()):
        ahead = all(score - s > _least_lead(name) for s in list(scores.values())[:at])
        # AIC may flatter the best model, the more so the more parameters it has over this one.
        slack = _SLACK_NATS * (3 + max(sizes[best] - sizes[name], 0))
        fitted = at == 0 or (ahead and scores[best] - score < DECISIVE_NATS + slack)
        if fitted:
            searched, free = (d.parameterisation(name).with_priors(priors) for d in (data, whole))
            peaks[name] = [free.point(searched.values(mode.point)) for mode in modes[name]]
        top = modes[name][0]
        rows.append(Screened(name, top.value - modes[models[0]][0].value, sizes[name], fitted))
    warnings = [
        f"Not tried: {', '.join(name for name in found if found[name] == why)}, because {why}."
        for why in dict.fromkeys(each for each in found.values() if isinstance(each, str))
    ]
    return Screening(peaks, tuple(rows), tuple(warnings))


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
    return replace(data, slowest=max(data.slowest, float(min([rate / 20, *found]))))


def _least_lead(name: str) -> float:
    """A gain g has a standard error near √2g, and a blend must first gain five for its parameters.

    So its lead is never two standard errors until it is decisive.
    """
    return DECISIVE_NATS - _SLACK_NATS if MODELS[name].blends else _LEAST_LEAD


def _best_part(
    data: ArrivalData, found: Mapping[str, list[Mode] | str], name: str, parts: tuple[str, str]
) -> list[Mode] | None:
    """The peak of the better special case, if together they gain too little for `name` to win."""
    peaks = {key: each for key, each in found.items() if isinstance(each, list)}
    if not peaks.keys() >= set(parts):
        return None
    hope = sum(peaks[part][0].value for part in parts) - peaks["poisson"][0].value + _BLEND_NATS
    rivals = (
        peaks[key][0].value - data.parameterisation(key).counted
        for key in peaks.keys() - {parts[1]}
    )
    if hope - data.parameterisation(name).counted - max(rivals) > _least_lead(name):
        return None
    return max((peaks[part] for part in parts), key=lambda modes: modes[0].value)
