"""The sweeps over the steps: forward for the likelihood and the filter, backward for slopes.

The forward sweep writes a record to a tape after each step: a header, then the law of the number
pending. It stops when the tape is full, so that memory does not grow with the number of claims.
"""

import math

from likelihoods.checks import FloatArray
from likelihoods.lanes import FLUSH, LANES, entry, inner
from likelihoods.pending.day import cross_day, day_backward
from likelihoods.pending.instant import claim, claim_backward
from likelihoods.pending.parts import (
    BASELINE,
    DECAY,
    EDGE,
    OPENING,
    PendingRates,
    Plan,
    Scratch,
    Steps,
)
from likelihoods.pending.truncation import highest_reached, surprise, trimmed, trimming_floor

TOP, _MEAN, _SCALE, _PREVIOUS, _LAST_LEVEL, _HIGHEST = range(6)
HEADER = LANES
# The rows of what the filter notes at each step.
LOG_WEIGHT, LOG_QUIET, MEAN_PENDING, NOTES = range(4)


@inner
def start_tape(rates: PendingRates, steps: Steps, plan: Plan, tape: FloatArray) -> float:
    """Write the Poisson law at time 0 as the first record, and return the log of its scale."""
    mean = rates.initial
    top = plan.caps[0] + int(steps.counts[0]) if mean else 1
    mode = min(int(mean), top)
    tape[HEADER + mode] = 1.0
    for k in range(mode, top):
        tape[HEADER + k + 1] = tape[HEADER + k] * mean / (k + 1)
    for k in range(mode, 0, -1):
        tape[HEADER + k - 1] = tape[HEADER + k] * k / mean
    log_scale = mode * math.log(mean) - mean - math.lgamma(mode + 1.0) if mean else 0.0
    for k in range(top + 1 if log_scale > -100 else 0):
        tape[HEADER + k] *= math.exp(log_scale)
    tape[TOP], tape[_MEAN] = top, mode
    return 0.0 if log_scale > -100 else log_scale


