"""Interest rates as read: a history, a yield curve, or a history of curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.reading.clock import Moments, years_since
from calib.reading.remarks import Remarks, listed, quoted
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError


@dataclass(frozen=True, eq=False)
class History:
    """One rate through time, oldest first, without the days on which it is missing.

    `times` are years from the first, `values` decimals a year, and `rows` the file's row numbers.
    """

    column: str
    maturity: float | None
    dates: Moments
    times: FloatArray
    values: FloatArray
    rows: IntArray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Curve:
    """Yields, in decimals a year, at rising maturities in years, on one date if it is known."""

    date: str | None
    maturities: FloatArray
    yields: FloatArray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """A table of rates in decimals a year: a row for each date, oldest first, NaN where missing.

    `maturities` holds the years that each column's name states, or NaN. A file that lists one
    curve by maturity has one row, and no `dates`. `rows` are the file's row numbers. `kind`
    is "zero" or "par", if that was given or the file says so.
    """

    name: str
    columns: tuple[str, ...]
    maturities: FloatArray
    values: FloatArray
    dates: Moments | None
    rows: IntArray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    kind: str | None = None

    def __repr__(self) -> str:
        span = "a curve" if self.dates is None else f"{self.dates[0]} to {self.dates[-1]}"
        return f"<Rates {self.name!r}: {span}, {listed(self.columns)}>"

    @property
    def is_history(self) -> bool:
        """Whether there is more than one date."""
        return len(self.values) > 1

    def history(self, column: str | None = None) -> History:
        """The history of `column`: by default the only one, or the shortest maturity."""
        from calib.reading.table import match_name

        if self.dates is None or not self.is_history:
            raise InputError("this file holds one yield curve, not a history of rates")
        remarks = Remarks(list(self.notes), list(self.warnings))
        if column is not None:
            index = match_name(column, self.columns, "--column")
        else:
            index = self._shortest(remarks) if len(self.columns) > 1 else 0
        known = ~np.isnan(self.values[:, index])
        if not known.any():
            raise InputError(f"the column {quoted(self.columns[index])} holds no rates")
        if not known.all():
            gaps = f"{(~known).sum():,}, such as holidays"
            remarks.note(f"Dates without a rate ({gaps}) are passed over.")
        dates, maturity = self.dates[known], float(self.maturities[index])
        series = dates, years_since(dates[0], dates), self.values[known, index], self.rows[known]
        term = None if np.isnan(maturity) else maturity
        return History(self.columns[index], term, *series, *remarks.said())

    def curve(self, date: object = None, *, coupons: int | None = None) -> Curve:
        """The yield curve on `date`, or on the last day before it that has one; else the latest.

        Among the par yields of bonds with so many `coupons` a year, a bill's rate becomes one too.
        """
        from calib.reading.cells.dates import parse_bound
        from calib.reading.rates.conventions import is_discount_quote

        known: NDArray[np.bool_] = ~np.isnan(self.values) & ~np.isnan(self.maturities)
        usable = known.sum(axis=1) >= 2
        if not usable.any():
            raise InputError(
                "a yield curve needs rates at two maturities or more: columns named like '3 Mo' "
                "and '10 Yr', or a column of maturities and a column of yields"
            )
        if date is not None and self.dates is not None:
            usable &= self.dates <= parse_bound(date, "the curve's date", self.dates, closing=True)
            if not usable.any():
                raise InputError(f"there is no curve on or before {date}")
        row = np.flatnonzero(usable)[-1]
        order = np.flatnonzero(known[row])[np.argsort(self.maturities[known[row]], kind="stable")]
        day = None if self.dates is None else str(self.dates[row])
        notes = self.notes + ((f"The curve is that of {day}.",) if self.is_history else ())
        if unused := [name for at, name in enumerate(self.columns) if at not in order and day]:
            notes += (f"Not in the curve, for lack of a maturity or a quote: {listed(unused)}.",)
        years, yields = self.maturities[order], self.values[row, order]
        if coupons is not None:
            bills = [is_discount_quote(self.columns[at]) for at in order]
            period = np.minimum(years, 1 / coupons)
            yields = np.where(bills, np.expm1(yields * period) / period, yields)
        return Curve(day, years, yields, notes, self.warnings)

    def _shortest(self, remarks: Remarks) -> int:
        unknown = np.isnan(self.maturities)
        if unknown.all() or (unknown.any() and np.nanmin(self.maturities) > 1):
            raise InputError(f"which rate? Give --column, one of {listed(self.columns)}")
        present = (~np.isnan(self.values)).sum(axis=0)
        # A maturity that was issued only lately would throw away most of the history.
        patchy = present < 0.75 * present[~np.isnan(self.maturities)].max()
        index = int(np.nanargmin(np.where(patchy, np.nan, self.maturities)))
        remarks.note(
            f"The short rate is the column {quoted(self.columns[index])}, the shortest maturity "
            "with a full history. --column chooses another."
        )
        return index
