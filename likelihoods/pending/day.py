"""One day with claims, at unknown times, and its adjoint.

Let x_l(t) be the weights once l of the day's claims have come, and D the claim step:

    x_l′ = −δk·x_l + D·x_(l−1),   x_0(0) = p

The day ends with x_c(1 day). Each level is solved over the whole day by collocation, and
rescaled, before the next. On the tape a level is a header, then its nodes by panel and state.
"""

import math

from likelihoods.checks import FloatArray
from likelihoods.lanes import (
    LANES,
    Lanes,
    entry,
    flushed,
    inner,
    load,
    magnitude,
    splat,
    store,
    total,
)
from likelihoods.observations import DAY
from likelihoods.pending.claim_step import (
    add_batch,
    add_shocks,
    batch_backward,
    fire,
    fire_backward,
    shocks_backward,
)
from likelihoods.pending.parts import (
    BRANCHING,
    DECAY,
    EDGE,
    FORGOTTEN,
    SHOCK_RATIO,
    UNFIRED,
    PendingRates,
    Scratch,
)
from likelihoods.pending.radau import COLUMNS, NODES, ROWS, START, TABLE, combine, prepare
from likelihoods.pending.truncation import TINY

_SCALE, _STRIDE, _TOP, _BELOW = range(4)


@inner
def cross_day(
    rates: PendingRates,
    time: float,
    factor: float,
    count: int,
    panels: int,
    known: int,
    cap: int,
    highest: int,
    batch: FloatArray,
    scratch: Scratch,
    tape: FloatArray,
    start: int,
    keep: bool,
) -> tuple[float, int, int, int, float]:
    """Take the weights in `scratch.carry`, up to state `known`, across the day.

    No level goes above `highest`, nor the last above `cap`. Unless they are to be kept, levels
    overwrite each other. Returns the log of the scale taken out, the top state, where the last
    level starts and ends, and the work done, which is infinite if the tape is too short.
    """
    tables, carry, flow = scratch.tables, scratch.carry, scratch.flow
    first = prepare(tables, scratch.built, rates.decay * DAY, panels, highest)
    log_scale, scale, work = 0.0, 1.0, 0.0
    at = below = end = start
    stride = 0
    for level in range(count + 1):
        top = min(cap + count - level, highest) if level else known
        if rates.fixed_jumps:
            top = min(top, known + batch.size)
        below, below_stride, stride = at, stride, (top + 1) * LANES
        at = end if keep else start + level % 2 * (1 + panels * (highest + 1)) * LANES
        end = at + LANES + panels * stride
        if end + stride + 2 * LANES > tape.size:
            return 0.0, 0, at, at, math.inf
        size = splat(0.0)
        for panel in range(panels):
            if level:
                source = below + LANES + panel * below_stride
                _fire(rates, time, factor, scale, panel, panels, tape, source, known, flow, top)
                add_batch(rates.jump_ratio, batch, flow, top)
            target = at + LANES + panel * stride
            for k in range(top + 1):
                table, nodes = first + k * TABLE, splat(0.0)
                if level:
                    nodes = combine(tables, table + COLUMNS, flow, k * LANES)
                if panel or not level:
                    nodes += load(tables, table + START) * carry[k]
                nodes = flushed(nodes)
                store(tape, target + k * LANES, nodes)
                carry[k] = entry(tape, target + k * LANES + LANES - 1)
                size += magnitude(nodes)
        work += panels * (top + 1)
        weight = total(size)
        known = _trimmed_level(tape, at + LANES, stride, panels, top, TINY * weight)
        tape[at + _SCALE], tape[at + _STRIDE] = scale, stride
        tape[at + _TOP], tape[at + _BELOW] = known, below
        if level < count:
            scale = 1 / weight
            log_scale += math.log(weight)
    return log_scale, known, at, end, work


