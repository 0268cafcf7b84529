"""Which models are worth fitting in full, judged by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

from calib.inference.comparison import DECISIVE_NATS, TELLING_NATS
from calib.inference.engine import maximise
from calib.inference.evidence import Evidence
from calib.inference.optimiser import Mode
from calib.inference.settings import Settings
from calib.results.comparison import Screened
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads

_SLACK_NATS = 1.0


@dataclass(frozen=True, eq=False)
class Screening:
    """`peaks` has the coordinates of the peaks of each model that could win, Poisson first."""

    peaks: dict[str, list[FloatArray]]
    rows: tuple[Screened, ...]
    warnings: tuple[str, ...]


def screen(evidence: Evidence, models: Sequence[str], settings: Settings) -> Screening:
    """`models` run from Poisson to the most complex.

    A model could win if its AIC score is not decisively behind the best, and is tellingly ahead
    of every simpler model's.
    """
    settings.announce(f"Screening {', '.join(models)} by maximum likelihood…")

    def climb(name: str) -> list[Mode]:
        likelihood, parameterisation = evidence.problem(name)
        try:
            return maximise(likelihood, parameterisation.with_priors(settings.parsed_priors()))
        except InputError:
            if name == models[0]:
                raise
            return []

    tried = [name for name in models if evidence.affords(name, settings.method)]
    # The costliest go first, so that the threads finish together.
    found = dict(zip(tried, map_threads(climb, tried[::-1])[::-1], strict=True))
    modes = {name: each for name, each in found.items() if each}
    scores = {name: each[0].value - each[0].point.size for name, each in modes.items()}
    best, peaks, rows = max(scores.values()), {}, []
    for at, (name, score) in enumerate(scores.items()):
        ahead = all(score - s > TELLING_NATS - _SLACK_NATS for s in list(scores.values())[:at])
        fitted = at == 0 or (ahead and best - score < DECISIVE_NATS + 3 * _SLACK_NATS)
        if fitted:
            peaks[name] = [mode.point for mode in modes[name]]
        top = modes[name][0]
        rows.append(Screened(name, top.value - modes[models[0]][0].value, top.point.size, fitted))
    warnings = []
    if missed := [name for name in models if name not in modes]:
        warnings.append(
            f"This book is too large to try {', '.join(missed)} in reasonable time. Ask for one "
            "by name, or compare them with the method moments."
        )
    return Screening(peaks, tuple(rows), tuple(warnings))
