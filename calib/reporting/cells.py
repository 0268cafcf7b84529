"""Numbers in tables: rounded for reading on the page, and whole in the workbook."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from calib.sources.estimate import Estimate
from calib.wording import figure, money, percent


@dataclass(frozen=True)
class Number:
    """A value with the way to show it. A share is shown as a percentage."""

    value: float
    show: Callable[[float], str] = money
    is_share: bool = False
    is_signed: bool = False

    def __str__(self) -> str:
        if not self.is_signed:
            return self.show(self.value)
        shown = self.show(abs(self.value))
        return shown if shown == self.show(0.0) else f"{'−' if self.value < 0 else '+'}{shown}"


@dataclass(frozen=True)
class Interval:
    """A 90% interval: one cell on the page, and two in the workbook."""

    low: Number
    high: Number

    def __str__(self) -> str:
        low, high = str(self.low), str(self.high)
        return f"{low} to {high}" if low != high else ""

    def __bool__(self) -> bool:
        return bool(str(self))


@dataclass(frozen=True)
class Formula:
    """A workbook's formula of our own, with its value for programs that do not calculate."""

    text: str
    value: float


Form = Callable[[float], Number]


def share(value: float) -> Number:
    return Number(value, percent, is_share=True)


def whole_share(value: float) -> Number:
    return Number(value, "{:.0%}".format, is_share=True)


def change(value: float) -> Number:
    """A relative change.

    >>> str(change(-0.1234)), str(change(0.5)), str(change(-1e-9))
    ('−12.3%', '+50.0%', '0.0%')
    """
    return Number(value, "{:,.1%}".format, is_share=True, is_signed=True)


def rounded(value: float, digits: int = 3) -> Number:
    return Number(value, partial(figure, digits=digits))


def fixed(value: float, places: int = 1, signed: bool = False) -> Number:
    return Number(value, f"{{:,.{places}f}}".format, is_signed=signed)


def interval(estimate: Estimate, form: Form = Number) -> Interval:
    """The 90% interval, which is false and blank if there is one draw."""
    return Interval(form(estimate.q05), form(estimate.q95))


def moment(when: object) -> datetime.date | Number | str:
    """A date to the day or, from a file without dates, a number of years."""
    if not isinstance(when, str | np.datetime64):
        return Number(float(when), "{:.7g}".format)  # type: ignore[arg-type]
    day = np.datetime64(when).astype("datetime64[D]")
    return day.item() if isinstance(day.item(), datetime.date) else str(day)
