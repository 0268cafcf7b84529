"""The Taylor series of `uniformisation`, summed eight pending-claim states at a time.

The transposed system is run with the states in reverse order, in which its geometric sums go
the same way as the forward system's.
"""

from typing import NamedTuple, Self

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics
from likelihoods.lanes import LANES, splat, total
from likelihoods.regimes.rows import (
    following,
    geometric,
    inlined,
    inner,
    load,
    private,
    store,
)


class RegimeRates(NamedTuple):
    """The chain's coefficients. Each has its own field so that it can be tilted alone."""

    generator: FloatArray
    baseline: FloatArray  # a
    loss: FloatArray  # a + ρq
    shock: FloatArray  # ρ(1 − q)
    shock_ratio: FloatArray  # q
    decay: float
    jump_ratio: float  # g
    no_jump: float  # 1 − g

    @classmethod
    def of(cls, form: Dynamics) -> Self:
        ratio = np.where(form.shock_rate > 0, form.shock_size / (form.shock_size + form.decay), 0.0)
        return cls(
            np.array(form.generator, order="C"),
            np.array(form.baseline),
            form.baseline + form.shock_rate * ratio,
            form.shock_rate * form.decay / (form.shock_size + form.decay),
            ratio,
            form.decay,
            form.branching / (1 + form.branching),
            1 / (1 + form.branching),
        )


class _Layout(NamedTuple):
    """Rows of the work array. A ladder takes `blocks` rows for each regime of each rung."""

    rungs: int
    regimes: int
    blocks: int
    kept: int  # 1 for a state, 0 for padding
    pending: int  # k
    firing: int  # the larger k of a state and its successor
    powers: int  # of each regime's q, then of g
    spare: int


