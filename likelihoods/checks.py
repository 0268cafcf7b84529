"""Refusal of bad input, by name."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from likelihoods.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
T = TypeVar("T")


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> float:
    """Return `value` as a float, or refuse it by `name`.

    >>> number("decay", -1, above=0)
    Traceback (most recent call last):
    likelihoods.errors.InputError: decay must be above 0, not -1
    """
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large to be a number") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{name} must be a finite number, not {result}")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}, not {result:g}")
    if at_least is not None and result < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {result:g}")
    if below is not None and result >= below:
        raise InputError(f"{name} must be below {below:g}, not {result:g}")
    if at_most is not None and result > at_most:
        raise InputError(f"{name} must be at most {at_most:g}, not {result:g}")
    return result


def whole(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as a whole number within these bounds, or refuse it by `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number(name, value, at_least=least, at_most=most)
    return int(value)


def numbers(name: str, values: object, **bounds: Any) -> FloatArray:
    """Return a list of numbers as an array, each held to the bounds of `number`."""
    if not isinstance(values, list | tuple | np.ndarray) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list of numbers, not {values!r}")
    return np.array([number(name, value, **bounds) for value in values], dtype=np.float64)


def square_matrix(name: str, rows: object, **bounds: Any) -> FloatArray:
    """Return a list of lists as a square matrix, each entry held to the bounds of `number`."""
    if not isinstance(rows, list | tuple | np.ndarray) or getattr(rows, "ndim", 2) != 2:
        raise InputError(f"{name} must be a list of rows, not {rows!r}")
    checked = [numbers(f"each row of {name}", row, **bounds) for row in rows]
    if not checked or any(len(row) != len(checked) for row in checked):
        raise InputError(f"{name} must be square, with as many rows as entries in a row")
    return np.array(checked)


def check_field(instance: object, name: str, **bounds: Any) -> None:
    """Check a numeric field of a frozen dataclass, and store it as a float."""
    object.__setattr__(instance, name, number(name, getattr(instance, name), **bounds))


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`, or refuse it with the nearest spelling."""
    names = list(choices)
    if isinstance(value, str) and value in names:
        return value
    nearest = difflib.get_close_matches(str(value), names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise InputError(f"unknown {what} {value!r}{hint}; choose from {', '.join(names)}")


def build(cls: type[T], values: Mapping[str, Any]) -> T:
    """Make the dataclass `cls` from named values, refusing misspelt and missing names."""
    fields = [field for field in dataclasses.fields(cls) if field.init]  # type: ignore[arg-type]
    for key in values:
        one_of("parameter", key, (field.name for field in fields))
    for field in fields:
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in values:
            raise InputError(f"the parameter {field.name} is missing")
    return cls(**values)
