"""The index of prices by which claims are restated: a steady rate, or a table of levels."""

import re

import numpy as np

from calib.reading.clock import shifted
from calib.reading.money import PriceIndex
from calib.reading.remarks import Remarks, quoted, rows_named
from calib.reading.side_tables.side_table import one_row_a_date, spans_of
from calib.reading.table import Column
from calib.reading.tables.dated_table import DatedTable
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


def read_index(dated: DatedTable, window: Window, rows: IntArray, times: FloatArray) -> PriceIndex:
    """The index on the window's clock. Past its end it grows by `inflation`, or as it lately did.

    A value for a month, quarter or year holds throughout it. Between other dates it moves steadily.
    It must span the claims in these `rows`, at these `times`.
    """
    levels = [each for each in dated.numeric if not each.says(_RATES) and "%" not in each.name]
    named, inflation = [each for each in levels if each.says(_INDEX)], dated.reading.inflation
    column = dated.column(dated.reading.index_column, "--index-column", "the index", named, levels)
    moments, table = one_row_a_date(dated, [column], rounding=5e-3)
    opens, closes, period = spans_of(moments, dated.resolution, window.start)
    known = ~np.isnan(table[:, 0])
    values, opens, closes = table[known, 0], opens[known], closes[known]
    _check_levels(column, dated, values)
    if not (stepped := period not in (None, "day")):
        closes = opens + (DAY if moments.dtype.kind == "M" else 0.0)
    middles = (opens + closes) / 2
    growth = _recent_growth(middles, values) if inflation is None else force_of(inflation)
    at = np.searchsorted(opens, times + _HAIR) - 1
    covered, after = (
        (at >= 0) & (times <= closes[at if stepped else -1] + _HAIR),
        times > closes[-1],
    )
    if (bare := ~covered & ~(after & (inflation is not None))).any():
        first, last = (str(shifted(window.start, t))[:10] for t in np.sort(times[bare])[[0, -1]])
        cure = "carry it on with --inflation" if after[bare].all() else "give --start and --end"
        raise InputError(
            f"the index does not span the claims. Extend it, or {cure}: it has no value for "
            f"{'that of ' + first if first == last else f'those of {first} to {last}'}, in "
            f"{rows_named(rows[bare])}"
        )
    said = f"The index of prices is {quoted(column.name)}."
    if closes[-1] < window.years + 0.5:
        said += f" It ends before the cover, and is carried on at {np.expm1(growth):.1%} a year."
        said += " Add rows for the cover, or give --inflation as well, to set that."
    dated.remarks.note(said)
    early, late = np.interp([0.0, window.years], middles, values)
    if late < 0.95 * early:
        dated.remarks.warn(
            f"The index falls by {1 - late / early:.0%} over the window, so old claims are made "
            "smaller. If it holds factors to multiply claims by, give 1 divided by each."
        )
    if not stepped:
        return PriceIndex(middles, values, growth)
    steps = np.append(np.column_stack([opens, closes - _HAIR]).ravel(), closes[-1])
    beyond = values[-1] * np.exp(growth * (closes[-1] - middles[-1]))
    return PriceIndex(steps, np.append(np.repeat(values, 2), beyond), growth)


def _check_levels(column: Column, dated: DatedTable, values: FloatArray) -> None:
    """Yearly rates of inflation, taken for levels of prices, would restate wildly."""
    numbers = dated.numbers(column, Remarks())
    column.refuse(numbers.values <= 0, "is not a level of prices, which is above zero")
    if not values.size:
        raise InputError(f"the column {quoted(column.name)} has no values")
    name, steps = column.words, np.diff(np.log(values))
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
