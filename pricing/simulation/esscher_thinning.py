"""Claims under the Esscher measure, whose parameters vary with time, by thinning.

With g(t) = c·E[exp(B(t)Y)], the exact form has claims at rate g·λ. The published form has them at
rate λ̃, whose jumps are scaled by g and which reverts to g·a from an unscaled start. What that
reversion adds is simulated as pending claims, which arise at rate (g − 1)·a.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.severity.markov import next_band
from likelihoods.simulation.envelope import END, HIGH, envelope, factor_at
from likelihoods.simulation.paths import MAX_CLAIMS, Paths, doubled, too_many_claims
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable, tilt_path, tilted_jump
from pricing.esscher.start import hidden_intensity
from pricing.risk import Risk
from pricing.simulation.year_losses import Years

_BASELINE, _SHOCK_RATE, _SHOCK_SIZE, _LEAVING, _SHOCK_BOUND, _EXCESS, _START = range(7)
# A stationary start is reached by running the real world for this many relaxation times.
_RUN_IN = 14.0


def esscher_years(
    risk: Risk,
    esscher: Esscher,
    horizon: float,
    years: int,
    rng: np.random.Generator,
    *,
    forced: tuple[float, ...] = (),
    limit: int = MAX_CLAIMS,
) -> Years:
    """Periods under the measure, from the same start as its prices have."""
    form, state = risk.arrivals.dynamics(), risk.state
    if form is None:
        raise InputError("thinning under the Esscher measure needs an exponential kernel")
    form.require_fading("simulation")
    sizes, gain = tilted_sizes(risk.severity, esscher) if risk.severity else (None, esscher.theta)
    check_stable(form.branching, gain)
    knots, tilts = np.array([0.0, horizon]), np.zeros(2)
    if esscher.b and (form.branching or form.shock_rate.any()):
        # B settles within some multiples of 1 / decay, and is interpolated between these knots.
        early = np.linspace(0.0, min(horizon, 60 / form.decay), 8192)
        knots = np.union1d(early, np.linspace(0.0, horizon, 8192))
        tilts = tilt_path(form, gain, esscher.b, horizon)[0](knots)
    level, lead = 1.0 if state else float(risk.calendar.factor(0.0)), 0.0
    starts = np.empty((0, 2))
    regimes = state.pending.sum(axis=1) if state else form.regime_shares
    if state and (risk.filtered or getattr(risk.arrivals, "initial_intensity", None) is not None):
        excess = np.zeros(form.regimes)
        starts = np.column_stack(hidden_intensity(risk).sample(rng, years))
    elif form.branching >= 1:
        raise InputError("with branching of 1 or more there is no stationary distribution")
    else:
        excess = level * (form.regime_rates - form.baseline)
        lead = _RUN_IN / (form.decay * (1 - form.branching)) if excess.any() else 0.0
    if years * lead * level * form.regime_rates.max() > 40 * limit:
        raise too_many_claims(limit)

    switching = form.generator * (1 - np.eye(form.regimes))
    leaving = switching.sum(axis=1)
    moves = switching / np.maximum(leaving, 1e-300)[:, None]
    laws = np.vstack([moves, form.regime_shares if lead else regimes]).cumsum(axis=1)
    shocks = form.shock_size * (form.shock_rate > 0)
    lifts = [tilted_jump(size, float(form.shock_shape), tilts.max())[0] for size in shocks]
    table = np.column_stack(
        [form.baseline, form.shock_rate, shocks, leaving, lifts, excess, regimes]
    )
    past = np.array([[-lead, 0.0, level, level, math.log(level or 1e-300), 0, 0, 0, 0]])
    offsets = np.zeros(years + 1, dtype=np.int64)
    times = _thin(
        rng,
        table,
        laws,
        starts,
        np.vstack([past, envelope(risk.calendar, horizon)]),
        knots,
        tilts,
        np.append(np.sort(forced), np.inf),
        tuple(map(float, (form.decay, form.branching, form.jump_shape, form.shock_shape))),
        (float(gain), esscher.psi, lead),
        esscher.form == "published",
        offsets,
        limit,
    )
    if offsets[-1] > limit:
        raise too_many_claims(limit)
    return Years.of(Paths(times[: offsets[-1]], offsets), sizes, rng)


@jit
def _jump(rng: np.random.Generator, mean: float, shape: float, tilt: float) -> float:
    if mean == 0 or shape == math.inf:
        return mean
    return rng.standard_gamma(shape) * mean / shape * tilted_jump(mean, shape, tilt)[1]


@jit
def _thin(
    rng: np.random.Generator,
    table: FloatArray,
    laws: FloatArray,
    starts: FloatArray,
    panels: FloatArray,
    knots: FloatArray,
    tilts: FloatArray,
    forced: FloatArray,
    process: tuple[float, float, float, float],
    settings: tuple[float, float, float],
    published: bool,
    offsets: IntArray,
    limit: int,
) -> FloatArray:
    """Panel 0 is the run-in, in the real world. B is monotone, so its ends bound every rate.

    `starts` has each path's regime and excess intensity, or is empty if there is a run-in.
    """
    decay, branching, jump_shape, shock_shape = process
    gain, shock_gain, lead = settings
    jump = branching * decay
    most = gain * tilted_jump(jump, jump_shape, max(tilts[0], tilts[-1]))[0]
    times, filled = np.empty(1024), 0
    path = 0
    while path < offsets.size - 1:
        regime = next_band(laws, table.shape[0], rng.random())
        time, excess, pending, panel, knot, next_forced = -lead, table[regime, _EXCESS], 0, 0, 0, 0
        if starts.size:
            regime, excess = int(starts[path, 0]), starts[path, 1]
        while panel < panels.shape[0]:
            baseline, leaving = table[regime, _BASELINE], table[regime, _LEAVING]
            shocks = table[regime, _SHOCK_RATE] * (shock_gain if panel else 1.0)
            high = panels[panel, HIGH]
            bound = most * (baseline * high + max(excess, 0.0)) + decay * pending
            bound += shocks * high * table[regime, _SHOCK_BOUND] + leaving
            stop = min(panels[panel, END], forced[next_forced])
            step = rng.standard_exponential() / bound
            stopped = not time + step < stop
            excess *= math.exp(-decay * (stop - time if stopped else step))
            time = stop if stopped else time + step
            if stopped and (panel == 0 or time < forced[next_forced]):
                if panel == 0 and table[regime, _START] == 0:
                    break  # The run-in missed the regime that the model starts in.
                panel += 1
                continue
            tilt, scale = 0.0, 1.0
            if panel:
                while knots[knot + 1] < time:
                    knot += 1
                share = (time - knots[knot]) / (knots[knot + 1] - knots[knot])
                tilt = tilts[knot] + share * (tilts[knot + 1] - tilts[knot])
                scale = gain * tilted_jump(jump, jump_shape, tilt)[0]
            size = scale if published else 1.0
            if stopped:
                next_forced += 1
            else:
                weight, mean = factor_at(panels, panel, time), table[regime, _SHOCK_SIZE]
                claiming = max(baseline * weight + excess, 0.0) * scale / size
                reverting = decay * pending + baseline * weight * (size - 1)
                striking = shocks * weight * tilted_jump(mean, shock_shape, tilt)[0]
                pick = rng.random() * bound - claiming
                if pick >= decay * pending:
                    if pick < reverting:
                        pending += 1
                    elif pick < reverting + striking:
                        excess += size * _jump(rng, mean, shock_shape, tilt)
                    elif pick < reverting + striking + leaving:
                        regime = next_band(laws, regime, rng.random())
                    continue
                pending -= pick >= 0
            excess += size * _jump(rng, jump, jump_shape, tilt)
            if panel:
                if filled == times.size:
                    times = doubled(times)
                times[filled] = time
                filled += 1
                if filled > limit:
                    offsets[-1] = filled
                    return times
        if panel:
            path += 1
            offsets[path] = filled
    return times
