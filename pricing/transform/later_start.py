"""A risk as it will stand at a later time, with nothing known of the claims until then."""

from dataclasses import replace

import numpy as np
from scipy import fft

from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.lines.process import LineState
from likelihoods.processes import CrossExcitation, Storms
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.counts import circle
from pricing.transform.forecast import Forecast

_MOST_PENDING = 2**16
_NOISE = 1e-13
_GAP_PATHS = 32


def starting_later(risk: Risk, years: float, forced: tuple[float, ...] = (), seed: int = 0) -> Risk:
    """The risk on a clock that reads 0 after `years`, with claims `forced` before then.

    Its state is the exact distribution at that time. A power-law kernel has no such state, so the
    expected claims of the gap join its history, found by simulation from `seed`.

    >>> from likelihoods import Hawkes
    >>> from pricing.transform.counts import count_moments
    >>> burst = Risk(Hawkes(2, 4, 0.5, initial_intensity=40))
    >>> [round(count_moments(starting_later(burst, t), Scenario())[0], 3) for t in (0, 20)]
    [19.564, 4.0]
    """
    if not years:
        return risk
    later = replace(risk, calendar=risk.calendar.starting_at(years))
    if isinstance(risk.arrivals, Storms):
        dates = Risk(risk.arrivals.dates, None, risk.calendar.of_storms, risk.filtered)
        return replace(later, filtered=starting_later(dates, years).filtered)
    if risk.state is None and risk.calendar.is_flat and not forced:
        return later
    if risk.arrivals.dynamics() is None:
        return replace(later, filtered=_with_expected_gap(risk, years, forced, seed))
    forecast = Forecast(risk, Scenario(years, forced=forced))
    if forecast.memoryless and forecast.dynamics.regimes == 1:
        return later
    state = risk.state or State()
    left = state.excitation * float(np.exp(-forecast.dynamics.decay * years))
    return replace(later, filtered=State(_pending(forecast, left), left, state.shown_only))


def _pending(forecast: Forecast, excitation: float) -> FloatArray:
    """The distribution of regime and pending claims at the horizon, beyond this `excitation`."""
    regimes, size = forecast.dynamics.regimes, 32
    while size <= _MOST_PENDING:
        shifts = np.zeros((1, 1), np.complex128) if forecast.memoryless else circle(size)
        transforms = []
        for regime in range(regimes):
            final = np.zeros((2 + regimes, shifts.size), np.complex128)
            final[0], final[2:] = shifts, (np.eye(regimes)[regime] - 1)[:, None]
            logs, rests = forecast.solve(np.zeros_like(shifts), final=final)
            logs -= excitation / forecast.dynamics.decay * shifts[0]
            transforms.append(np.exp(logs) * (1 + rests))
        law = np.real(transforms) if forecast.memoryless else fft.irfft(transforms)
        if forecast.memoryless or _has_room(law):
            law = np.where(law > _NOISE, law, 0.0)
            return law[:, : np.flatnonzero(law.any(axis=0))[-1] + 1] / law.sum()
        size *= 2
    raise InputError(
        f"by the start of cover over {_MOST_PENDING:,} claims may be pending, which is too many to "
        "follow: start the cover nearer the end of the data"
    )


def _has_room(law: FloatArray) -> bool:
    """Whether the top of the range is empty and nothing has wrapped around."""
    return bool(np.abs(law[:, -law.shape[1] // 8 :]).sum() < 1e-9)


def _with_expected_gap(
    risk: Risk, years: float, forced: tuple[float, ...], seed: int
) -> State | None:
    from likelihoods.simulation import simulate_paths

    if risk.state is None:
        return None
    rng, start = np.random.default_rng(seed), risk.state
    paths = simulate_paths(
        risk.arrivals, years, _GAP_PATHS, rng, calendar=risk.calendar, state=start, forced=forced
    )
    if isinstance(process := risk.arrivals, CrossExcitation):
        assert paths.lines is not None
        left = np.exp(process.decay * (paths.times - years)) / _GAP_PATHS
        earlier = start.faded if isinstance(start, LineState) else 0.0
        earlier = earlier * np.exp(-process.decay * years)
        return LineState(faded=earlier + np.bincount(paths.lines, left, process.baseline.size))
    expected = np.sort(paths.times)[_GAP_PATHS // 2 :: _GAP_PATHS]
    return State(history=np.append(start.history, expected) - years)
