"""The quasi-likelihood kernel: how well the model's moments match the statistics of the counts.

The total count and the calendar's scores enter as over-dispersed Poisson counts, with the
dispersion φ that the model implies over their own span of time. The statistics of shape enter by
their distance Q from the model's values, as a Student law: −(ν + d)/2 · log(1 + Q/ν) for d
statistics whose covariance has ν degrees of freedom. So a model that misses them is not
credited with narrow intervals, and cannot pull the rate away from the observed one.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.calendar import calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.excitation.background import finite_or_impossible
from likelihoods.jit import jit
from likelihoods.moments.cumulants import (
    BASELINE,
    BRANCHING,
    DECAY,
    GENERAL_SIZE,
    LEAVING,
    SHOCK_RATE,
    SHOCK_SIZE,
    ComplexArray,
    count_cumulants,
    empty_exponent,
)
from likelihoods.moments.statistics import DISPERSION, EMPTINESS, SKEW, Statistics
from likelihoods.observations import Bins

TOTAL = 3.0
# The columns of a target. For a term of the calendar, VALUE is its number of scores.
KIND, WIDTH, SQUARED, HIGHER, UNIT, VALUE, STIFFNESS = range(7)
_COLUMNS = 7
# Where each part of the settings begins.
_FIXED_JUMPS, _CLAIMS, _END, _BLOCKS, _SHAPES, _ROWS, _SOURCES = range(7)
_TARGETS = _SOURCES + GENERAL_SIZE
_STEP = 1e-60
_REACH = 1e20


def pack(
    sources: Sequence[int], fixed_jumps: bool, bins: Bins, targets: ArrayLike, shape: Statistics
) -> FloatArray:
    """The kernel's settings.

    `sources` gives each general parameter's place in the process's vector, or −1. `targets` has
    a row for each statistic of shape, one for the total, and one for each term of the calendar.
    """
    rows, whitener = np.array(targets), shape.whitener
    header = [fixed_jumps, bins.claims, bins.end, shape.blocks, len(whitener), len(rows)]
    return np.concatenate([header, sources, rows.ravel(), whitener.ravel()])


def freedom(settings: FloatArray) -> tuple[int, float]:
    """The number of statistics of shape, and the degrees of freedom of their covariance."""
    return int(settings[_SHAPES]), float(settings[_BLOCKS])


@jit
def _expected(general: ComplexArray, fixed_jumps: bool, target: FloatArray) -> complex:
    """The model's value of one statistic. SQUARED and HIGHER weigh the parts that regimes add."""
    width = target[WIDTH]
    mean, variance, switching, third, cross, skewed = count_cumulants(general, fixed_jumps, width)
    if target[KIND] == EMPTINESS:
        return empty_exponent(general, fixed_jumps, width) / mean
    if target[KIND] == SKEW:
        return third / mean + target[SQUARED] * cross + target[HIGHER] * skewed
    if target[KIND] == DISPERSION:
        doubled = count_cumulants(general, fixed_jumps, 2 * width)
        allan = target[SQUARED] * (2 * switching - 0.5 * doubled[2])
        return (2 * variance - 0.5 * doubled[1]) / mean + allan + target[HIGHER] * switching
    return variance / mean + target[SQUARED] * switching


@jit
def _score(
    general: ComplexArray, settings: FloatArray, squares: FloatArray, dispersions: FloatArray
) -> tuple[complex, float]:
    """The quasi-log-likelihood and Q. `squares` has each calendar term's sum of squared scores."""
    fixed_jumps = settings[_FIXED_JUMPS] > 0
    claims, end, blocks = settings[_CLAIMS], settings[_END], settings[_BLOCKS]
    shapes = int(settings[_SHAPES])
    whitener = settings[_TARGETS + _COLUMNS * int(settings[_ROWS]) :]
    errors = np.empty(shapes, dtype=np.complex128)
    value = distance = 0j
    for j in range(int(settings[_ROWS])):
        target = settings[_TARGETS + _COLUMNS * j :]
        expected = _expected(general, fixed_jumps, target)
        if target[KIND] == SKEW:
            ratio = expected.real / target[UNIT]
            slope = 1 / (target[UNIT] * math.hypot(1.0, ratio))
            scaled = complex(math.asinh(ratio), expected.imag * slope)
        elif expected.real > 0:
            scaled = cmath.log(expected)
        else:
            return complex(-math.inf, 0.0), math.inf
        if j < shapes:
            error = target[VALUE] - scaled
            square = error * error if error.real > 0 else 0j
            errors[j] = error + target[STIFFNESS] * (square * square) * (square * square)
            white = 0j
            for k in range(j + 1):
                white += whitener[j * shapes + k] * errors[k]
            distance += white * white
        elif j == shapes:
            mean = count_cumulants(general, fixed_jumps, end)[0]
            deviance = mean - claims - claims * cmath.log(mean * (1 / claims))
            value -= deviance / expected + 0.5 * scaled
        else:
            dispersions[j - shapes - 1] = expected.real
            value -= 0.5 * (squares[j - shapes - 1] / expected + target[VALUE] * scaled)
    value -= 0.5 * (blocks + shapes) * cmath.log(1 + distance * (1 / blocks))
    return value, distance.real


