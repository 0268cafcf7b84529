"""The calendar factor in the form that thinning needs: bounds on short panels."""

import math

import numpy as np

from likelihoods.calendar import Calendar, DataTerm, Level, Term
from likelihoods.calendar.formulas import Trend
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.jit import jit

# On a panel, log w(t) = LEVEL + TREND·(t − BEGIN) + SWING·cos(2πt + PHASE), between LOW and HIGH.
BEGIN, END, LOW, HIGH, LEVEL, TREND, SWING, PHASE, BEFORE = range(9)
_MOST_PANELS = 5_000_000


def envelope(calendar: Calendar, end: float) -> FloatArray:
    """A row for each panel from 0 to `end`. Column BEFORE holds ∫w up to the panel."""
    if calendar.is_flat:
        return np.array([[0.0, end, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]])
    if end * (366 if "weekday" in calendar.terms else 12) > _MOST_PANELS:
        raise InputError(f"{end:g} years is too long to simulate with calendar terms")
    edges = calendar.panels(end)
    if calendar.exposure and not calendar.terms:
        return _steps(edges, calendar.exposure.at((edges[:-1] + edges[1:]) / 2))
    cosine, sine = calendar.coefficients_of("season")
    swing = math.hypot(cosine, sine)
    phase = 2 * np.pi * calendar.year_phase - math.atan2(sine, cosine)
    half = np.diff(edges) / 2
    middle = edges[:-1] + half
    angle = 2 * np.pi * middle + phase
    # Within a panel, every term but the season is a straight line in log w.
    trend = sum((_slopes(*each, middle, half) for each in calendar.split()), np.zeros(half.size))
    slope = np.abs(trend - 2 * np.pi * swing * np.sin(angle))
    reach = slope * half + swing * (2 * np.pi * half) ** 2 / 2
    centre = calendar.factor(middle)
    rows = np.empty((middle.size, 9))
    rows[:, BEGIN], rows[:, END] = edges[:-1], edges[1:]
    rows[:, TREND], rows[:, SWING], rows[:, PHASE] = trend, swing, phase
    with np.errstate(divide="ignore", over="ignore"):
        rows[:, LOW], rows[:, HIGH] = centre * np.exp(-reach), centre * np.exp(reach)
        rows[:, LEVEL] = np.log(centre) - trend * half - swing * np.cos(angle)
    if not np.isfinite(rows[:, HIGH]).all():
        raise InputError(f"the calendar's trend overflows within {end:g} years")
    _add_up(rows)
    return rows


@np.errstate(divide="ignore")
def _steps(edges: FloatArray, values: FloatArray) -> FloatArray:
    """The rows for a factor that is only steps, as most draws of a forecast have."""
    rows = np.zeros((values.size, 9))
    rows[:, BEGIN], rows[:, END], rows[:, LEVEL] = edges[:-1], edges[1:], np.log(values)
    rows[:, LOW] = rows[:, HIGH] = values
    _add_up(rows)
    return rows


def _slopes(
    term: Term, values: FloatArray, middle: FloatArray, half: FloatArray
) -> FloatArray | float:
    """The slope of a term in each panel, the season apart."""
    if isinstance(term, Trend):
        return values[0] * (middle < term.until)
    if isinstance(term, Level):
        slopes = np.concatenate([[0.0], np.diff(values, append=0.0) / term.spacing, [0.0]])
        return slopes[np.searchsorted(term.knots, middle)]
    if isinstance(term, DataTerm):
        early, late = (term.columns(middle + side * half)[half > 1e-9] for side in (-0.5, 0.5))
        if not np.array_equal(early, late):
            raise InputError(f"the {term.name} term is not made of steps, and cannot be simulated")
    return 0.0


@jit
def factor_at(panels: FloatArray, panel: int, time: float) -> float:
    """w at a time within this panel."""
    season = panels[panel, SWING] * math.cos(2 * math.pi * time + panels[panel, PHASE])
    trend = panels[panel, TREND] * (time - panels[panel, BEGIN])
    return math.exp(panels[panel, LEVEL] + trend + season)


@jit
def integral_to(panels: FloatArray, time: float) -> float:
    """∫w from 0 to `time`, by three Gauss nodes in the last panel. Past their end panels repeat."""
    last = panels.shape[0] - 1
    if last == 0 and panels[0, LOW] == panels[0, HIGH]:
        return time * panels[0, HIGH]
    rounds = math.floor(time / panels[last, END])
    time -= rounds * panels[last, END]
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        if panels[middle, END] < time:
            low = middle + 1
        else:
            high = middle
    whole = _integral_in(panels, last, panels[last, END]) if rounds else 0.0
    return rounds * whole + _integral_in(panels, low, time)


@jit
def _integral_in(panels: FloatArray, panel: int, time: float) -> float:
    half = (time - panels[panel, BEGIN]) / 2
    total = 8 * factor_at(panels, panel, time - half)
    total += 5 * factor_at(panels, panel, time - half * (1 + math.sqrt(0.6)))
    total += 5 * factor_at(panels, panel, time - half * (1 - math.sqrt(0.6)))
    return panels[panel, BEFORE] + total * half / 9


@jit
def _add_up(panels: FloatArray) -> None:
    panels[0, BEFORE] = 0.0
    for panel in range(panels.shape[0] - 1):
        panels[panel + 1, BEFORE] = _integral_in(panels, panel, panels[panel, END])
