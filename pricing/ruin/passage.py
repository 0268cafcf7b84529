"""When simulated losses, less the premiums, first pass each of several capitals."""

import math
from typing import NamedTuple

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.severity import MarkovSizes
from likelihoods.simulation import simulate_paths
from likelihoods.simulation.chain import PENDING, REGIME, TIME, Chain, advance, restart
from likelihoods.simulation.envelope import integral_to
from pricing.risk import Risk
from pricing.ruin.proposals import Proposal
from pricing.ruin.tilting import Tilted
from pricing.simulation.year_losses import next_band, sample_sizes

_MOST_SIZES = 2**17
_MOST_CLAIMS_A_PATH = 1e9
_BLOCK = 32


class Passages(NamedTuple):
    """A row for each path. `times` is infinite for a capital that the path never lost.

    `log_weights` undoes the importance sampling at the passage, or else at the path's end, where
    the losses less the premiums were `deficits`. `large` is when a claim first passed `cut`.
    """

    times: FloatArray
    log_weights: FloatArray
    deficits: FloatArray
    large: FloatArray
    cut: float


def _empty(paths: int, capitals: FloatArray, cut: float = math.inf) -> Passages:
    shape = (paths, capitals.size)
    never = np.full(paths, np.inf)
    return Passages(np.full(shape, np.inf), np.zeros(shape), np.zeros(paths), never, float(cut))


def chain_passages(
    chain: Chain,
    tilted: Tilted,
    proposal: Proposal,
    capitals: FloatArray,
    premium_rate: float,
    end: float,
    paths: int,
    claims_each: float,
    cut: float,
    rng: np.random.Generator,
) -> Passages:
    """Run each path until it has lost the largest capital, or until `end`."""
    found, bands = _empty(paths, capitals, cut), proposal.bands()
    walker, progress = np.empty(5), np.zeros(8)
    # The tilt also multiplies whatever an intensity below the baseline takes away.
    relief = (1 - 1 / tilted.z) * chain.deficit / chain.decay
    terms = (tilted.at_start, tilted.per_claim, math.log(tilted.z), relief, premium_rate, end)
    while progress[0] < paths:
        if progress[1] > _MOST_CLAIMS_A_PATH:
            raise InputError("a simulated path needs over a billion claims: shorten the horizon")
        wanted = int(min((paths - progress[0]) * claims_each + 256, _MOST_SIZES))
        sizes, log_ratios = proposal.draw(wanted, rng)
        _walk(
            rng,
            chain,
            tilted.regimes,
            terms,
            (bands.values, bands.laws, bands.log_ratios),
            sizes,
            log_ratios,
            capitals,
            walker,
            progress,
            found,
        )
    return found


def stored_passages(
    risk: Risk,
    proposal: Proposal,
    capitals: FloatArray,
    premium_rate: float,
    end: float,
    paths: int,
    rng: np.random.Generator,
) -> Passages:
    """The same from whole paths, for a kernel that has no pending-claims chain."""
    drawn = simulate_paths(risk.arrivals, end, paths, rng, calendar=risk.calendar, state=risk.state)
    if isinstance(proposal.sizes, MarkovSizes):
        sizes = sample_sizes(proposal.sizes, drawn.offsets, rng)
        log_ratios = np.zeros(sizes.size)
    else:
        sizes, log_ratios = proposal.draw(drawn.times.size, rng)
    found = _empty(paths, capitals)
    _scan(drawn.times, drawn.offsets, sizes, log_ratios, capitals, premium_rate, end, found)
    return found


@jit
def _walk(
    rng: np.random.Generator,
    chain: Chain,
    regimes: FloatArray,
    terms: tuple[float, float, float, float, float, float],
    bands: tuple[FloatArray, FloatArray, FloatArray],
    sizes: FloatArray,
    log_ratios: FloatArray,
    capitals: FloatArray,
    walker: FloatArray,
    progress: FloatArray,
    found: Passages,
) -> None:
    """Go on until `sizes` runs out. `progress` carries the unfinished path to the next call."""
    at_start, per_claim, log_z, relief, premium_rate, end = terms
    values, laws, band_ratios = bands
    path, claims, loss, log_weight = int(progress[0]), progress[1], progress[2], progress[3]
    passed, band, running = int(progress[4]), int(progress[5]), progress[6] > 0
    times, waiting = np.empty(_BLOCK), np.empty(_BLOCK)
    used = 0
    while path < found.deficits.size and used + _BLOCK <= sizes.size:
        if not running:
            restart(rng, chain, walker)
            claims, loss, log_weight, passed, band = 0.0, 0.0, at_start, 0, values.size
            running = True
        regime = int(walker[REGIME])
        filled = advance(rng, chain, walker, end, times, waiting, 0)
        claims += filled
        for claim in range(filled):
            size = sizes[used]
            log_weight += log_ratios[used] + per_claim
            used += 1
            if values.size:
                following = next_band(laws, band, size)
                log_weight += band_ratios[band, following]
                band, size = following, values[following]
            loss += size
            time = times[claim]
            if size > found.cut:
                found.large[path] = min(found.large[path], time)
            if loss - premium_rate * time > capitals[passed]:
                whole = log_weight + _accrued(chain, regimes, regime, time)
                whole += relief * math.expm1(-chain.decay * time) - regimes[regime, 0]
                while passed < capitals.size and loss - premium_rate * time > capitals[passed]:
                    found.times[path, passed] = time
                    found.log_weights[path, passed] = whole - waiting[claim] * log_z
                    passed += 1
                if passed == capitals.size:
                    break
        now, entered = walker[TIME], int(walker[REGIME])
        if entered != regime:
            log_weight += _accrued(chain, regimes, regime, now)
            log_weight -= _accrued(chain, regimes, entered, now)
        if passed == capitals.size or now >= end:
            log_weight += _accrued(chain, regimes, entered, now) - regimes[entered, 0]
            log_weight += relief * math.expm1(-chain.decay * now) - walker[PENDING] * log_z
            for capital in range(passed, capitals.size):
                found.log_weights[path, capital] = log_weight
            found.deficits[path] = loss - premium_rate * now
            path, running = path + 1, False
    progress[0], progress[1], progress[2], progress[3] = path, claims, loss, log_weight
    progress[4], progress[5], progress[6] = passed, band, running


@jit
def _accrued(chain: Chain, regimes: FloatArray, regime: int, time: float) -> float:
    """The likelihood ratio's integral, had this regime held from time 0."""
    growth = regimes[regime, 1]
    return regimes[regime, 2] * time + (growth * integral_to(chain.panels, time) if growth else 0.0)


@jit
def _scan(
    times: FloatArray,
    offsets: IntArray,
    sizes: FloatArray,
    log_ratios: FloatArray,
    capitals: FloatArray,
    premium_rate: float,
    end: float,
    found: Passages,
) -> None:
    for path in range(offsets.size - 1):
        loss, log_weight, passed = 0.0, 0.0, 0
        for claim in range(offsets[path], offsets[path + 1]):
            loss += sizes[claim]
            log_weight += log_ratios[claim]
            while passed < capitals.size and loss - premium_rate * times[claim] > capitals[passed]:
                found.times[path, passed] = times[claim]
                found.log_weights[path, passed] = log_weight
                passed += 1
        for capital in range(passed, capitals.size):
            found.log_weights[path, capital] = log_weight
        found.deficits[path] = loss - premium_rate * end