@inner
def forward(
    rates: PendingRates,
    steps: Steps,
    plan: Plan,
    scratch: Scratch,
    tape: FloatArray,
    first: int,
    room: int,
    budget: float,
    notes: FloatArray,
) -> tuple[float, int, int, float]:
    """Go on from the record at the head of the tape, which stands before step `first`.

    Stops once the tape is used up to `room`. With `notes` to take, it keeps only the latest
    record and goes to the end. Returns the log weight gained, the next step, the last record and
    what is left of the budget. The log weight is not finite if the sweep failed.
    """
    weights, keep, floor = scratch.carry, notes.size == 0, trimming_floor(plan.width)
    day_fade = math.exp(-rates.decay * steps.span)
    log_weight, at = 0.0, 0
    for step in range(first, steps.times.size):
        count, cap, factor = int(steps.counts[step]), plan.caps[step], steps.factors[step]
        known, mean = int(tape[at + TOP]), tape[at + _MEAN]
        free = at + HEADER + (known // LANES + 1) * LANES
        if not keep:
            fade = plan.fades[step] * (day_fade if count else 1.0)
            notes[LOG_QUIET, step] = math.log(_fade(tape, at, fade, weights, known))
        tilt = surprise(rates, factor, plan.ahead[step], mean)
        highest = highest_reached(rates, plan.width, known, mean, count, tilt, cap + count)
        last_level, log_scale = 0, 0.0
        if not count:
            top = min(known, cap)
            _fade(tape, at, plan.fades[step], weights, top)
        elif steps.span:
            known = min(known, highest)
            _fade(tape, at, plan.fades[step], weights, known)
            log_scale, top, last_level, free, work = cross_day(
                rates, steps.times[step], factor, count, plan.panels[step], known, cap, highest,
                plan.batch, scratch, tape, free, keep,
            )  # fmt: skip
            budget -= work
        else:
            top = min(highest, cap)
            _fade(tape, at, plan.fades[step], weights, top + 1)
            claim(rates, steps.times[step], factor, weights, top)
        budget -= top

        weight = mean = 0.0
        for k in range(top + 1):
            weight += weights[k]
            mean += k * weights[k]
        log_weight += log_scale + math.log(weight)
        if budget < 0 or not math.isfinite(log_weight):
            return -math.inf, step, at, budget
        previous, at, scale = at, free if keep else 0, 1 / weight
        for k in range(top + 1):
            tape[at + HEADER + k] = weights[k] * scale
        mean *= scale
        tape[at + TOP] = trimmed(tape, at + HEADER, top, mean, tilt, floor) if count else top
        tape[at + _MEAN], tape[at + _SCALE], tape[at + _PREVIOUS] = mean, scale, previous
        tape[at + _LAST_LEVEL], tape[at + _HIGHEST] = last_level, highest
        if not keep:
            notes[LOG_WEIGHT, step], notes[MEAN_PENDING, step] = log_weight, mean
        elif at > room:
            return log_weight, step + 1, at, budget
    return log_weight, steps.times.size, at, budget


@inner
def backward(
    rates: PendingRates,
    steps: Steps,
    plan: Plan,
    scratch: Scratch,
    tape: FloatArray,
    at: int,
    stop: int,
    adjoint: FloatArray,
    sums: FloatArray,
    slopes: FloatArray,
    shocks: FloatArray,
) -> None:
    """Pull `adjoint` back from the record `at`, before step `stop`, to the head of the tape.

    Sets each step's slope in its calendar factor, and its expected number of new shocks.
    """
    weights, carry = scratch.fired, scratch.carry
    step = stop
    while at:
        step -= 1
        count, time, factor = int(steps.counts[step]), steps.times[step], steps.factors[step]
        top, scale, previous = int(tape[at + TOP]), tape[at + _SCALE], int(tape[at + _PREVIOUS])
        law, left = tape[at + HEADER : at + HEADER + top + 1], steps.times[-1] - time
        # A wide law falls off slowly, so more is lost beyond its top than the top holds.
        sums[EDGE] += abs(law[top] * adjoint[top]) * max(1.0, top / 16)
        by_base = by_opening = 0.0
        if not count:
            for k in range(top + 1):
                adjoint[k] *= scale
        elif steps.span:
            highest = int(tape[at + _HIGHEST])
            for k in range(highest + 1):
                carry[k] = adjoint[k] * scale if k <= top else 0.0
            by_base, by_opening, top = day_backward(
                rates, time, left, factor, count, plan.panels[step], highest,
                plan.batch, scratch, tape, int(tape[at + _LAST_LEVEL]), sums,
            )  # fmt: skip
            for k in range(top + 1):
                adjoint[k] = carry[k]
        else:
            top += 1
            _fade(tape, previous, plan.fades[step], weights, top)
            by_base, by_opening = claim_backward(
                rates, time, left, factor, weights, law, scale, adjoint, sums
            )
        sums[BASELINE] += factor * by_base
        sums[OPENING] += factor * by_opening
        slopes[step] = rates.baseline * by_base + rates.opening * by_opening
        shocks[step] = rates.opening * factor * by_opening

        power, pending, fade = 1.0, 0.0, plan.fades[step]
        for k in range(int(tape[previous + TOP]) + 1):
            adjoint[k] = adjoint[k] * power if k <= top else 0.0
            pending += k * adjoint[k] * entry(tape, previous + HEADER + k)
            power = power * fade if power > FLUSH else 0.0
        if step:
            time -= steps.times[step - 1] + (steps.span if steps.counts[step - 1] else 0.0)
        sums[DECAY] -= time * pending
        at = previous


@inner
def _fade(tape: FloatArray, record: int, fade: float, weights: FloatArray, top: int) -> float:
    """Set the weights up to `top` to a record's after a gap, p_k·fade^k, and return their sum."""
    known = min(int(tape[record + TOP]), top)
    power, weight = 1.0, 0.0
    for k in range(known + 1):
        if power < FLUSH:
            known = k - 1
            break
        weights[k] = entry(tape, record + HEADER + k) * power
        weight += weights[k]
        power *= fade
    for k in range(known + 1, top + 1):
        weights[k] = 0.0
    return weight
