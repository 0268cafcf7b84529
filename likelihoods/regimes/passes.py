"""The stand-in's forward pass, and the backward pass that gives its gradient."""

import math
from typing import NamedTuple

from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import DAY
from likelihoods.regimes.collocation import (
    Terms,
    claim_backward,
    claim_forward,
    day_backward,
    day_forward,
    fill_tables,
)
from likelihoods.regimes.quiet_day import MOST_STATES, quiet_backward, quiet_forward
from likelihoods.regimes.rows import inlined, inner
from likelihoods.regimes.schedule import CLAIMS, LENGTH, SWITCH

BASELINE, SHOCK, SHOCK_RATIO, JUMP_RATIO, DECAY, LOSS = range(6)
"""Columns of the coefficients: a, ρq(1 − q), q, g, δ and a + ρq."""

_NEGLIGIBLE = 1e-150
# Days of few pieces each keep their tables. The others take turns in slot 0.
SLOTS = 8


class Pass(NamedTuple):
    """One evaluation's inputs, and the room that it works in."""

    steps: FloatArray
    sizes: IntArray
    pieces: IntArray
    offsets: IntArray
    weights: FloatArray  # ∫w over each step, then w at each exact time
    coefficients: FloatArray  # a row a regime
    transition: FloatArray
    history: FloatArray  # the weights before each step, and after it but before the switch
    scales: FloatArray  # what each regime's weights were multiplied by, in each step
    tables: FloatArray  # a slot for each number of pieces
    quiet: FloatArray  # each regime's table for days without claims
    work: FloatArray
    ends: FloatArray
    states: FloatArray  # two of (regime, pending), in hand
    daily: bool
    clusters: bool


@inner
def forward_pass(run: Pass, start: FloatArray) -> float:
    """The log-likelihood, from the weights `start[regime, pending]`."""
    regimes, count = len(start), len(run.steps)
    before, after = run.history[0], run.history[1]
    for regime in range(regimes):
        for k in range(run.sizes[0]):
            before[regime * run.sizes[0] + k] = start[regime, k]
    loglik, product, fade, faded_over, claim_row = 0.0, 1.0, 1.0, 0.0, count - 1
    for step in range(count):
        size, claims, length = run.sizes[step], run.steps[step, CLAIMS], run.steps[step, LENGTH]
        if length != faded_over:
            fade, faded_over = math.exp(-run.coefficients[0, DECAY] * length), length
        if claims:
            claim_row += 1
        loglik += _fill_scales(run, step)
        total = 0.0
        for regime in range(regimes):
            first = run.offsets[step] + regime * size
            old, new = before[first:], after[first:]
            if _is_quiet(run, step):
                shock = run.coefficients[regime, SHOCK] * run.weights[step] * (1 / DAY)
                quiet_forward(old, new, size, shock, run.quiet[regime])
            elif run.daily:
                for k in range(size):
                    new[k] = old[k]
                if run.clusters:
                    _through_day(run, step, regime, new)
            else:
                _fade(new, old, size, fade)
                if claims:
                    terms = _terms(run, regime, run.weights[claim_row])
                    claim_forward(new, size, terms, run.work)
            held = 0.0
            for k in range(size):
                held += new[k]
            total += held * run.scales[step, regime]
        if not total > 0:
            return -math.inf
        product *= total
        if not 1e-20 < product < 1e20:
            loglik, product = loglik + math.log(product), 1.0
        for regime in range(regimes):
            run.scales[step, regime] /= total
            state = after[run.offsets[step] + regime * size :]
            for k in range(size):
                state[k] *= run.scales[step, regime]
        if step + 1 < count:
            _switch(run, step)
    return loglik + math.log(product)


@inner
def backward_pass(
    run: Pass,
    by_coefficient: FloatArray,
    by_weight: FloatArray,
    by_transition: FloatArray,
    by_start: FloatArray,
    by_term: FloatArray,
) -> None:
    """Add up the slopes of the log-likelihood. `by_term` is room for those of one step."""
    regimes, count = len(run.coefficients), len(run.steps)
    later, adjoint = run.states[0], run.states[1]
    for regime in range(regimes):
        for k in range(run.sizes[count - 1]):
            later[regime, k] = 1.0
    fade, faded_over, claim_row = 1.0, 0.0, run.weights.size
    for step in range(count - 1, -1, -1):
        size, claims, length = run.sizes[step], run.steps[step, CLAIMS], run.steps[step, LENGTH]
        if length != faded_over:
            fade, faded_over = math.exp(-run.coefficients[0, DECAY] * length), length
        if claims and not run.daily:
            claim_row -= 1
        for regime in range(regimes):
            back = adjoint[regime]
            share = _switch_back(run, step, regime, later, back, by_transition)
            by_coefficient[regime, LOSS] -= share * run.weights[step]
            by_weight[step] -= share * run.coefficients[regime, LOSS]
            old = run.history[0, run.offsets[step] + regime * size :]
            if run.daily and not run.clusters:
                if share and claims:
                    baseline = run.coefficients[regime, BASELINE]
                    by_coefficient[regime, BASELINE] += share * claims / baseline
                    by_weight[step] += share * claims / run.weights[step]
                continue
            if _is_quiet(run, step):
                factor, shock = run.weights[step] * (1 / DAY), run.coefficients[regime, SHOCK]
                found = quiet_backward(old, back, size, factor * shock, run.quiet[regime])
                by_coefficient[regime, SHOCK] += factor * found[0]
                by_coefficient[regime, SHOCK_RATIO] += found[1]
                by_coefficient[regime, DECAY] += found[2]
                by_weight[step] += shock * found[0] * (1 / DAY)
            elif claims or run.daily:
                row, unit = (step, 1 / DAY) if run.daily else (claim_row, 1.0)
                factor = unit * run.weights[row]
                _claims_back(run, step, regime, old, back, fade, factor, by_term)
                for term in range(5):
                    scale = factor if term <= SHOCK else 1.0
                    by_coefficient[regime, term] += scale * by_term[term]
                for term in (BASELINE, SHOCK):
                    by_weight[row] += unit * run.coefficients[regime, term] * by_term[term]
            if not run.daily:
                _fade(back, back, size, fade)
                pending = 0.0
                for k in range(size):
                    pending += k * old[k] * back[k]
                by_coefficient[regime, DECAY] -= length * pending
        later, adjoint = adjoint, later
    for regime in range(regimes):
        for k in range(run.sizes[0]):
            by_start[regime, k] = later[regime, k]