@private
def sum_series(
    ladder: FloatArray,
    rates: RegimeRates,
    factor: FloatArray,
    length: float,
    shift: float,
    tilt: float,
    tolerance: float,
    backward: bool,
) -> None:
    """Replace `ladder` by e^(shift·length) times its value after `length`."""
    rungs, regimes, size = ladder.shape
    blocks = -(-size // LANES)
    span = rungs * regimes * blocks
    # First come the sum, then w·x, then the latest terms: as many as w has coefficients, and one.
    ring = factor.size + 1
    kept = (2 + ring) * span
    powers = kept + 3 * blocks
    layout = _Layout(
        rungs, regimes, blocks, kept, kept + blocks, kept + 2 * blocks, powers, powers + regimes + 1
    )
    work = np.zeros((layout.spare + blocks, LANES))
    _fill_constants(work, layout, rates, size, backward)
    for level in range(rungs):
        for regime in range(regimes):
            for k in range(size):
                place = size - 1 - k if backward else k
                row, lane = (level * regimes + regime) * blocks + place // LANES, place % LANES
                work[row, lane] = work[2 * span + row, lane] = ladder[level, regime, k]
    _add_terms(work, layout, rates, factor, length, shift, tilt, tolerance, backward)
    for level in range(rungs):
        for regime in range(regimes):
            for k in range(size):
                place = size - 1 - k if backward else k
                row = (level * regimes + regime) * blocks + place // LANES
                ladder[level, regime, k] = work[row, place % LANES]


@inlined
def _fill_constants(
    work: FloatArray, layout: _Layout, rates: RegimeRates, size: int, backward: bool
) -> None:
    for place in range(size):
        block, lane, k = place // LANES, place % LANES, size - 1 - place if backward else place
        work[layout.kept + block, lane] = 1.0
        work[layout.pending + block, lane] = k
        work[layout.firing + block, lane] = k if backward else k + 1
    for row in range(layout.regimes + 1):
        ratio = rates.shock_ratio[row] if row < layout.regimes else rates.jump_ratio
        power = 1.0
        for lane in range(LANES):
            power *= ratio
            work[layout.powers + row, lane] = power


@inner
def _add_terms(
    work: FloatArray,
    layout: _Layout,
    rates: RegimeRates,
    factor: FloatArray,
    length: float,
    shift: float,
    tilt: float,
    tolerance: float,
    backward: bool,
) -> None:
    width, ring = layout.regimes * layout.blocks, factor.size + 1
    span = layout.rungs * width
    fewest = int(shift * length) + layout.rungs + layout.regimes + factor.size
    newest = 0
    for order in range(1, 4 * fewest + 100):
        term = (2 + newest) * span
        weighted, weight = term, factor[0]
        if factor.size > 1:
            weighted, weight = span, 1.0
            for row in range(span):
                product = splat(0.0)
                for power in range(factor.size):
                    slot = newest - power if power <= newest else newest - power + ring
                    product = product + factor[power] * load(work, (2 + slot) * span + row)
                store(work, span + row, product)
        newest = newest + 1 if newest + 1 < ring else 0
        out, scale = (2 + newest) * span, length / order
        _between_claims(work, layout, rates, out, term, weighted, weight, shift, scale, backward)
        _claims(work, layout, rates, out, term, weighted, weight, scale * tilt, backward)
        for row in range(span):
            store(work, row, load(work, row) + load(work, out + row))
        if order >= fewest and _settled(work, out, layout.rungs, width, tolerance):
            return


@inlined
def _settled(work: FloatArray, term: int, rungs: int, width: int, tolerance: float) -> bool:
    for level in range(rungs - 1, -1, -1):
        added = held = splat(0.0)
        for row in range(level * width, (level + 1) * width):
            added, held = added + load(work, term + row), held + load(work, row)
        if abs(total(added)) > tolerance * total(held):
            return False
    return True


@inlined
def _between_claims(
    work: FloatArray,
    layout: _Layout,
    rates: RegimeRates,
    out: int,
    term: int,
    weighted: int,
    weight: float,
    shift: float,
    scale: float,
    backward: bool,
) -> None:
    regimes, blocks, generator = layout.regimes, layout.blocks, rates.generator
    for regime in range(regimes):
        shock = weight * rates.shock[regime]
        # The geometric sum includes the empty batch, which changes nothing and is taken off here.
        loss = weight * rates.loss[regime] + shock
        powers = load(work, layout.powers + regime)
        for level in range(layout.rungs):
            first, batches = level * regimes * blocks, splat(0.0)
            for block in range(blocks):
                row = first + regime * blocks + block
                here = load(work, weighted + row)
                batches = geometric(here, batches, powers)
                stay = shift - rates.decay * load(work, layout.pending + block)
                change = stay * load(work, term + row) - loss * here
                for other in range(regimes):
                    rate = generator[regime, other] if backward else generator[other, regime]
                    change = change + rate * load(work, term + first + other * blocks + block)
                kept = scale * load(work, layout.kept + block)
                store(work, out + row, kept * (change + shock * batches))


@inlined
def _claims(
    work: FloatArray,
    layout: _Layout,
    rates: RegimeRates,
    out: int,
    term: int,
    weighted: int,
    weight: float,
    scale: float,
    backward: bool,
) -> None:
    regimes, blocks, zero = layout.regimes, layout.blocks, splat(0.0)
    powers, scale = load(work, layout.powers + regimes), scale * rates.no_jump
    for level in range(layout.rungs - 1):
        for regime in range(regimes):
            first, start = (level * regimes + regime) * blocks, weight * rates.baseline[regime]
            source, held = term + first, zero
            if backward:
                for block in range(blocks):
                    held = geometric(load(work, source + block), held, powers)
                    store(work, layout.spare + block, held)
                source, held = layout.spare, zero
            for block in range(blocks):
                then = load(work, source + block + 1) if block + 1 < blocks else zero
                fired = following(load(work, source + block), then)
                fired = fired * (rates.decay * load(work, layout.firing + block))
                started = start * load(work, weighted + first + block)
                held = geometric(started if backward else started + fired, held, powers)
                claimed = held + fired if backward else held
                row = out + first + regimes * blocks + block
                kept = scale * load(work, layout.kept + block)
                store(work, row, load(work, row) + kept * claimed)
