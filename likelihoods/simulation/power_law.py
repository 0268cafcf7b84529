"""The power-law Hawkes process, simulated as the family trees of its claims.

Each claim has Poisson(branching) children, after delays with survival function
S(t) = (cutoff / (cutoff + t))^(exponent − 1).
"""

import math
from typing import Protocol

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.simulation.batches import batch_law, draw_batch
from likelihoods.simulation.paths import Paths, doubled, too_many_claims

_VARIANCE_LEFT_OUT = 1e-4


class PowerKernel(Protocol):
    baseline: float
    branching: float
    cutoff: float
    exponent: float


def power_law_paths(
    process: PowerKernel,
    founders: Paths,
    history: FloatArray | float,
    end: float,
    rng: np.random.Generator,
    limit: int,
) -> Paths:
    """Add to the `founders` their descendants and those of the past.

    `history` is the times of earlier claims, or the baseline of a stationary past.
    """
    lead, early, remote, past = 0.0, 0.0, 0.0, np.zeros(0)
    if isinstance(history, float):
        lead = _lead_time(process, end)
        early, rate = history * lead, history / (1 - process.branching)
        if lead * rate > limit or lead * rate * len(founders) > 100 * limit:
            raise too_many_claims(limit)
        remote = process.branching * rate * _survival_integral(process, lead + end)
    else:
        past = -np.asarray(history, dtype=np.float64)
    reach = _survival(process, past) - _survival(process, past + end)
    inherited = process.branching * reach.sum()
    offsets = np.zeros(len(founders) + 1, dtype=np.int64)
    times = _descend(
        rng,
        founders.times,
        founders.offsets,
        past,
        reach.cumsum(),
        (process.cutoff, process.exponent - 1.0, lead, end),
        batch_law(process.branching, math.inf),
        batch_law(inherited, math.inf),
        batch_law(early, math.inf),
        batch_law(remote, math.inf),
        offsets,
        limit,
    )
    if offsets[-1] > limit:
        raise too_many_claims(limit)
    for path in np.flatnonzero(np.diff(offsets) > 1):
        times[offsets[path] : offsets[path + 1]].sort()
    return Paths(times[: offsets[-1]], offsets)


def _survival(process: PowerKernel, ages: FloatArray) -> FloatArray:
    return (1 + ages / process.cutoff) ** (1 - process.exponent)


def _survival_integral(process: PowerKernel, age: float) -> float:
    power, span = 2 - process.exponent, math.log1p(age / process.cutoff)
    return process.cutoff * (math.expm1(power * span) / power if power else span)


def _lead_time(process: PowerKernel, end: float) -> float:
    """How much past to simulate. What lies before enters by its mean, so means are exact.

    The variance of the count that this leaves out is, as a share of the whole, about
    ∫ (n·(S(s) − S(s + end)) / (1 − n))² ds / end over the ages s beyond the lead.
    """
    if process.branching >= 1:
        raise InputError(
            f"branching is {process.branching:g}, so the process has no stationary distribution to "
            "start from: it must be below 1"
        )
    ages = np.geomspace(1e-4 * min(process.cutoff, end), 1e6 * max(process.cutoff, end), 400)
    effect = _survival(process, ages) - _survival(process, ages + end)
    effect *= process.branching / (1 - process.branching)
    left_out = np.cumsum((effect[:-1] ** 2 * np.diff(ages))[::-1])[::-1] / end
    return float(ages[np.count_nonzero(left_out > _VARIANCE_LEFT_OUT)])


@jit
def _descend(
    rng: np.random.Generator,
    founders: FloatArray,
    founder_offsets: IntArray,
    ages: FloatArray,
    reach: FloatArray,
    settings: tuple[float, float, float, float],
    children: tuple[float, float, float, float],
    inherited: tuple[float, float, float, float],
    early: tuple[float, float, float, float],
    remote: tuple[float, float, float, float],
    offsets: IntArray,
    limit: int,
) -> FloatArray:
    cutoff, power, lead, end = settings
    times = np.empty(2 * founders.size + 64)
    filled = 0
    for path in range(offsets.size - 1):
        first = filled
        own = founder_offsets[path + 1] - founder_offsets[path]
        heirs = draw_batch(rng, inherited)
        before = draw_batch(rng, early)
        distant = draw_batch(rng, remote)
        while filled + own + heirs + before + distant > times.size:
            times = doubled(times)
        for founder in range(own):
            times[filled + founder] = founders[founder_offsets[path] + founder]
        filled += own
        for _ in range(heirs):
            low, high, target = 0, reach.size - 1, rng.random() * reach[-1]
            while low < high:
                middle = (low + high) // 2
                if reach[middle] <= target:
                    low = middle + 1
                else:
                    high = middle
            # Given its age, a parent's delay has the same law with a longer cutoff.
            scale = cutoff + ages[low]
            within = -math.expm1(-power * math.log1p(end / scale))
            times[filled] = scale * math.expm1(-math.log1p(-within * rng.random()) / power)
            filled += 1
        for _ in range(before):
            times[filled] = -lead * rng.random()
            filled += 1
        for _ in range(distant):
            # The remote past has children at a rate in proportion to S(t + lead).
            span, share = math.log1p((lead + end) / cutoff), rng.random()
            if power == 1:
                span *= share
            else:
                span = math.log1p(share * math.expm1((1 - power) * span)) / (1 - power)
            times[filled] = cutoff * math.expm1(span) - lead
            filled += 1
        parent = first
        while parent < filled:
            if filled > limit:
                offsets[-1] = filled
                return times
            for _ in range(draw_batch(rng, children)):
                time = times[parent] + cutoff * math.expm1(rng.standard_exponential() / power)
                if time < end:
                    if filled == times.size:
                        times = doubled(times)
                    times[filled] = time
                    filled += 1
            parent += 1
        kept = first
        for claim in range(first, filled):
            if times[claim] >= 0:
                times[kept] = times[claim]
                kept += 1
        offsets[path + 1] = filled = kept
    return times
