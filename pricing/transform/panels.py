"""The horizon cut into panels, on each of which the calendar factor is a polynomial."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from likelihoods.calendar import Calendar, Exposure, calendar_weights
from likelihoods.calendar.exposure import step_at
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from pricing.scenario import Scenario
from pricing.transform.backward_steps import END, FORCED, PANEL_WIDTH, TILT, WEIGHT

_GRADING, _LONGEST = 0.4, 1 / 12


@lru_cache(maxsize=32)
def legendre_projection(nodes: int, degree: int) -> tuple[FloatArray, FloatArray]:
    """Gauss points in (0, 1), and the matrix from values there to Legendre coefficients."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    basis = np.polynomial.legendre.legvander(points, degree).T
    return (1 + points) / 2, basis * weights * (np.arange(degree + 1)[:, None] + 0.5)


POINTS, TO_LEGENDRE = legendre_projection(TILT - WEIGHT, TILT - WEIGHT - 1)


class _Layout(NamedTuple):
    blank: FloatArray
    design: FloatArray
    steps: IntArray
    owners: IntArray
    projection: FloatArray


def time_panels(
    calendar: Calendar, scenario: Scenario, *, pieces: int = 1, pooled: bool = False
) -> FloatArray:
    """At least `pieces` panels in the solver's form, with B left at 0.

    If `pooled`, days are joined into panels that lengthen with the time left, and the weekday
    steps are projected on polynomials. The equation sees only integrals of w against functions
    that are nearly polynomials there, so little is lost, and the solver need not stop every day.
    """
    calendar.require_formulas()
    exposure = calendar.exposure
    starts = exposure and np.asarray(exposure.starts, float).tobytes()
    phases = (calendar.trend_origin, calendar.year_phase, calendar.week_phase)
    form = (calendar.terms, phases, calendar.trend_until)
    pooled = pooled and "weekday" in calendar.terms
    layout = _layout(form, starts, scenario.horizon, scenario.forced, pieces, pooled)
    panels = layout.blank.copy()
    steps = np.array(exposure.values if exposure else [1.0], float)
    if not (
        calendar.is_flat or _project(panels, calendar.coefficients, steps, *layout[1:]) < 1e100
    ):
        raise InputError("the trend overflows over this horizon: try a shorter one")
    return panels


@jit
def _project(
    panels: FloatArray,
    coefficients: FloatArray,
    exposures: FloatArray,
    design: FloatArray,
    steps: IntArray,
    owners: IntArray,
    projection: FloatArray,
) -> float:
    weights, total = calendar_weights(design, coefficients), 0.0
    for node in range(weights.size):
        weights[node] *= exposures[steps[node]]
        total += weights[node]
        for k in range(projection.shape[1]):
            panels[owners[node], WEIGHT + k] += weights[node] * projection[node, k]
    return total


@lru_cache(maxsize=4)
def _layout(
    form: tuple[tuple[str, ...], tuple[float, float, float], float],
    starts: bytes | None,
    horizon: float,
    forced: tuple[float, ...],
    pieces: int,
    pooled: bool,
) -> _Layout:
    """What the draws of one fit share: they differ only in coefficients and exposures."""
    steps = np.frombuffer(starts) if starts else np.zeros(1)
    exposure = Exposure(steps, np.ones(steps.size)) if starts else None
    calendar = Calendar(form[0], np.zeros(0), *form[1], exposure, trend_until=form[2])
    needed = np.union1d(np.linspace(0.0, horizon, pieces + 1), forced)
    edges = fine = np.union1d(calendar.panels(horizon), needed)
    if pooled:
        edges = _graded(fine, np.isin(fine, needed) | np.isin(fine, [*steps, calendar.trend_until]))
    blank = np.zeros((edges.size, PANEL_WIDTH))
    blank[:, END], blank[:, WEIGHT] = edges, calendar.is_flat
    blank[:, FORCED] = np.bincount(np.searchsorted(edges, forced), minlength=edges.size)

    times = (fine[:-1, None] + np.diff(fine)[:, None] * POINTS).ravel()
    owners = np.repeat(np.searchsorted(edges, fine[1:]), POINTS.size)
    widths = edges[owners] - edges[owners - 1]
    shares = np.outer(np.diff(fine), TO_LEGENDRE[0]).ravel() / widths
    basis = np.polynomial.legendre.legvander(2 * (times - edges[owners]) / widths + 1, 5)
    projection = basis * shares[:, None] * np.arange(1, 12, 2)
    # The first panel, the instant 0, holds w(0).
    times, owners = np.append(0.0, times), np.append(0, owners)
    projection = np.vstack([np.eye(POINTS.size)[0], projection])
    rows = np.ascontiguousarray(projection, np.float64)
    return _Layout(blank, calendar.basis(times), step_at(steps, times), owners, rows)


def _graded(fine: FloatArray, needed: NDArray[np.bool_]) -> FloatArray:
    edges = [fine[-1]]
    for place in range(fine.size - 2, 0, -1):
        longest = min(_GRADING * (fine[-1] - edges[-1]), _LONGEST)
        if needed[place] or edges[-1] - fine[place - 1] > longest:
            edges.append(fine[place])
    return np.array([0.0, *reversed(edges)])