@inlined
def _is_quiet(run: Pass, step: int) -> bool:
    """Whether the step is a day that has a closed form."""
    few = run.sizes[step] <= MOST_STATES
    return run.daily and run.clusters and few and not run.steps[step, CLAIMS]


@inlined
def _fill_scales(run: Pass, step: int) -> float:
    """Each regime's chance of starting no cluster, over the highest, and the log of the highest.

    Without clusters it is the Poisson chance of the whole day's count.
    """
    exposure, claims = run.weights[step], run.steps[step, CLAIMS]
    highest = -math.inf
    for regime in range(len(run.coefficients)):
        exponent = -run.coefficients[regime, LOSS] * exposure
        if claims and run.daily and not run.clusters:
            mean = run.coefficients[regime, BASELINE] * exposure
            exponent += claims * math.log(mean) - math.lgamma(claims + 1)
        run.scales[step, regime] = exponent
        highest = max(highest, exponent)
    for regime in range(len(run.coefficients)):
        below = run.scales[step, regime] - highest
        run.scales[step, regime] = math.exp(below) if below else 1.0
    return highest


@inlined
def _fade(new: FloatArray, old: FloatArray, size: int, fade: float) -> None:
    left = 1.0
    for k in range(size):
        new[k] = left * old[k]
        left = left * fade if left > _NEGLIGIBLE else 0.0


@inlined
def _switch(run: Pass, step: int) -> None:
    regimes, size, next_size = len(run.coefficients), run.sizes[step], run.sizes[step + 1]
    for target in range(regimes):
        new = run.history[0, run.offsets[step + 1] + target * next_size :]
        for k in range(next_size):
            new[k] = 0.0
        for source in range(regimes):
            old = run.history[1, run.offsets[step] + source * size :]
            chance = (
                run.transition[source, target]
                if run.steps[step, SWITCH]
                else 1.0 * (source == target)
            )
            for k in range(min(size, next_size)):
                new[k] += chance * old[k]


@inlined
def _switch_back(
    run: Pass, step: int, regime: int, later: FloatArray, back: FloatArray, slopes: FloatArray
) -> float:
    """Fill `back` with the slopes in a regime's unscaled weights, and return its chance."""
    size, last = run.sizes[step], step + 1 == len(run.steps)
    shared = size if last else min(size, run.sizes[step + 1])
    switches = run.steps[step, SWITCH] > 0 and not last
    state = run.history[1, run.offsets[step] + regime * size :]
    for k in range(size):
        back[k] = 0.0
    share = 0.0
    for target in range(len(later)):
        chance = run.transition[regime, target] if switches else 1.0 * (regime == target)
        scaled, overlap = chance * run.scales[step, regime], 0.0
        for k in range(shared):
            back[k] += scaled * later[target, k]
            overlap += state[k] * later[target, k]
        share += chance * overlap
        if switches:
            slopes[regime, target] += overlap
    return share


@inlined
def _terms(run: Pass, regime: int, factor: float) -> Terms:
    row = run.coefficients[regime]
    start, shock = factor * row[BASELINE], factor * row[SHOCK]
    return start, shock, row[SHOCK_RATIO], row[JUMP_RATIO], row[DECAY]


@inlined
def _through_day(run: Pass, step: int, regime: int, state: FloatArray) -> None:
    size, claims, pieces = run.sizes[step], int(run.steps[step, CLAIMS]), run.pieces[step]
    terms = _terms(run, regime, run.weights[step] / DAY)
    tables = run.tables[pieces if pieces < SLOTS else 0]
    if pieces >= SLOTS and regime == 0:
        fill_tables(tables, size, terms[DECAY], DAY / pieces)
    day_forward(state, size, claims, pieces, DAY / pieces, terms, tables, run.work, run.ends)


@inlined
def _claims_back(
    run: Pass,
    step: int,
    regime: int,
    old: FloatArray,
    back: FloatArray,
    fade: float,
    factor: float,
    slopes: FloatArray,
) -> None:
    """Take `back` through a step's claims. The step is run again, which is cheaper than storing."""
    size, claims, pieces = run.sizes[step], int(run.steps[step, CLAIMS]), run.pieces[step]
    terms, tables = _terms(run, regime, factor), run.tables[pieces if pieces < SLOTS else 0]
    state = run.history[1, run.offsets[step] + regime * size :]
    for term in range(slopes.size):
        slopes[term] = 0.0
    _fade(state, old, size, 1.0 if run.daily else fade)
    if run.daily:
        _through_day(run, step, regime, state)
        length = DAY / pieces
        day_backward(back, size, claims, pieces, length, terms, tables, run.work, run.ends, slopes)
    else:
        claim_forward(state, size, terms, run.work)
        claim_backward(back, size, terms, run.work, slopes)