@inner
def day_backward(
    rates: PendingRates,
    time: float,
    left: float,
    factor: float,
    count: int,
    panels: int,
    highest: int,
    batch: FloatArray,
    scratch: Scratch,
    tape: FloatArray,
    at: int,
    sums: FloatArray,
) -> tuple[float, float, int]:
    """Pull the adjoint in `scratch.carry` back across a day that begins `left` from the end.

    `at` is where its last level starts. Returns the slopes in a·w and in ρq(1−q)·w, and the top
    state at the day's start. The other slopes are added to `sums`.
    """
    tables, carry, flow, adjoint = scratch.tables, scratch.carry, scratch.flow, scratch.adjoint
    first = prepare(tables, scratch.built, rates.decay * DAY, panels, highest)
    q, n = splat(rates.shock_ratio), rates.branching
    by_base = by_decay = by_branching = by_opening = by_ratio = splat(0.0)
    top, worst_edge = 0, 0.0
    for level in range(count, -1, -1):
        top, below = int(tape[at + _TOP]), int(tape[at + _BELOW])
        known, scale = int(tape[below + _TOP]), tape[at + _SCALE]
        unit, edge = scale * DAY, splat(0.0)
        opening = splat(rates.opening * factor * unit)
        for panel in range(panels - 1, -1, -1):
            nodes = at + LANES + panel * int(tape[at + _STRIDE])
            target = panel * (highest + 1) * LANES
            carried = level == count or panel < panels - 1
            for k in range(top + 1):
                table, inflow, start = first + k * TABLE, splat(0.0), 0.0
                if carried:
                    inflow = load(tables, table + START - LANES) * carry[k]
                    start = entry(tables, table + TABLE - 1) * carry[k]
                if level < count:
                    inflow += combine(tables, table + ROWS, adjoint, target + k * LANES)
                    if panel or not level:
                        later = load(adjoint, target + k * LANES)
                        start += total(load(tables, table + START) * later)
                carry[k] = start
                store(flow, k * LANES, inflow)
                # The decay enters the equation just as an inflow of −k·x would.
                by_decay += -k * DAY * inflow * load(tape, nodes + k * LANES)
            if not level:
                continue
            if level < count:
                edge += load(tape, nodes + top * LANES) * load(adjoint, target + top * LANES)

            source = below + LANES + panel * int(tape[below + _STRIDE])
            fired = scratch.fired
            _fire(rates, time, factor, scale, panel, panels, tape, source, known, fired, top)
            slope, chance = batch_backward(rates.jump_ratio, batch, fired, flow, top)
            by_branching += slope
            if rates.decay * (left - DAY) < FORGOTTEN:
                lasting = _fading(-rates.decay, -left, panel, panels, fired)
                sums[UNFIRED] += n * total(lasting * (chance + n * slope))
            base, decay = rates.baseline * factor * unit, rates.decay * unit
            slope, other = fire_backward(
                tape, source, known, base, decay, flow, top, adjoint, target
            )
            by_base += unit * slope
            by_decay += unit * other
            if rates.fixed_jumps:
                continue
            slope, other = shocks_backward(
                tape, source, known, opening, q, flow, top, adjoint, target
            )
            by_opening += unit * slope
            by_ratio += other
            if rates.started and rates.decay * time < FORGOTTEN:
                early = _fading(rates.decay, time, panel, panels, fired)
                rate, ratio = 0.0 - opening * early, q * early
                slope, other = shocks_backward(
                    tape, source, known, rate, ratio, flow, top, adjoint, target
                )
                by_opening += -unit * early * slope
                by_ratio += early * other
                times = time + (panel + load(NODES, 0)) * (DAY / panels)
                by_decay = by_decay - times * (rate * slope + ratio * other)
        at, worst_edge = below, max(worst_edge, abs(total(edge)))
    sums[EDGE] += worst_edge
    sums[DECAY] += total(by_decay)
    sums[BRANCHING] += total(by_branching)
    sums[SHOCK_RATIO] += total(by_ratio)
    return total(by_base), total(by_opening), top


@inner
def _fire(
    rates: PendingRates,
    time: float,
    factor: float,
    scale: float,
    panel: int,
    panels: int,
    tape: FloatArray,
    source: int,
    known: int,
    flow: FloatArray,
    top: int,
) -> None:
    """The claim step before the batch is added, times `scale`, with time in days."""
    unit = scale * DAY
    is_early = rates.started and rates.decay * time < FORGOTTEN
    early = _fading(rates.decay, time, panel, panels, flow) if is_early else splat(0.0)
    fire(tape, source, known, rates.baseline * factor * unit, rates.decay * unit, flow, top)
    if rates.opening:
        opening, q = splat(rates.opening * factor * unit), splat(rates.shock_ratio)
        add_shocks(tape, source, known, opening, q, flow, top)
        if is_early:
            add_shocks(tape, source, known, 0.0 - opening * early, q * early, flow, top)


@inner
def _fading(decay: float, time: float, panel: int, panels: int, spare: FloatArray) -> Lanes:
    """e^(−decay·t) at the nodes of a panel of the day that begins at `time`."""
    for node in range(LANES):
        spare[node] = math.exp(-decay * (time + (panel + NODES[node]) * DAY / panels))
    return load(spare, 0)


@inner
def _trimmed_level(
    tape: FloatArray, nodes: int, stride: int, panels: int, top: int, floor: float
) -> int:
    """The top of a level, with all but one of the states that are below `floor` all day cut."""
    while top > 1:
        size = splat(0.0)
        for panel in range(panels):
            at = nodes + panel * stride + top * LANES
            size += magnitude(load(tape, at)) + magnitude(load(tape, at - LANES))
        if total(size) >= floor:
            break
        top -= 1
    return top