@jit
def _general(
    parameters: FloatArray, settings: FloatArray, level: float, moved: int
) -> ComplexArray:
    """The general vector with rates times `level`, and an imaginary step in parameter `moved`."""
    general = np.empty(GENERAL_SIZE, dtype=np.complex128)
    for j in range(GENERAL_SIZE):
        source = int(settings[_SOURCES + j])
        if source < 0:
            general[j] = 1.0 if j == DECAY or j >= LEAVING else 0.0
        else:
            general[j] = complex(parameters[source], _STEP if source == moved else 0.0)
        if j < SHOCK_SIZE:
            general[j] *= level
    return general


@jit
def _in_reach(general: ComplexArray) -> bool:
    """Whether the process is stationary, with nothing so extreme as to divide by zero."""
    for entry in general:
        if not 0 <= entry.real < _REACH:
            return False
    rate = 0.0
    for regime in range(2):
        by_shocks = general[SHOCK_RATE + regime].real * general[SHOCK_SIZE + regime].real
        rate += (general[BASELINE + regime].real + by_shocks) * general[LEAVING + 1 - regime].real
    slowest = min(general[DECAY].real, (general[LEAVING] + general[LEAVING + 1]).real, rate)
    return slowest > 1 / _REACH and general[BRANCHING].real < 1 - 1e-12


@jit
def evaluate(
    parameters: FloatArray, scores: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray, float]:
    """The value, its gradient and Q.

    `scores` holds, for each direction x of the calendar, Σ x·count and then x at each row.
    """
    gradient = np.zeros(parameters.size)
    rows, own = design.shape[0], 0
    for j in range(GENERAL_SIZE):
        own = max(own, int(settings[_SOURCES + j]) + 1)
    claims, shapes = settings[_CLAIMS], int(settings[_SHAPES])
    weights = calendar_weights(design, parameters[own:])
    total = 0.0
    for weight in weights:
        total += weight
    level = total / settings[_END]
    if not _in_reach(_general(parameters, settings, level, own)):
        return -math.inf, gradient, math.inf

    terms, directions = int(settings[_ROWS]) - shapes - 1, scores.size // (rows + 1)
    squares, dispersions = np.zeros(terms), np.zeros(terms)
    centres, term_of = np.zeros(directions), np.zeros(directions, dtype=np.int64)
    direction = 0
    for term in range(terms):
        target = settings[_TARGETS + _COLUMNS * (shapes + 1 + term) :]
        for _ in range(int(target[VALUE])):
            term_of[direction] = term
            x = scores[direction * (rows + 1) :]
            centres[direction] = _dot(x[1:], weights) / total
            squares[term] += (x[0] - claims * centres[direction]) ** 2
            direction += 1

    value, distance, by_total = 0j, 0.0, 0.0
    for moved in range(own):
        general = _general(parameters, settings, level, moved)
        value, distance = _score(general, settings, squares, dispersions)
        gradient[moved] = value.imag / _STEP
        if general[0].imag + general[1].imag + general[2].imag + general[3].imag > 0:
            # A baseline or a shock rate: the level of the calendar acts just as these do.
            by_total += parameters[moved] * gradient[moved] / total

    slopes = np.zeros(rows)
    for direction in range(directions):
        x = scores[direction * (rows + 1) :]
        pull = (x[0] - claims * centres[direction]) / dispersions[term_of[direction]]
        pull *= claims / total
        by_total -= pull * centres[direction]
        for row in range(rows):
            slopes[row] += pull * x[row + 1]
    for row in range(rows):
        slopes[row] += by_total
    by_calendar = calendar_gradient(design, weights, slopes, parameters.size - own)
    for j in range(by_calendar.size):
        gradient[own + j] = by_calendar[j]
    return value.real, gradient, distance


@jit(fastmath={"contract", "reassoc"})
def _dot(values: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for i in range(weights.size):
        total += values[i] * weights[i]
    return total


@jit
def moments_kernel(
    parameters: FloatArray, scores: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    value, gradient, _ = evaluate(parameters, scores, design, settings)
    return finite_or_impossible(value, gradient)
