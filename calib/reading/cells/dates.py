"""A column of dates, read one way throughout, or of years as plain numbers."""

import datetime
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calib.reading.cells.date_text import (
    STAMP,
    Written,
    latest_short_year,
    looks_like_date,
    read_date,
)
from calib.reading.cells.numbers import looks_like_number, read_numbers
from calib.reading.cells.periods import MONTHS_IN
from calib.reading.clock import ONE_DAY, Moment, Moments, plainest
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import Column, Mask, Table, cell_text, mask, normalised, object_column
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError

_ORDERS = ("day-first", "month-first", "year-first")
_NUMERIC = ("excel", "unix", "years")
_ALIASES = {"dayfirst": "day-first", "dmy": "day-first", "monthfirst": "month-first"}
_ALIASES |= {"mdy": "month-first", "ymd": "year-first", "iso": "year-first"}
_LETTERS = {"yyyy": "%Y", "jjjj": "%Y", "aaaa": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b"}
_LETTERS |= {"mm": "%m", "dd": "%d", "tt": "%d", "jj": "%d", "m": "%m", "d": "%d"}
_NOT_A_DATE = "is not a date that can be read: correct it, or describe it with --date-format"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_MOST_MIDNIGHTS = 0.1


class Dates(NamedTuple):
    """Instants (NaT if missing) or plain years (NaN), and any period that the text names."""

    moments: Moments
    resolution: str | None = None


def read_dates(
    column: Column, table: Table, date_format: str | None, decimal: str | None, remarks: Remarks
) -> Dates:
    """Read a column as dates, or refuse the first cell that is not one, with its row."""
    form = _checked_format(date_format)
    if column.is_dates:
        return Dates(_from_timestamps(column, remarks))
    present = ~column.missing()
    if not present.any():
        raise InputError(f"the column {quoted(column.name)} holds no dates")
    known = column if present.all() else column.take(present)
    sample = known.sample()
    numeric = 2 * sum(looks_like_number(c) and not looks_like_date(c) for c in sample) > len(sample)
    if form in _NUMERIC or (numeric and "%" not in (form or "")):
        values = read_numbers(known, table, decimal, remarks).values
        dates = _from_numbers(known, values, form, table.serial_epoch, remarks)
    else:
        dates = _from_text(known, form, remarks)
    gap = np.datetime64("NaT", "us") if dates.moments.dtype.kind == "M" else np.nan
    moments = np.full(present.size, gap)
    moments[present] = dates.moments
    return Dates(moments, dates.resolution)


def parse_bound(
    value: object, what: str, like: Moments, date_format: str | None = None, *, closing: bool
) -> Moment:
    """One end of a window, of the same kind as `like`. A year or month means all of it."""
    text = cell_text(value)
    if like.dtype.kind != "M":
        try:
            years = float(text)
        except ValueError:
            raise InputError(
                f"{what} must be a number of years, as the file's times are, not {quoted(text)}"
            ) from None
        return number(what, years, above=-1e12, below=1e12)
    if re.fullmatch(r"[12][0-9]{3}", text):
        return np.datetime64(f"{text}-12-31" if closing else f"{text}-01-01")
    column = object_column(what, [text], np.ones(1, np.int64))
    for form in (None, date_format):
        try:
            dates = _from_text(column, _checked_format(form), Remarks())
        except InputError:
            continue
        return plainest((last_days(dates) if closing else dates.moments)[0])
    raise InputError(f"{what} must be a date such as 2020-12-31, not {quoted(text)}")


def last_days(dates: Dates) -> Moments:
    """The dates or, where their text names a longer period, the last day of that."""
    if dates.resolution is None:
        return dates.moments
    if months := MONTHS_IN.get(dates.resolution):
        after = dates.moments.astype("datetime64[M]") + np.timedelta64(months, "M")
        return after.astype("datetime64[us]") - ONE_DAY
    return dates.moments + 6 * ONE_DAY


def _checked_format(date_format: str | None) -> str | None:
    if date_format is None or "%" in str(date_format):
        return date_format
    name = str(date_format).strip().lower().replace("_", "-").replace(" first", "-first")
    if (name := _ALIASES.get(name, name)) in _ORDERS + _NUMERIC:
        return name
    pattern = re.sub(
        "|".join(_LETTERS), lambda found: _LETTERS[found[0]], re.sub("[ t]hh.*", "", name)
    )
    if re.fullmatch(r"(?:%\w|[\W_])+", pattern) and "%y" in pattern.lower():
        return pattern
    raise InputError(
        f"unknown date format {quoted(date_format)}; give a pattern such as %d/%m/%Y, or one of "
        + ", ".join(_ORDERS + _NUMERIC)
    )


def _from_timestamps(column: Column, remarks: Remarks) -> Moments:
    universal = column.cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    _check_years(column, universal)
    if column.cells.type.tz is None:
        return universal
    local = column.cells.to_pandas().dt.tz_localize(None).to_numpy("datetime64[us]")
    return local_or_universal(local, local - universal, remarks)


def _check_years(column: Column, moments: Moments) -> None:
    wild = (moments < np.datetime64("1000-01-01")) | (moments >= np.datetime64("9000-01-01"))
    column.refuse(wild, "is not a real date: correct it, or leave the cell empty")


def _from_numbers(
    column: Column, values: FloatArray, form: str | None, epoch: str, remarks: Remarks
) -> Dates:
    middle, whole = float(np.median(values)), not (values % 1).any()
    name = quoted(column.name)
    if form == "years" or (form not in _NUMERIC and column.words == "time"):
        column.refuse(
            np.abs(values) >= 1e12, "is too large to be a number of years: see --date-format"
        )
        if form is None and values.min() > 10_000:
            raise InputError(
                f"a column named {name} holds years, but {column.place(0)} looks like a date in "
                "code: give --date-format years, excel, unix or %Y%m%d"
            )
        if form is None:
            remarks.note(f"The column {name} holds years, as plain numbers.")
        return Dates(values)
    if form == "unix":
        column.refuse(np.abs(values) > 1e11, "is not a number of seconds since 1970")
        return Dates(np.rint(values * 1e3).astype("datetime64[ms]").astype("datetime64[us]"))
    if form == "excel" or 10_000 <= middle < 80_000:
        column.refuse(
            (values < (61 if form else 3_000)) | (values > 110_000),
            "is not a spreadsheet's serial date, as the others are",
        )
        moments = np.datetime64(epoch, "us") + np.rint(values * 86_400).astype("timedelta64[s]")
        remarks.note(
            f"The column {name} holds spreadsheet serial dates: {column.text(0)} is "
            f"{moments[0].astype('datetime64[D]')}."
        )
        return Dates(moments)
    if 1_500 <= middle < 2_500 and not whole:
        remarks.note(f"The column {name} holds years, as plain numbers.")
        return _from_numbers(column, values, "years", epoch, remarks)
    for low, high, pattern in (
        (15e2, 25e2, "%Y"),
        (15e4, 25e4, "%Y%m"),
        (15e6, 25e6, "%Y%m%d"),
        (15e12, 25e12, "%Y%m%d%H%M%S"),
    ):
        if whole and low <= middle < high:
            column.refuse((values < low) | (values >= high), _NOT_A_DATE)
            digits = pa.array(values.astype(np.int64)).cast(pa.large_string())
            return _from_text(Column(column.name, digits, column.rows), pattern, remarks)
    raise InputError(
        f"the column {name} holds numbers, such as {column.place(0)}, that are not plainly dates: "
        "give --date-format years, excel, unix or a pattern such as %d%m%Y"
    )


def _from_text(column: Column, form: str | None, remarks: Remarks) -> Dates:
    if not column.is_text:
        column = object_column(column.name, column.cells.to_pylist(), column.rows)
    cells = pc.dictionary_encode(column.cells)
    texts = pc.utf8_lower(normalised(cells.dictionary))
    parts = pc.extract_regex(texts, f"(?s){STAMP}")
    days = pc.dictionary_encode(parts.field("date"))
    cell_of = cells.indices.to_numpy()
    day_of = days.indices.to_numpy()[cell_of]
    if form is None or "%" not in form:
        dates, resolution = _recognised(column, days.dictionary.to_pylist(), day_of, form, remarks)
    else:
        resolution = (
            None if re.search("%[djxc]", form) else "month" if re.search("%[mbB]", form) else "year"
        )
        of_day = re.sub(r"[\sT,_:]*%[HIX].*", "", form)
        dates = _by_pattern(days.dictionary.to_pylist(), of_day)
        if np.isnat(dates).all():  # The pattern may have its own way with the time of day.
            dates, day_of, parts = _by_pattern(texts.to_pylist(), form), cell_of, None
        column.refuse(np.isnat(dates)[day_of], f"is not a real date of the form {form}")
    moments = dates[day_of]
    _check_years(column, moments)
    if parts is not None:
        moments = add_time_of_day(column, moments, parts, cell_of, remarks)
    return Dates(moments, resolution)


def _by_pattern(texts: list[str], pattern: str) -> Moments:
    def read(text: str) -> datetime.datetime | None:
        # Without separators, strptime would take a short "2020111" for a date.
        if pattern.startswith("%Y%m%d") and len(text) < 8:
            return None
        if pattern in ("%d%m%Y", "%m%d%Y"):
            text = text.zfill(8)
        try:
            return datetime.datetime.strptime(text, pattern).replace(tzinfo=None)
        except (ValueError, re.error):
            return None

    if not re.search("%[Yyxc]", pattern):
        raise InputError(f"the date format {quoted(pattern)} has no year")
    return np.array([read(text) for text in texts], dtype="datetime64[us]")


def _recognised(
    column: Column, texts: list[str], which: Moments, order: str | None, remarks: Remarks
) -> tuple[Moments, str | None]:
    """The date of each distinct text. `which` says which text each row holds."""
    written = [parts for text in texts if (parts := read_date(text))]
    if len(written) < len(texts):
        column.refuse(np.array([not read_date(text) for text in texts])[which], _NOT_A_DATE)
    layout = Counter(each.layout for each in written).most_common(1)[0][0]
    odd = np.array([each.layout != layout for each in written])[which]
    column.refuse(
        odd,
        f"is not written like {column.place(int(odd.argmin()))}. A column is read one way "
        "throughout, because a spreadsheet may have swapped day and month in some cells",
    )
    if layout == "either":
        order = order or _find_order(column, written, which)
        if order == "year-first" and not all(each.short_year for each in written):
            column.refuse(np.ones(which.size, bool), "does not have the year first")
        remarks.note(f"Dates are read {order.replace('-', ' ')}.")
    dates = _in_order(written, order or "day-first")
    if np.isnat(dates).any():
        how = f" when read {order}" if layout == "either" else ""
        column.refuse(np.isnat(dates)[which], f"is not a real date{how}")
    if any(each.short_year for each in written):
        last = latest_short_year()
        remarks.note(f"Years of two digits are taken to lie from {last - 99} to {last}.")
    return dates, written[0].resolution


def _in_order(written: list[Written], order: str) -> Moments:
    return np.array([each.date(order) for each in written], dtype="datetime64[us]")


def _find_order(column: Column, written: list[Written], which: Moments) -> str:
    readings = {order: _in_order(written, order) for order in _ORDERS}
    fits: dict[str, Mask] = {order: ~np.isnat(dates) for order, dates in readings.items()}
    by_day, by_month = fits["day-first"], fits["month-first"]
    order = "day-first" if by_day.sum() >= by_month.sum() else "month-first"
    if all(each.short_year for each in written) and fits["year-first"].all():
        # Days mistaken for years scatter the claims over decades.
        spans = {name: np.ptp(readings[name]) for name in (order, "year-first")}
        if not fits[order].all() or spans["year-first"] < spans[order]:
            raise InputError(
                f"dates such as {column.place(0)} could have the year first or last: give "
                "--date-format year-first, day-first or month-first"
            )
    differ = (readings["day-first"] != readings["month-first"])[which]
    if by_day.all() and by_month.all() and differ.any():
        raise InputError(
            f"every date in column {quoted(column.name)}, such as "
            f"{column.place(int(differ.argmax()))}, fits both day first and month first: give "
            "--date-format day-first or --date-format month-first (or a pattern such as %d/%m/%Y)"
        )
    only_day, only_month = (by_day & ~by_month)[which], (by_month & ~by_day)[which]
    if only_day.any() and only_month.any():
        raise InputError(
            f"the column {quoted(column.name)} mixes orders: "
            f"{column.place(int(only_day.argmax()))} has the day first, and "
            f"{column.place(int(only_month.argmax()))} the month. A column is read one way "
            "throughout, so correct the file: no --date-format fits both"
        )
    return order


def add_time_of_day(
    column: Column, days: Moments, parts: pa.Array, which: Moments, remarks: Remarks
) -> Moments:
    """Add to each row's day the time in `parts`, which has an entry for each distinct cell."""
    timed = mask(pc.not_equal(parts.field("hour"), ""))
    if not timed.any():
        return days
    hour, minute, second = (_number(parts.field(name)) for name in ("hour", "minute", "second"))
    morning, evening = (mask(pc.starts_with(parts.field("half"), half)) for half in "ap")
    twelve = morning | evening
    clock = np.where(twelve, hour % 12 + 12 * evening, hour) * 3600 + minute * 60 + second
    wrong = (minute > 59) | (second >= 61) | (clock > 86_400) | (twelve & (hour > 12))
    column.refuse(wrong[which], "has no real time of day")
    # 24:00 and a leap second still belong to the date that is written.
    ticks = np.minimum(np.rint(clock * 1e6), 86_400e6 - 1).astype("timedelta64[us]")
    local = days + ticks[which]
    zones = pc.dictionary_encode(parts.field("zone"))
    names, zone_of = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    if np.ptp(zone_of[timed]) == 0:
        if names[zone_of[timed][0]]:
            remarks.note("Times are kept in the zone in which they are written.")
        return local
    hours = np.array([_hours_ahead(name) for name in names])[zone_of]
    column.refuse(
        (np.isnan(hours) & timed)[which], "has no known time zone, while other rows have one"
    )
    offsets = np.rint(np.nan_to_num(hours) * 60).astype("timedelta64[m]")
    return local_or_universal(local, offsets[which], remarks)


def local_or_universal(local: Moments, offsets: Moments, remarks: Remarks) -> Moments:
    """Put times from several zones on one clock, unless they are only dates in disguise."""
    known = ~np.isnat(local)
    clock = (local - local.astype("datetime64[D]"))[known]
    if not known.any() or not np.ptp(offsets[known]) or not np.ptp(clock):
        remarks.note("Times are kept in the zone in which they are written.")
        return local
    if np.mean(~clock.astype(bool)) > _MOST_MIDNIGHTS:
        remarks.note("Many times are midnight, so each keeps the date of its own zone.")
        return local
    remarks.note("The times have several offsets from UTC, and are converted to UTC.")
    return local - offsets


def _number(digits: pa.Array) -> FloatArray:
    padded = pc.utf8_lpad(pc.replace_substring(digits, ",", "."), 1, "0")
    return padded.cast(pa.float64()).to_numpy()


def _hours_ahead(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        hours = int(found[2]) + int(found[3] or 0) / 60
        return (-hours if found[1] == "-" else hours) if hours <= 14 else np.nan
    return _ZONES.get(zone, np.nan)
