"""A dated table that is read beside the claims: exposure, covariates, or an index of prices."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from calib.reading import clock
from calib.reading.cells.date_text import read_date
from calib.reading.cells.numbers import holds_numbers, numbers_the_rows
from calib.reading.clock import MONTHS_IN, ONE_DAY, Moment, Moments, shifted, years_since
from calib.reading.money import PriceIndex
from calib.reading.options import Reading
from calib.reading.remarks import Remarks, listed, quoted, rows_named
from calib.reading.table import Column, Mask, Table
from calib.reading.tables.dated_table import DatedTable, choose_dates, date_columns, with_dates
from calib.reading.tables.sources import TableSource, naming, read_table
from calib.reading.vocabulary import EXPOSURE, words
from calib.reading.window import Window
from likelihoods.calendar import Covariates, Exposure
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_Fields = dict[str, Any]
_LONG_WEEKEND = 5
_MOST_COVARIATES = 50
_MOST_GAPS_NAMED = 6
_HAIR = 1e-9
_SAVED_INDEX = r"^(?:column|unnamed|index|id)\b"
_CODES = (-9999.0, -999.0, -999.9, -999.99, -99.0, -99.9, -99.99, 999.0, 999.9, 9999.0)
_RECENT_YEARS = 5.0
_EDGE = 1e-7
_INDEX = re.compile(r"index|indice|\b(?:cpi|rpi|hicp|ppi|prices?|deflator|level)\b")
_RATES = re.compile(r"\b(?:rates?|change|growth|pct|percent|yoy|taux)\b")


@contextmanager
def opened(
    source: TableSource, what: str, claims: DatedTable, start: Moment
) -> Iterator[DatedTable]:
    """The table, dated as the claims' `start` is. Refusals within the block name its file."""
    own, reading, remarks = Remarks(), claims.reading, claims.remarks
    with naming(source, f"the {what} table"):
        dated = _dated(read_table(source, own), reading, isinstance(start, np.datetime64), own)
        remarks.notes += [f"{what.title()} table: {note}" for note in own.notes]
        remarks.warnings += [f"{what.title()} table: {warning}" for warning in own.warnings]
        yield replace(_like_the_claims(dated, start, what), reading=reading, remarks=remarks)


def _dated(table: Table, reading: Reading, on_calendar: bool, remarks: Remarks) -> DatedTable:
    """The claims file's date format is used only if the table's own dates need one."""
    own = Reading(decimal=reading.decimal, year_start=reading.year_start)
    if len(table):
        try:
            dates = choose_dates(table, Remarks())
        except InputError as error:
            raise InputError(f"{str(error).rpartition(': ')[0]}: head the dates 'date'") from None
        table = _finest(table, dates, remarks)
        if not on_calendar and holds_numbers(table[dates.name]):
            return with_dates(table, replace(own, date_format="years"), remarks)
    with suppress(*[InputError] if reading.date_format else []):
        return with_dates(table, own, remarks)
    return with_dates(table, replace(own, date_format=reading.date_format), remarks)


def _finest(table: Table, dates: Column, remarks: Remarks) -> Table:
    """Statistical offices stack a series by year, by quarter and by month. The last is enough."""
    labels, which = dates.labels()
    written = [(read_date(label.lower()), re.fullmatch(r"[12]\d{3}", label)) for label in labels]
    periods = [day.resolution if day else "year" if year else None for day, year in written]
    found = [period for period in MONTHS_IN if periods.count(period) > 1]
    if len(found) < 2:
        return table
    remarks.note(f"It is given by {' and by '.join(found)}, and is read by {found[0]}.")
    return table.take(np.array([period not in found[1:] for period in periods])[which])


