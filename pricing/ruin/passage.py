"""When simulated losses, less the premiums, first pass each of several capitals."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.severity.markov import next_band
from likelihoods.simulation import simulate_paths
from likelihoods.simulation.chain import PENDING, REGIME, TIME, Walker, advance, make_chain, restart
from likelihoods.simulation.envelope import integral_to
from pricing.risk import Risk
from pricing.ruin.proposals import Bands, Proposal
from pricing.ruin.tilting import Tilted, Tilter

_MOST_SIZES = 2**17
_MOST_CLAIMS_A_PATH = 1e9
_BLOCK = 32


class Passages(NamedTuple):
    """A row for each path. `times` is infinite for a capital that the path never lost.

    `log_weights` undoes the importance sampling at the passage, or else at the path's end, where
    the losses less the premiums were `deficits`. `states` holds the pending claims, regime and
    band of sizes there. `large` is when a claim first passed `cut`.
    """

    times: FloatArray
    log_weights: FloatArray
    deficits: FloatArray
    states: FloatArray
    large: FloatArray
    cut: float


def no_passages(paths: int, capitals: FloatArray, cut: float = math.inf) -> Passages:
    """Paths that have not begun."""
    shape = (paths, capitals.size)
    ends = np.zeros(paths), np.zeros((paths, 3)), np.full(paths, np.inf)
    return Passages(np.full(shape, np.inf), np.zeros(shape), *ends, float(cut))


@dataclass(frozen=True, eq=False)
class Stage:
    """The years from `start` to `end` under one change of measure. Its clock reads 0 at `start`."""

    chain: Walker
    tilted: Tilted
    proposal: Proposal
    start: float
    end: float

    @classmethod
    def of(
        cls, tilter: Tilter, proposal: Proposal, panels: FloatArray, start: float, end: float
    ) -> Self:
        state = tilter.state
        if start:
            # Each path brings its own pending claims. Only a start below the baseline is shared.
            below = min(state.excitation, 0.0) * math.exp(-tilter.dynamics.decay * start)
            state = replace(state, excitation=below)
        tilted = replace(tilter, state=state, log_mgf=proposal.log_mgf).tilted(proposal.tilt)
        return cls(make_chain(tilted.dynamics, tilted.state, panels), tilted, proposal, start, end)

    def run(
        self,
        found: Passages,
        capitals: FloatArray,
        premium_rate: float,
        claims_each: float,
        rng: np.random.Generator,
    ) -> None:
        """Carry on each path of `found` until it has lost the largest capital, or until `end`."""
        chain, tilted, bands = self.chain, self.tilted, self.proposal.bands()
        paths, regimes = found.deficits.size, tilted.regimes
        walker, progress = np.empty(5), np.zeros(8)
        # The tilt also multiplies whatever an intensity below the baseline takes away.
        relief = (1 - 1 / tilted.z) * chain.deficit / chain.decay
        weights = (tilted.at_start, tilted.per_claim, math.log(tilted.z), relief)
        terms = (*weights, float(premium_rate), float(self.start), float(self.end - self.start))
        while progress[0] < paths:
            if progress[1] > _MOST_CLAIMS_A_PATH:
                raise InputError(
                    "a simulated path needs over a billion claims: shorten the horizon"
                )
            wanted = int(min((paths - progress[0]) * claims_each + 256, _MOST_SIZES))
            drawn = self.proposal.draw(wanted, rng)
            _walk(rng, chain, regimes, terms, bands, drawn, capitals, walker, progress, found)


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
    if not risk.independent_sizes:
        sizes = proposal.sizes.sample_paths(drawn, rng)
        log_ratios = np.zeros(sizes.size)
    else:
        sizes, log_ratios = proposal.draw(drawn.times.size, rng)
    found = no_passages(paths, capitals)
    _scan(drawn.times, drawn.offsets, sizes, log_ratios, capitals, premium_rate, end, found)
    return found


@jit
def _walk(
    rng: np.random.Generator,
    chain: Walker,
    regimes: FloatArray,
    terms: tuple[float, float, float, float, float, float, float],
    bands: Bands,
    drawn: tuple[FloatArray, FloatArray],
    capitals: FloatArray,
    walker: FloatArray,
    progress: FloatArray,
    found: Passages,
) -> None:
    """Go on until the `drawn` sizes run out. `progress` carries an unfinished path over."""
    at_start, per_claim, log_z, relief, premium_rate, start, end = terms
    (values, laws, band_ratios), (sizes, log_ratios) = bands, drawn
    path, claims, loss, log_weight = int(progress[0]), progress[1], progress[2], progress[3]
    passed, band, running = int(progress[4]), int(progress[5]), progress[6] > 0
    times, waiting = np.empty(_BLOCK), np.empty(_BLOCK)
    used = 0
    while path < found.deficits.size and used + _BLOCK <= sizes.size:
        if not running:
            restart(rng, chain, walker)
            claims, loss, log_weight, passed, band = 0.0, 0.0, at_start, 0, values.size
            if start:
                while passed < capitals.size and found.times[path, passed] < math.inf:
                    passed += 1
                if passed == capitals.size:
                    path += 1
                    continue
                walker[PENDING], walker[REGIME] = found.states[path, 0], found.states[path, 1]
                loss, band = found.deficits[path], int(found.states[path, 2])
                log_weight = found.log_weights[path, passed] + walker[PENDING] * log_z
                log_weight += regimes[int(walker[REGIME]), 0]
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
                found.large[path] = min(found.large[path], start + time)
            if loss - premium_rate * time > capitals[passed]:
                whole = log_weight + _accrued(chain, regimes, regime, time)
                whole += relief * math.expm1(-chain.decay * time) - regimes[regime, 0]
                while passed < capitals.size and loss - premium_rate * time > capitals[passed]:
                    found.times[path, passed] = start + time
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
            found.states[path, 0], found.states[path, 1] = walker[PENDING], entered
            found.states[path, 2] = band
            path, running = path + 1, False
    progress[0], progress[1], progress[2], progress[3] = path, claims, loss, log_weight
    progress[4], progress[5], progress[6] = passed, band, running


@jit
def _accrued(chain: Walker, regimes: FloatArray, regime: int, time: float) -> float:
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
