"""The index of prices by which claims are restated: a steady rate, or a table of levels."""

import re

import numpy as np

from calib.reading.clock import shifted
from calib.reading.money import PriceIndex
from calib.reading.remarks import Remarks, quoted, rows_named
from calib.reading.side_tables.side_table import one_row_a_date, spans_of
from calib.reading.table import Column
from calib.reading.tables.dated_table import DatedTable
from calib.reading.vocabulary import words
from calib.reading.window import Window
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_RECENT_YEARS = 5.0
_HAIR = 1e-7
_INDEX = re.compile(r"index|indice|\b(?:cpi|rpi|hicp|ppi|prices?|deflator|level)\b")
_RATES = re.compile(r"\b(?:rates?|change|growth|pct|percent|yoy|taux)\b")


def force_of(inflation: float) -> float:
    """The continuous growth of a yearly rate of inflation."""
    if number("--inflation", inflation, above=-0.5) >= 1:
        raise InputError(
            f"--inflation is a decimal: give {inflation / 100:g} for {inflation:g}% a year. For "
            "prices that truly double each year, give --index"
        )
    return float(np.log1p(inflation))


def steady_index(inflation: float) -> PriceIndex:
    return PriceIndex(np.zeros(1), np.ones(1), force_of(inflation))


def read_index(
    dated: DatedTable,
    wanted: str | None,
    inflation: float | None,
    window: Window,
    claims: tuple[IntArray, FloatArray],
    remarks: Remarks,
) -> PriceIndex:
    """The index on the window's clock. Past its end it grows by `inflation`, or as it lately did.

    A value for a month, quarter or year holds throughout it. Between other dates it moves steadily.
    `claims` are the row numbers and the times that it must span.
    """
    levels = [c for c in dated.numeric if not _RATES.search(words(c.name)) and "%" not in c.name]
    named = [column for column in levels if _INDEX.search(words(column.name))]
    column = dated.column(wanted, "--index-column", "the index", named, levels)
    moments, table = one_row_a_date(dated, [column], remarks, rounding=5e-3)
    spans = spans_of(moments, dated.resolution, window.start)
    known = ~np.isnan(table[:, 0])
    values, opens, closes = table[known, 0], spans.opens[known], spans.closes[known]
    _check_levels(column, dated, values)
    stepped = spans.period not in (None, "day")
    if not stepped:
        closes = opens + (DAY if moments.dtype.kind == "M" else 0.0)
    middles = (opens + closes) / 2
    growth = _recent_growth(middles, values) if inflation is None else force_of(inflation)
    held = (opens, closes) if stepped else (opens[:1], closes[-1:])
    _check_span(*claims, window, *held, carried_on=inflation is not None)
    _describe(column, window, middles, values, float(closes[-1]), growth, remarks)
    if not stepped:
        return PriceIndex(middles, values, growth)
    times = np.append(np.column_stack([opens, closes - _HAIR]).ravel(), closes[-1])
    beyond = values[-1] * np.exp(growth * (closes[-1] - middles[-1]))
    return PriceIndex(times, np.append(np.repeat(values, 2), beyond), growth)


def _check_levels(column: Column, dated: DatedTable, values: FloatArray) -> None:
    """Yearly rates of inflation, taken for levels of prices, would restate wildly."""
    numbers = dated.numbers(column, Remarks())
    if (bad := numbers.values <= 0).any():
        raise column.refusal(bad, "is not a level of prices, which is above zero")
    if not values.size:
        raise InputError(f"the column {quoted(column.name)} has no values")
    name, steps = words(column.name), np.diff(np.log(values))
    named = not _INDEX.search(name) and (_RATES.search(name) or "%" in column.name + numbers.unit)
    erratic = (steps < -0.15).sum() >= max(1, steps.size / 8) and (steps > 0.15).any()
    small = name in ("inflation", "trend") and values.max() < 30 and values.min() < 0.2
    if (named and values.min() < 50) or erratic or small:
        raise InputError(
            f"the column {quoted(column.name)} looks like rates of inflation, but an index holds "
            "levels of prices, such as 100, 104, 107.1: multiply the rates up, or give --inflation"
        )


def _recent_growth(times: FloatArray, values: FloatArray) -> float:
    since = max(times[0], times[-1] - _RECENT_YEARS)
    if since == times[-1]:
        raise InputError("an index needs two dates or more. For a steady rate, give --inflation")
    logs = np.log(values)
    return float((logs[-1] - np.interp(since, times, logs)) / (times[-1] - since))


def _check_span(
    rows: IntArray,
    times: FloatArray,
    window: Window,
    opens: FloatArray,
    closes: FloatArray,
    *,
    carried_on: bool,
) -> None:
    at = np.searchsorted(opens, times + _HAIR) - 1
    covered = (at >= 0) & (times <= closes[at] + _HAIR)
    after = times > closes[-1]
    if (bare := ~covered & ~(after & carried_on)).any():
        first, last = (
            str(shifted(window.start, when))[:10] for when in (times[bare].min(), times[bare].max())
        )
        cure = "carry it on with --inflation" if after[bare].all() else "give --start and --end"
        raise InputError(
            f"the index does not span the claims. Extend it, or {cure}: it has no value for "
            f"{'that of ' + first if first == last else f'those of {first} to {last}'}, in "
            f"{rows_named(rows[bare])}"
        )


def _describe(
    column: Column,
    window: Window,
    times: FloatArray,
    values: FloatArray,
    end: float,
    growth: float,
    remarks: Remarks,
) -> None:
    said = f"The index of prices is {quoted(column.name)}."
    if end < window.years + 0.5:
        said += (
            f" It ends before the cover, and is carried on at {np.expm1(growth):.1%} a year. Add "
            "rows for the cover, or give --inflation as well, to set that."
        )
    remarks.notes.append(said)
    first, last = np.interp([0.0, window.years], times, values)
    if last < 0.95 * first:
        remarks.warnings.append(
            f"The index falls by {1 - last / first:.0%} over the window, so old claims are made "
            "smaller. If it holds factors to multiply claims by, give 1 divided by each."
        )
