"""How many pending claims to allow for.

Two things rule a state out. Looking ahead, its pending claims have too few later claims to
become. Looking back, it is too unlikely. Both are rules of thumb: the backward sweep measures
the weight of the highest state kept, and if that matters the plan is made again, wider.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import FLUSH, inner
from likelihoods.pending.parts import FORGOTTEN, PendingRates, Plan, Steps

MOST_STATES = 2**17
# No state is kept below this share of the weight, so that its adjoint cannot overflow.
TINY = 1e-220
# Each depth is −log of the weight that is let go, at width 1.
_AHEAD_DEPTH, _BEHIND_DEPTH, _END_DEPTH = 11.0, 24.0, 20.0
_LONGEST_WALK = 48
_CLAIMS_A_PANEL, _DECAY_A_PANEL = 5.0, 12.0
# Each panel damps what it cannot resolve thirty-fold, so a few serve for any decay.
_STIFF_PANELS, _CARRYING_PANELS = 4.0, 128.0


@jit
def make_plan(
    rates: PendingRates, steps: Steps, width: float, fineness: float, open_ended: bool
) -> Plan:
    """Plan the sweep, with no `states` if too many are needed.

    The whole tail is kept at each step without claims, or if `open_ended` at every step.
    """
    times, counts, decay = steps.times, steps.counts, rates.decay
    size = times.size
    fades, ahead, gains = np.empty(size), np.empty(size), np.empty(size)
    caps, panels = np.empty(size, np.int64), np.empty(size if steps.span else 0, np.int64)
    day_fade = math.exp(-decay * steps.span)

    # `ahead` first holds a generous guess at the number pending, from the past alone.
    now, held, busiest = 0.0, rates.initial, 1.0
    from_shocks = rates.shock_rate * rates.shock_ratio / (1 - rates.shock_ratio) / decay
    for step in range(size):
        fade = fades[step] = math.exp(-decay * max(times[step] - now, 0.0))
        now = times[step]
        if counts[step]:
            now += steps.span
            fade *= day_fade
            fresh = steps.factors[step] * (rates.baseline + rates.opening)
            gains[step] = min(max(decay / fresh, 1.0), 1e200)
        held = held * fade + (1 - fade) * from_shocks * steps.factors[step]
        held = ahead[step] = held + (1 + rates.branching) * counts[step]

    slope = -math.log(_heaviest(rates))
    enough, depth = math.exp(-_AHEAD_DEPTH * width), _END_DEPTH * math.sqrt(width)
    # In a window much shorter than 1/δ, few of the pending claims are ever seen.
    seen = -math.expm1(-decay * times[-1])
    later, ending, outlasting, states = 0.0, 0.0, 1.0, 2
    for step in range(size - 1, -1, -1):
        count, held = counts[step], ahead[step]
        # Each pending claim adds a uniform variable to `later`, so few more than twice it fit.
        most = min(width * (2 * later + 4 * math.sqrt(later) + 6), MOST_STATES)
        due = _claims_within_reach(step, counts, fades, gains, day_fade, enough, int(most))
        if open_ended or not count:
            ending, outlasting = times[step], 1.0
        left = decay * max(ending - times[step] - steps.span, 0.0)
        tail, bulk = depth / (slope + left), held * outlasting / seen
        if slope + left < FORGOTTEN:
            bulk += due / math.expm1(slope + left)  # Siblings of those due, that never come.
        if count and tail > MOST_STATES:
            return Plan(fades, ahead, caps, panels, width, 0, fades)
        cap = due + width * (bulk + 6 * math.sqrt(bulk)) + tail
        caps[step] = int(min(cap, MOST_STATES))
        states = max(states, caps[step] + int(count) + 2)
        if count:
            if steps.span:
                pace = decay * steps.span / _DECAY_A_PANEL
                needed = max(
                    count / _CLAIMS_A_PANEL,
                    min(pace * due, _CARRYING_PANELS),
                    min(pace * (caps[step] + count), _STIFF_PANELS),
                )
                panels[step] = math.ceil(needed) * int(fineness)
            later = later * day_fade + count
            outlasting *= day_fade
        ahead[step] = later
        busiest = max(busiest, later)
        later *= fades[step]
        outlasting = outlasting * fades[step] if outlasting > 1e-30 else 0.0

    largest = width * (12 + 8 * rates.branching + 2 * math.log(busiest))
    batch = np.empty(int(min(largest, states)) + 1 if rates.fixed_jumps and rates.branching else 1)
    batch[0] = math.exp(-rates.branching)
    for claims in range(1, batch.size):
        chance = batch[claims - 1] * rates.branching / claims
        batch[claims] = chance if chance > FLUSH else 0.0
    return Plan(fades, ahead, caps, panels, width, states, batch)


@inner
def _heaviest(rates: PendingRates) -> float:
    """The ratio of a geometric law whose tail no batch exceeds."""
    shock = rates.shock_ratio if rates.shock_rate else 0.0
    return max(shock, rates.branching / (1 + rates.branching))


@inner
def _claims_within_reach(
    step: int,
    counts: FloatArray,
    fades: FloatArray,
    gains: FloatArray,
    day_fade: float,
    enough: float,
    most: int,
) -> int:
    """The first number of later claims that are unlikely all to be pending after `step`.

    With k pending, the k-th later claim comes at rate about kδ·e^(−δ·wait). The gain sets that
    against the rate at which it would have come afresh.
    """
    claims, weight, fade = 0, 1.0, 1.0
    for other in range(step + 1, min(counts.size, step + _LONGEST_WALK)):
        fade *= fades[other]
        if counts[other]:
            for _ in range(int(counts[other])):
                claims += 1
                weight *= min(1.0, claims * gains[other] * fade)
                if weight < enough or claims >= most:
                    return claims
            fade *= day_fade
    return claims + 1 if step + _LONGEST_WALK >= counts.size else most


@inner
def surprise(rates: PendingRates, factor: float, ahead: float, mean: float) -> float:
    """How much likelier each further pending claim makes what follows, or 1 if it does not."""
    fresh = factor * (rates.baseline + rates.shock_rate * rates.shock_ratio)
    return max(1.0, rates.decay * ahead / (fresh + rates.decay * max(mean, 0.0) + FLUSH))


@inner
def highest_reached(
    rates: PendingRates, width: float, top: int, mean: float, count: float, tilt: float, cap: int
) -> int:
    """The highest state, up to `cap`, that `count` claims can lead to with any weight."""
    growth = count * width * (2 + 2 * rates.branching)
    ratio = _heaviest(rates) * tilt
    if top + growth >= cap or ratio >= 1:
        return cap
    return int(min(cap, growth + max(top, mean - _BEHIND_DEPTH * width / math.log(ratio))))


@inner
def trimmed(tape: FloatArray, law: int, top: int, mean: float, tilt: float, floor: float) -> int:
    """The top of the law once its tail is cut. One negligible state stays, to be measured."""
    if top > 1 and abs(tape[law + top - 1]) < floor:
        if tilt > 1:
            floor = max(floor * tilt ** min(mean - top, 0.0), TINY)
        while top > 1 and abs(tape[law + top - 1]) + abs(tape[law + top]) < floor:
            top -= 1
    return top


@inner
def trimming_floor(width: float) -> float:
    return max(math.exp(-_BEHIND_DEPTH * width), TINY)
