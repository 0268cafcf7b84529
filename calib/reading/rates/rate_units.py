"""Telling percent from decimals, or asking."""

import re

import numpy as np

from calib.reading.cells.numbers import Numbers
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
_SURELY_PERCENT = 0.5
_SURELY_DECIMAL = 0.25
_LOWEST_DECIMAL = -0.05
_LARGEST_DECIMAL_STEP = 0.006
_HIGHEST = 3.0


def in_decimals(
    columns: list[Column], numbers: list[Numbers], unit: str | None, remarks: Remarks
) -> FloatArray:
    values = np.column_stack([each.values for each in numbers])
    if np.isnan(values).all():
        raise InputError(f"no rates: {listed(column.name for column in columns)} has no values")
    stated = {_unit_stated(column, each) for column, each in zip(columns, numbers, strict=True)}
    if len(stated - {None}) > 1:
        raise InputError("the columns of rates are in different units: choose one with --column")
    if unit is None:
        unit, reason = next(iter(stated - {None}), None), "as the file says"
        if unit is None:
            unit, reason = _unit_by_size(columns, values), "to judge by their size"
        how = {"percent": "percent", "decimal": "decimals", "bp": "basis points"}[unit]
        remarks.notes.append(f"Rates are read as {how} a year, {reason}. --unit overrides that.")
    values = values / UNITS[unit]
    for column, wild in zip(columns, (np.abs(values) > _HIGHEST).T, strict=True):
        if wild.any():
            raise column.refusal(
                wild,
                f"is beyond {_HIGHEST:.0%} a year. Check --unit, or empty the cell if it is a code",
            )
    return values


def _unit_stated(column: Column, numbers: Numbers) -> str | None:
    name = words(column.name)
    if numbers.unit.lower() in ("bp", "bps") or re.search(r"\bbps?\b|basis points", name):
        return "bp"
    if numbers.unit == "%":
        return "percent"
    if numbers.unit.lower() not in ("", "pct", "percent"):
        raise InputError(
            f"the column {quoted(column.name)} is in {quoted(numbers.unit)}, not a rate"
        )
    if re.search(r"\bdecimals?\b", name):
        return "decimal"
    # Under "Rate (%)", a workbook's cells formatted as percentages still hold decimals.
    says = numbers.unit or "%" in column.name or re.search(r"\b(?:pct|percent|prozent)\b", name)
    return "percent" if says and (column.native is None or not column.native.any()) else None


def _unit_by_size(columns: list[Column], values: FloatArray) -> str:
    """Rates above 50% are rare, and so are histories in percent that never leave ±0.25%.

    The second kind exists (bills in 2011, say). It is quoted to few decimals or, if averaged,
    moves in steps too large for decimals: 0.02, 0.05, 0.11. That is asked about.
    """
    size = np.abs(values[~np.isnan(values)])
    if np.quantile(size, 0.9) > _SURELY_PERCENT:
        peaks = np.fmax.reduce(np.abs(values))
        if (
            np.nanmin(peaks) < np.nanmax(peaks) / 40
            and np.nanmin(peaks) < _SURELY_DECIMAL
            and len(values) > 1
        ):
            low = columns[int(np.nanargmin(peaks))].name
            raise InputError(
                f"the column {quoted(low)} is far lower than the rest: give --unit or --column"
            )
        return "percent"
    coarse = any(
        size.size > least and np.allclose(size, size.round(digits), rtol=0, atol=1e-12)
        for digits, least in ((2, 12), (3, 30))
    )
    steps = np.concatenate([np.abs(np.diff(each[~np.isnan(each)])) for each in values.T])
    jumpy = len(values) > 8 and steps.size > 0 and steps.mean() > _LARGEST_DECIMAL_STEP
    in_range = size.max() <= _SURELY_DECIMAL and np.nanmin(values) > _LOWEST_DECIMAL
    if in_range and not coarse and not jumpy:
        return "decimal"
    raise InputError(
        f"rates of up to {size.max():g} could be percent or decimals: give --unit percent or "
        "--unit decimal"
    )
