"""The capital that holds the probability of ruin to a target."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.ruin.probability import Surplus
from pricing.ruin.tally import Effort, RuinEstimate

_MOST_ROUNDS = 40
_WIDE, _NARROW = np.geomspace(0.25, 2.0, 10), np.geomspace(0.75, 1.2, 13)


def required_capital(
    draws: Sequence[Surplus],
    target: float,
    effort: Effort,
    rng: np.random.Generator,
    each: Callable[..., Iterable[RuinEstimate]] = map,
) -> tuple[float, float]:
    """The least capital at which the mean probability over `draws` is `target`, and its error.

    Cheap runs over a wide range of capitals find the place, and a full run over a narrow range
    reads it off. One set of paths serves every capital of a run. `each` maps over the draws.
    """
    uncertain = [draw for draw in draws if not draw.certain]
    allowed = target * len(draws) - (len(draws) - len(uncertain))
    if allowed <= 0:
        return math.inf, 0.0
    target = allowed / len(uncertain)

    def curve(capitals: FloatArray, share: float) -> tuple[FloatArray, FloatArray]:
        part = effort.times(share / len(uncertain))
        jobs = zip(uncertain, rng.spawn(len(uncertain)), strict=True)
        found = list(each(lambda job: job[0].ruin_from(capitals, part, job[1], timed=False), jobs))
        errors = np.linalg.norm([one.standard_error for one in found], axis=0) / len(found)
        return np.mean([one.probability for one in found], axis=0), errors

    guess = float(np.median([_guess(draw, target) for draw in uncertain[:20]]))
    narrow, zero_tried = False, False
    for _ in range(_MOST_ROUNDS):
        capitals = guess * (_NARROW if narrow else _WIDE)
        chances, errors = curve(capitals, 1.0 if narrow else 0.1)
        stride = 1.3 if narrow else 4.0
        if chances[-1] > target:
            guess *= stride
        elif chances[0] <= target:
            if not zero_tried and curve(np.zeros(1), 0.1)[0][0] <= target:
                return 0.0, 0.0
            guess, zero_tried = guess / stride, True
        else:
            guess, error = _crossing(capitals, chances, errors, target)
            if narrow:
                return guess, error
            narrow = True
    raise InputError(f"no capital was found that holds ruin to {target:g}: try more paths")


def _guess(draw: Surplus, target: float) -> float:
    """The larger of what one great claim needs and what the diffusion does."""
    moments, sizes = draw.moments, draw.sizes
    years = 1.0 if draw.for_ever else draw.horizon
    one_claim = float(sizes.exceeded_with(min(target / max(moments.rate * years, 1.0), 0.5)))
    one_claim = one_claim or float(sizes.exceeded_with(1e-9)) or 1.0
    if not math.isfinite(moments.mean):
        return one_claim if math.isfinite(moments.rate) else float(sizes.exceeded_with(target))
    variance, depth = draw.typical_variance(one_claim), -math.log(target)
    steady = depth * variance / (2 * draw.drift) if draw.drift > 0 else math.inf
    if not draw.for_ever and draw.drift * years < steady:
        steady = math.sqrt(2 * depth * variance * years) - draw.drift * years
    return max(one_claim, steady)


def _crossing(
    capitals: FloatArray, chances: FloatArray, errors: FloatArray, target: float
) -> tuple[float, float]:
    """Interpolate the log probability. The capital's error is its error over its slope."""
    logs = np.log(np.maximum(chances, target * 1e-3))
    above = int(np.flatnonzero(chances > target)[-1])
    share = (logs[above] - math.log(target)) / (logs[above] - logs[above + 1])
    capital = capitals[above] + share * (capitals[above + 1] - capitals[above])
    left, right = max(above - 2, 0), min(above + 3, capitals.size - 1)
    slope = abs(logs[left] - logs[right]) / (capitals[right] - capitals[left])
    return float(capital), float(errors[above] / chances[above] / slope)
