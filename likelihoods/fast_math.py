"""exp and log in forms that a compiled loop can vectorise, as it cannot the usual ones."""

import math
from typing import Any

import numpy as np
from numba import types

from likelihoods.checks import FloatArray
from likelihoods.jit import intrinsic, jit

LOG_TWO = math.log(2)
# log 2 in two parts, the first short enough for its whole multiples to be exact.
_LOG_TWO_HIGH = 0.6931471803691238
_LOG_TWO_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves it in the low bits with the exponent's bias.
_ROUNDER = 1.5 * 2.0**52 + 1023
_MANTISSA = 2**52 - 1
_ONE = 1023 << 52
_SMALLEST, _LARGEST = float(np.finfo(np.float64).tiny), float(np.finfo(np.float64).max)
LONGEST_PRODUCT = 512


@intrinsic
def _to_bits(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), emit


@intrinsic
def _from_bits(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), emit


# Only fusing is allowed: reassociation would cancel the rounder.
@jit(fastmath={"contract"}, forceinline=True)
def fast_exp(x: float) -> float:
    """e^x to a relative 1e-15; 0 below −708, so never a denormal, and infinite above 709.

    With x = k·log 2 + r and |r| ≤ ½·log 2, it is 2^k times the Taylor polynomial of e^r.
    """
    rounded = x * (1 / LOG_TWO) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LOG_TWO_HIGH) - k * _LOG_TWO_LOW
    square = r * r
    # Odd and even powers apart, for two short chains in place of a long one.
    even = 1 / 40320 + square * (1 / 3628800 + square * (1 / 479001600))
    even = 1 / 2 + square * (1 / 24 + square * (1 / 720 + square * even))
    odd = 1 / 5040 + square * (1 / 362880 + square * (1 / 39916800))
    odd = 1 + square * (1 / 6 + square * (1 / 120 + square * odd))
    value = (1 + r * (odd + r * even)) * _from_bits(_to_bits(rounded) << 52)
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


@jit(fastmath={"reassoc"})
def log_product(factors: FloatArray) -> float:
    """Σ log of at most `LONGEST_PRODUCT` factors, with one log; −inf if any is 0 or not finite.

    Exponents are added and mantissas multiplied, so the product stays between 1 and 2^512.
    """
    exponents = 0
    product = 1.0
    unusable = 0
    for i in range(factors.size):
        bits = _to_bits(factors[i])
        exponents += bits >> 52
        product *= _from_bits((bits & _MANTISSA) | _ONE)
        unusable += not ((factors[i] >= _SMALLEST) & (factors[i] <= _LARGEST))
    if unusable:
        return -math.inf
    return math.log(product) + (exponents - 1023 * factors.size) * LOG_TWO
