"""Closed-form moments of the stationary count in a window, for one regime or two.

Let κ = δ(1−n), m be the rate, x_k = ρ·E[X^k] and y_k = E[Y^k]. The intensity has variance
σ² = (x₂ + m·y₂)/2κ and third cumulant k₃ = (x₃ + m·y₃ + 3y₂σ²)/3κ. Two claims u apart have the
cumulant density C·e^(−κu), and three with gaps u and v have e^(−κv)·(α·e^(−κu) + β·e^(−2κu)):

    C = σ² + m·y₁,    α = C·(y₁ + y₂/κ),    β = k₃ + 2y₁σ² + m·y₂ − C·y₂/κ.

Everything takes complex parameters, so that a tiny imaginary step gives a derivative exactly.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from likelihoods.jit import jit

ComplexArray = NDArray[np.complex128]

# Where each parameter sits in a general vector. The second regime's follows the first's.
BASELINE, SHOCK_RATE, SHOCK_SIZE, DECAY, BRANCHING, LEAVING = 0, 2, 4, 6, 7, 8
GENERAL_SIZE = 10

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


@jit
def _simplex(x: complex, y: complex, order: int) -> complex:
    """Σ h_k(−x, −y)/(k + order)!, with h_k the sum of all products of k factors. For small x, y."""
    factorial = math.gamma(order + 1.0)
    total = 0j
    power = products = 1 + 0j
    for k in range(1, 16):
        total += products * (1 / factorial)
        power *= -y
        products = power - x * products
        factorial *= order + k
    return total


@jit
def _single(x: complex) -> complex:
    """∫ e^(−xu) over the unit interval."""
    return _simplex(x, 0j, 1) if x.real < 0.2 else (1 - cmath.exp(-x)) / x


@jit
def _pairs(x: complex) -> complex:
    """∫∫ e^(−x|u−v|) over the unit square."""
    return 2 * (_simplex(x, 0j, 2) if x.real < 0.2 else (1 - _single(x)) / x)


@jit
def _triples(x: complex) -> tuple[complex, complex]:
    """∫∫∫ over the unit cube of e^(−x(u+v)) and of e^(−x(2u+v)), for the gaps u and v."""
    if x.real < 0.2:
        return 6 * _simplex(x, x, 3), 6 * _simplex(x, 2 * x, 3)
    fade, inverse = cmath.exp(-x), 1 / x
    scale = 6 * inverse * inverse * inverse
    return scale * (x - 2 + (x + 2) * fade), 0.25 * scale * (2 * x - 3 + fade * (4 - fade))


@jit
def _regime_rate(general: ComplexArray, regime: int) -> complex:
    by_shocks = general[SHOCK_RATE + regime] * general[SHOCK_SIZE + regime] / general[DECAY]
    return (general[BASELINE + regime] + by_shocks) / (1 - general[BRANCHING])


@jit
def _cluster_cumulants(
    general: ComplexArray, regime: int, fixed_jumps: bool, width: float
) -> tuple[complex, complex, complex]:
    """The first three cumulants, were the regime to last."""
    rate = _regime_rate(general, regime)
    fading = general[DECAY] * (1 - general[BRANCHING])
    life = 1 / fading
    size, jump = general[SHOCK_SIZE + regime], general[BRANCHING] * general[DECAY]
    shock_square = 2 * general[SHOCK_RATE + regime] * size * size
    jump_square = (1.0 if fixed_jumps else 2.0) * jump * jump
    jump_cube = (1.0 if fixed_jumps else 3.0) * jump * jump_square
    variance = 0.5 * life * (shock_square + rate * jump_square)
    third = life * (size * shock_square + rate * jump_cube * (1 / 3) + jump_square * variance)
    density = variance + rate * jump
    alpha = density * (jump + jump_square * life)
    beta = third + 2 * jump * variance + jump_square * (rate - density * life)
    slow, fast = _triples(fading * width)
    mean = rate * width
    pairs = density * width * width * _pairs(fading * width)
    triples = (alpha * slow + beta * fast) * (width * width * width)
    return mean, mean + pairs, mean + 3 * pairs + triples


@jit
def count_cumulants(
    general: ComplexArray, fixed_jumps: bool, width: float
) -> tuple[complex, complex, complex, complex, complex, complex]:
    """The mean, then the variance in two parts and the third cumulant in three.

    The parts grow as the first, second and third power of the calendar factor: clusters give the
    first, and the switching of regimes the others. The variance is exact. The later parts of the
    third cumulant take a cluster to be over before the regime changes.
    """
    speed = general[LEAVING] + general[LEAVING + 1]
    share = general[LEAVING] / speed
    spread = share * (1 - share)
    mean, variance, third = _cluster_cumulants(general, 0, fixed_jumps, width)
    other = _cluster_cumulants(general, 1, fixed_jumps, width)
    step, variance_step = other[0] - mean, other[1] - variance
    direct = (general[BASELINE + 1] - general[BASELINE]) * width
    lasting = _pairs(speed * width)
    fading = general[DECAY] * (1 - general[BRANCHING])
    if abs((fading - speed).real) < 1e-6 * speed.real:
        fading += 2e-6 * speed.real  # Step off a removable singularity.
    # Claims that clusters carry follow a change of regime only after a delay.
    delayed = fading * (fading * lasting - speed * _pairs(fading * width))
    delayed /= (fading - speed) * (fading + speed)
    return (
        mean + share * step,
        variance + share * variance_step,
        spread * (direct * direct * (lasting - delayed) + step * step * delayed),
        third + share * (other[2] - third),
        3 * spread * step * variance_step * lasting,
        spread * (1 - 2 * share) * step * step * step * _triples(speed * width)[0],
    )


@jit
def _clusters_seen(general: ComplexArray, regime: int, fixed_jumps: bool, width: float) -> complex:
    """The mean number of clusters with a claim in the window, were the regime to last.

    New ones show at rate a + ρq. The older ones add an integral over the chance v that a pending
    claim leads to one in the window, which falls with the claim's age from 1 − e^(−δ·width).
    """
    decay, branching = general[DECAY], general[BRANCHING]
    batch = general[SHOCK_SIZE + regime] / decay
    shown = general[SHOCK_RATE + regime] * batch / (1 + batch)
    started = general[BASELINE + regime] + shown
    reach = width * _single(decay * width)
    # Nodes crowd towards v = 0, near which the integrand has poles.
    stretch = math.log(2 + (reach * decay * (batch + 1 / (1 - branching))).real)
    older = 0j
    for node in range(_NODES.size):
        grown = math.exp(0.5 * stretch * (1 + _NODES[node]))
        chance = reach * decay * ((grown - 1) / math.expm1(stretch))
        caused = branching * chance
        passed = branching * (_single(caused) if fixed_jumps else 1 / (1 + caused))
        by_batch = shown * (1 - passed * chance) * batch / (1 + batch * chance)
        older += (_WEIGHTS[node] * grown) * (started * passed + by_batch) / (1 - passed)
    return started * width + older * reach * (0.5 * stretch / math.expm1(stretch))


@jit
def empty_exponent(general: ComplexArray, fixed_jumps: bool, width: float) -> complex:
    """−log P(no claim in the window): exact for one regime, and for two that change slowly."""
    speed = general[LEAVING] + general[LEAVING + 1]
    share = general[LEAVING] / speed
    first = _clusters_seen(general, 0, fixed_jumps, width)
    step = _clusters_seen(general, 1, fixed_jumps, width) - first
    mean = first + share * step
    step *= cmath.sqrt(_pairs(speed * width))
    if step.real < 0:
        step, share = -step, 1 - share
    return mean - share * step - cmath.log(1 - share + share * cmath.exp(-step) + 1e-300)