def _like_the_claims(dated: DatedTable, start: Moment, what: str) -> DatedTable:
    """Years such as 2004.5 and dates can stand for each other. Years from zero cannot."""
    moments = dated.moments
    if isinstance(start, np.datetime64) == (moments.dtype.kind == "M"):
        return dated
    year = np.nanmedian(moments) if isinstance(start, np.datetime64) else start
    if not 1500 <= year < 2500 or (moments.dtype.kind != "M" and np.nanmax(np.abs(moments)) > 9e3):
        raise InputError(f"the {what} and the claims must both have dates, or both plain years")
    if moments.dtype.kind == "M":
        years = moments.astype("datetime64[Y]")
        length = (years + np.timedelta64(1, "Y")).astype(moments.dtype) - years
        plain = years.astype(np.float64) + 1970 + (moments - years) / length
        return replace(dated, moments=plain, resolution=None)
    months = (np.nan_to_num(moments, nan=1970) - 1970) * 12
    nearest = np.rint(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[us]")
    if np.abs(months - np.rint(months)).max() > 0.1:
        nearest = clock.moments_at(np.datetime64("1970-01-01", "us"), months / 12)
    return replace(dated, moments=np.where(np.isnan(moments), np.datetime64("NaT", "us"), nearest))


def _one_row_a_date(
    dated: DatedTable, columns: list[Column], rounding: float = 0.0
) -> tuple[Moments, FloatArray]:
    """The distinct dates in order, and their values in a column for each of `columns`."""
    values, keep = np.column_stack([dated.numbers(each).values for each in columns]), ~dated.undated
    columns[0].refuse(~keep & ~np.isnan(values).all(axis=1), "has no date")
    moments, first, step = np.unique(dated.moments[keep], return_index=True, return_inverse=True)
    values = values[keep]
    same = np.isclose(values, values[first][step], rounding, 0, equal_nan=True)
    for column, clash in zip(columns, ~same.T, strict=True):
        column.take(keep).refuse(clash, "differs from another value on the same date")
    return moments, values[first]


def _spans_of(moments: Moments, stated: str | None, start: Moment) -> tuple[Any, Any, str | None]:
    """When each row's time opens and closes, in years from `start`, and any regular period.

    With a period, such as the "month" that the text has `stated`, an absent row leaves a gap.
    Otherwise each row holds until the next, and the last for ever.
    """
    opens = years_since(start, moments)
    until_next = np.append(opens[1:], np.inf)
    if moments.dtype.kind != "M" or (moments != moments.astype("datetime64[D]")).any():
        steps = np.diff(opens)
        usual = float(np.median(steps)) if steps.size else 0.0
        if not usual or np.mean(np.abs(steps / usual - 1) < 0.15) < 0.6:
            return opens, until_next, None
        usual = min(usual, float(np.quantile(steps, 0.25)) * 1.15)
        closes = np.where(until_next - opens < 1.5 * usual, until_next, opens + usual)
        return opens, closes, "step"
    days = moments.astype("datetime64[D]")
    period = (
        clock.resolution_of(days, shared=True) if stated is None else clock.coarsened(stated, days)
    )
    first, last = clock.period_bounds(days, period)
    if stated is None and (days.size < 2 or np.mean(first[1:] == last[:-1]) < 0.5):
        return opens, until_next, None
    opens, closes = years_since(start, first), years_since(start, last)
    if period == "day":  # Markets and offices close for a few days.
        bridged = np.append(np.diff(days) <= _LONG_WEEKEND * ONE_DAY, False)
        closes = np.where(bridged, until_next, closes)
    return opens, closes, period


def read_exposure(
    dated: DatedTable, wanted: str | None, window: Window, claimed: FloatArray
) -> _Fields:
    """The exposure on the window's clock, in multiples of its mean there, and that unit.

    `claimed` are the times of the claims, at which something must be at risk.
    """
    plain = [column for column in dated.table.columns if column.words in ("exposure", "exposition")]
    named = [column for column in dated.numeric if column.says(EXPOSURE)]
    column = dated.column(wanted, "--exposure-column", "the exposure", plain, named)
    problem = "is not an exposure: each must be given, and not negative"
    column.refuse(~(dated.numbers(column, Remarks()).values >= 0), problem)
    moments, table = _one_row_a_date(dated, [column])
    if moments.dtype.kind == "M" and dated.resolution is None and moments.size > 1:
        # Each level holds from its date, unless the dates plainly close months, quarters or years.
        days = moments.astype("datetime64[D]")
        if (clock.day_of_month(days + ONE_DAY) == 1).all() and np.diff(days).all():
            moments = clock.period_bounds(days, period := clock.resolution_of(days, shared=True))[0]
            dated.remarks.note(f"Each exposure is for the {period} that ends on its date.")
    starts, values = years_since(window.start, moments), table[:, 0]
    if starts[0] > 1e-9:
        raise InputError(
            f"the exposure begins at {shifted(window.start, starts[0])}, after the window does, at "
            f"{window.start}: add an earlier row, or give --start"
        )
    mean = float(np.diff(np.clip([*starts, np.inf], 0.0, window.years)) @ values) / window.years
    if not mean > 0:
        raise InputError("the exposure is zero throughout the window")
    exposure = Exposure(starts, values / mean)
    if not values.all() and (bare := exposure.at(claimed) == 0).any():
        when = str(shifted(window.start, claimed[bare].min()))[:10]
        raise InputError(f"the exposure is zero at {when}, yet there is a claim then")
    dated.remarks.note(
        f"The exposure is {column}: each value is a level that holds until the next, "
        f"and the last for ever. Rates are those at its mean over the window, {mean:,.6g}."
    )
    if starts.size > 1 and window.years - starts[-1] > 1.5 * np.diff(starts).max() + DAY:
        dated.remarks.warn(
            f"The exposure table stops at {shifted(window.start, starts[-1])}, well before the "
            "window does. Its last value is used from there on."
        )
    return {"exposure": exposure, "exposure_unit": mean}


def read_line_exposures(
    dated: DatedTable, window: Window, claimed: dict[str, FloatArray]
) -> _Fields:
    """The account's exposure, and that of each line in `claimed`, from the column of its name."""
    if missing := [line for line in claimed if line not in dated.table.names]:
        raise InputError(
            f"there is no column of exposure for the line {quoted(missing[0])}: give one for each "
            "line, or choose one for all with --exposure-column"
        )
    quiet = replace(dated, remarks=Remarks())
    own = tuple(read_exposure(quiet, k, window, at)["exposure"] for k, at in claimed.items())
    dated.remarks.warnings.extend(dict.fromkeys(quiet.remarks.warnings))
    dated.remarks.note(
        "Each line has its own exposure, a level that holds until the next. The account's is their "
        "mix, weighted by claims, and that is what restates past years for any layer."
    )
    mix = np.average([each.values for each in own], 0, [at.size + 0.5 for at in claimed.values()])
    return {"exposure": Exposure(own[0].starts, mix), "line_exposures": own}


def read_covariates(dated: DatedTable, window: Window) -> Covariates:
    """The table on the window's clock, from the window's start to the first gap after its end."""
    columns = _columns(dated)
    names, (moments, values) = [column.name for column in columns], _one_row_a_date(dated, columns)
    opens, closes, period = _spans_of(moments, dated.resolution, window.start)
    # Climate series write -99.9 and the like for "missing", far outside their other values.
    others = np.fmax.reduce(np.abs(np.where(coded := np.isin(values, _CODES), np.nan, values)))
    values = np.where(coded & (np.abs(values) > 3 * others), np.nan, values)
    for name, known in zip(names, ~np.isnan(values).T, strict=True):
        _check_cover(name, opens[known], closes[known], window)
    first = int(np.searchsorted(opens, _HAIR, side="right")) - 1
    broken = np.isnan(values).any(axis=1) | (opens > np.append(np.inf, closes[:-1]) + _HAIR)
    last = first + 1 + int(np.append(broken[first + 1 :], True).argmax())
    end = float(closes[last - 1])
    if not np.isnan(values[last:]).all():
        gap = f"a gap from {shifted(window.start, end)}, after the window"
        dated.remarks.warn(f"The covariates have {gap}. Later rows are not used.")
    starts, values = opens[first:last], values[first:last]
    _check_variation(names, values[starts < window.years - _HAIR])
    holds = f"for its {period}" if period else "until the next, and the last for ever"
    dated.remarks.note(f"The covariates are {listed(names)}. Each value holds {holds}.")
    # Names must be able to stand in a parameter's: "SST (°C)" gives "sst_c".
    labels = tuple(name if name.isidentifier() else words(name).replace(" ", "_") for name in names)
    if not all(labels) or len(set(labels)) < len(labels):
        need = "need names that differ in letters or digits"
        raise InputError(f"the covariates {need}, not {listed(names)}")
    return Covariates(labels, starts, values, end)


def _columns(dated: DatedTable) -> list[Column]:
    table, wanted = dated.table, dated.reading.covariate_columns
    if wanted is None:
        indices = [c for c in dated.numeric if c.says(_SAVED_INDEX) and numbers_the_rows(c)]
        others = indices + date_columns(table, -4)
        columns = [column for column in dated.numeric if column not in others]
        unused = [c.name for c in table.columns if c not in columns and c.name not in dated.keys]
        if columns and unused:
            dated.remarks.warn(f"Not taken for covariates: {listed(unused)}.")
    else:
        columns = table.each_named(wanted, "--covariate-columns")
    if not columns:
        raise InputError(f"no column of numbers was found among {listed(table.names)}")
    if len(columns) > _MOST_COVARIATES:
        many = f"there are more than the limit of {_MOST_COVARIATES} covariates"
        raise InputError(f"{many}: choose some with --covariate-columns")
    return columns


def _check_cover(name: str, opens: FloatArray, closes: FloatArray, window: Window) -> None:
    opens = np.clip(np.append(opens, np.inf), 0.0, window.years)
    closes = np.clip(np.append(-np.inf, closes), 0.0, window.years)
    gaps, named = np.flatnonzero(opens > closes + _HAIR), []
    for at in gaps[:_MOST_GAPS_NAMED]:
        first, last = shifted(window.start, closes[at]), clock.last_moment(window.start, opens[at])
        named.append(f"on {first}" if first == last else f"from {first} to {last}")
    if named:
        more = f", and in {gaps.size - len(named):,} more gaps" if gaps.size > len(named) else ""
        raise InputError(
            f"the covariate {quoted(name)} has no value {', '.join(named)}{more}: fill that in, or "
            "leave it out of the window with --start or --end"
        )


def _check_variation(names: list[str], values: FloatArray) -> None:
    if (flat := np.ptp(values, axis=0) == 0).any():
        raise InputError(
            f"the covariate {quoted(names[flat.argmax()])} never changes within the window, so its "
            "effect cannot be seen: leave it out with --covariate-columns"
        )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    for at in range(1, len(names)):
        if np.linalg.matrix_rank(standard[:, : at + 1], 1e-6 * len(values) ** 0.5) <= at:
            raise InputError(
                f"within the window, the covariate {quoted(names[at])} follows from "
                f"{listed(names[:at])}, so their effects cannot be told apart: choose fewer with "
                "--covariate-columns"
            )


def force_of(inflation: float) -> float:
    """The continuous growth of a yearly rate of inflation."""
    if number("--inflation", inflation, above=-0.5) >= 1:
        raise InputError(
            f"--inflation is a decimal: give {inflation / 100:g} for {inflation:g}% a year. For "
            "prices that truly double each year, give --index"
        )
    return float(np.log1p(inflation))


def read_index(dated: DatedTable, window: Window, rows: IntArray, used: Mask) -> PriceIndex:
    """The index on the window's clock. Past its end it grows by `inflation`, or as it lately did.

    A value for a month, quarter or year holds throughout it. Between other dates it moves steadily.
    It must span the window's `rows` that are `used`.
    """
    levels = [each for each in dated.numeric if not each.says(_RATES) and "%" not in each.name]
    named, inflation = [each for each in levels if each.says(_INDEX)], dated.reading.inflation
    column = dated.column(dated.reading.index_column, "--index-column", "the index", named, levels)
    moments, table = _one_row_a_date(dated, [column], rounding=5e-3)
    opens, closes, period = _spans_of(moments, dated.resolution, window.start)
    known = ~np.isnan(table[:, 0])
    values, opens, closes = table[known, 0], opens[known], closes[known]
    _check_levels(column, dated, values)
    if not (stepped := period not in (None, "day")):
        closes = opens + (DAY if moments.dtype.kind == "M" else 0.0)
    middles, times, logs = (opens + closes) / 2, window.times[used], np.log(values)
    if inflation is not None:
        growth = force_of(inflation)
    elif (since := max(middles[0], middles[-1] - _RECENT_YEARS)) < middles[-1]:
        growth = float((logs[-1] - np.interp(since, middles, logs)) / (middles[-1] - since))
    else:
        raise InputError("an index needs two dates or more. For a steady rate, give --inflation")
    at = np.searchsorted(opens, times + _EDGE) - 1
    covered = (at >= 0) & (times <= closes[at if stepped else -1] + _EDGE)
    after = times > closes[-1]
    if (bare := ~covered & ~(after & (inflation is not None))).any():
        first, last = (str(shifted(window.start, t))[:10] for t in np.sort(times[bare])[[0, -1]])
        cure = "carry it on with --inflation" if after[bare].all() else "give --start and --end"
        raise InputError(
            f"the index does not span the claims. Extend it, or {cure}: it has no value for "
            f"{'that of ' + first if first == last else f'those of {first} to {last}'}, in "
            f"{rows_named(rows[used][bare])}"
        )
    said = f"The index of prices is {column}."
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
    steps = np.append(np.column_stack([opens, closes - _EDGE]).ravel(), closes[-1])
    beyond = values[-1] * np.exp(growth * (closes[-1] - middles[-1]))
    return PriceIndex(steps, np.append(np.repeat(values, 2), beyond), growth)


def _check_levels(column: Column, dated: DatedTable, values: FloatArray) -> None:
    """Yearly rates of inflation, taken for levels of prices, would restate wildly."""
    numbers = dated.numbers(column, Remarks())
    column.refuse(numbers.values <= 0, "is not a level of prices, which is above zero")
    if not values.size:
        raise InputError(f"the column {column} has no values")
    name, steps = column.words, np.diff(np.log(values))
    named = not _INDEX.search(name) and (_RATES.search(name) or "%" in column.name + numbers.unit)
    erratic = (steps < -0.15).sum() >= max(1, steps.size / 8) and (steps > 0.15).any()
    small = name in ("inflation", "trend") and values.max() < 30 and values.min() < 0.2
    if (named and values.min() < 50) or erratic or small:
        raise InputError(
            f"the column {column} looks like rates of inflation, but an index holds "
            "levels of prices, such as 100, 104, 107.1: multiply the rates up, or give --inflation"
        )
