"""A column of dates, read one way throughout, or of years as plain numbers."""

import datetime
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calib.reading.cells import date_text
from calib.reading.cells.numbers import looks_like_number, read_numbers
from calib.reading.clock import MONTHS_IN, ONE_DAY, Moment, Moments, plainest
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import Column, Table, cell_text, mask, normalised, object_column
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
_PACKED = {1: "%Y", 1e2: "%Y%m", 1e4: "%Y%m%d", 1e10: "%Y%m%d%H%M%S"}
_ONE_WAY = "A column is read one way throughout"


class Dates(NamedTuple):
    """Instants (NaT if missing) or plain years (NaN), and any period that the text names."""

    moments: Moments
    resolution: str | None = None


def read_dates(
    column: Column, table: Table, date_format: str | None, decimal: str | None, remarks: Remarks
) -> Dates:
    """Read a column as dates, or refuse the first cell that is not one, with its row."""
    form, present = _checked_format(date_format), ~column.missing()
    if column.is_dates:
        moments = column.cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
        _check_years(column, moments)
        if column.cells.type.tz is None:
            return Dates(moments)
        local = column.cells.to_pandas().dt.tz_localize(None).to_numpy("datetime64[us]")
        return Dates(_on_one_clock(local, local - moments, remarks))
    if not present.any():
        raise InputError(f"the column {column} holds no dates")
    known = column.take(present)
    numeric = not known.mostly(lambda c: date_text.looks_like_date(c) or not looks_like_number(c))
    if form in _NUMERIC or (numeric and "%" not in (form or "")):
        values = read_numbers(known, table, decimal, remarks).values
        found, resolution = _from_numbers(known, values, form, table.serial_epoch, remarks)
    else:
        found, resolution = _from_text(known, form, remarks)
    gap = np.datetime64("NaT", "us") if found.dtype.kind == "M" else np.nan
    moments = np.full(present.size, gap)
    moments[present] = found
    return Dates(moments, resolution)


def parse_bound(
    value: object, what: str, like: Moments, date_format: str | None = None, *, closing: bool
) -> Moment:
    """One end of a window, of the same kind as `like`. A year or month means all of it."""
    text = cell_text(value)
    if like.dtype.kind != "M":
        try:
            years = float(text)
        except ValueError:
            need = "must be a number of years, as the file's times are"
            raise InputError(f"{what} {need}, not {quoted(text)}") from None
        return number(what, years, above=-1e12, below=1e12)
    if re.fullmatch(r"[12][0-9]{3}", text):
        return np.datetime64(f"{text}-12-31" if closing else f"{text}-01-01")
    column = object_column(what, [text], np.ones(1, np.int64))
    for form in (None, date_format):
        with suppress(InputError):
            dates = _from_text(column, _checked_format(form), Remarks())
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
    pattern = re.sub("|".join(_LETTERS), lambda key: _LETTERS[key[0]], re.sub("[ t]hh.*", "", name))
    if re.fullmatch(r"(?:%\w|[\W_])+", pattern) and "%y" in pattern.lower():
        return pattern
    known = f"a pattern such as %d/%m/%Y, or one of {', '.join(_ORDERS + _NUMERIC)}"
    raise InputError(f"unknown date format {quoted(date_format)}; give {known}")


def _check_years(column: Column, moments: Moments) -> None:
    wild = (moments < np.datetime64("1000-01-01")) | (moments >= np.datetime64("9000-01-01"))
    column.refuse(wild, "is not a real date: correct it, or leave the cell empty")


def _from_numbers(
    column: Column, values: FloatArray, form: str | None, epoch: str, remarks: Remarks
) -> Dates:
    middle, whole = float(np.median(values)), not (values % 1).any()
    timed = form not in _NUMERIC and column.words == "time"
    if form == "years" or timed or (form not in _NUMERIC and 1_500 <= middle < 2_500 and not whole):
        far = np.abs(values) >= 1e12
        column.refuse(far, "is too large to be a number of years: see --date-format")
        if form is None and values.min() > 10_000:
            raise InputError(
                f"a column named {column} holds years, but {column.place()} looks like a date in "
                "code: give --date-format years, excel, unix or %Y%m%d"
            )
        if form != "years":
            remarks.note(f"The column {column} holds years, as plain numbers.")
        return Dates(values)
    if form == "unix":
        column.refuse(np.abs(values) > 1e11, "is not a number of seconds since 1970")
        return Dates(np.rint(values * 1e3).astype("datetime64[ms]").astype("datetime64[us]"))
    if form == "excel" or 10_000 <= middle < 80_000:
        far = (values < (61 if form else 3_000)) | (values > 110_000)
        column.refuse(far, "is not a spreadsheet's serial date, as the others are")
        moments = np.datetime64(epoch, "us") + np.rint(values * 86_400).astype("timedelta64[s]")
        example = f"{column.text(0)} is {moments[0].astype('datetime64[D]')}"
        remarks.note(f"The column {column} holds spreadsheet serial dates: {example}.")
        return Dates(moments)
    for shift, pattern in _PACKED.items():
        if whole and 1_500 <= middle / shift < 2_500:
            column.refuse((values < 1_500 * shift) | (values >= 2_500 * shift), _NOT_A_DATE)
            digits = pa.array(values.astype(np.int64)).cast(pa.large_string())
            return _from_text(Column(column.name, digits, column.rows), pattern, remarks)
    raise InputError(
        f"the column {column} holds numbers, such as {column.place()}, that are not plainly dates: "
        "give --date-format years, excel, unix or a pattern such as %d%m%Y"
    )


def _from_text(column: Column, form: str | None, remarks: Remarks) -> Dates:
    if not column.is_text:
        column = object_column(column.name, column.cells.to_pylist(), column.rows)
    cells = pc.dictionary_encode(column.cells)
    texts, cell_of = pc.utf8_lower(normalised(cells.dictionary)), cells.indices.to_numpy()
    parts = pc.extract_regex(texts, f"(?s){date_text.STAMP}")
    days = pc.dictionary_encode(parts.field("date"))
    written, day_of = days.dictionary.to_pylist(), days.indices.to_numpy()[cell_of]
    if form is None or "%" not in form:
        dates, resolution = _recognised(column, written, day_of, form, remarks)
    else:
        coarse = "month" if re.search("%[mbB]", form) else "year"
        resolution = None if re.search("%[djxc]", form) else coarse
        dates = _by_pattern(written, re.sub(r"[\sT,_:]*%[HIX].*", "", form))
        if np.isnat(dates).all():  # The pattern may have its own way with the time of day.
            dates, day_of, parts = _by_pattern(texts.to_pylist(), form), cell_of, None
        column.refuse(np.isnat(dates)[day_of], f"is not a real date of the form {form}")
    _check_years(column, moments := dates[day_of])
    if parts is not None and pc.any(pc.not_equal(parts.field("hour"), "")).as_py():
        moments = _with_time_of_day(column, moments, parts, cell_of, remarks)
    return Dates(moments, resolution)


def _by_pattern(texts: list[str], pattern: str) -> Moments:
    if not re.search("%[Yyxc]", pattern):
        raise InputError(f"the date format {quoted(pattern)} has no year")
    dates = np.full(len(texts), np.datetime64("NaT", "us"))
    for at, text in enumerate(texts):
        text = text.zfill(8) if pattern in ("%d%m%Y", "%m%d%Y") else text
        # Without separators, strptime would take a short "2020111" for a date.
        if len(text) >= 8 or not pattern.startswith("%Y%m%d"):
            with suppress(ValueError, re.error):
                dates[at] = datetime.datetime.strptime(text, pattern).replace(tzinfo=None)
    return dates


def _recognised(
    column: Column, texts: list[str], which: Moments, order: str | None, remarks: Remarks
) -> Dates:
    """The date of each distinct text. `which` says which text each row holds."""
    read = list(map(date_text.read_date, texts))
    column.refuse(np.array([each is None for each in read])[which], _NOT_A_DATE)
    written = list(filter(None, read))
    layout = Counter(each.layout for each in written).most_common(1)[0][0]
    odd = np.array([each.layout != layout for each in written])[which]
    why = "because a spreadsheet may have swapped day and month in some cells"
    column.refuse(odd, f"is not written like {column.place(~odd)}. {_ONE_WAY}, {why}")
    readings = {
        name: np.array([each.date(name) for each in written], dtype="datetime64[us]")
        for name in (_ORDERS if layout == "either" else _ORDERS[:1])
    }
    short, dates, how = [each.short_year for each in written], readings["day-first"], ""
    if layout == "either":
        order = order or _find_order(column, readings, which, all(short))
        if order == "year-first" and not all(short):
            column.refuse(np.ones(which.size, bool), "does not have the year first")
        remarks.note(f"Dates are read {order.replace('-', ' ')}.")
        dates, how = readings[order], f" when read {order}"
    column.refuse(np.isnat(dates)[which], f"is not a real date{how}")
    if any(short):
        last = date_text.latest_short_year()
        remarks.note(f"Years of two digits are taken to lie from {last - 99} to {last}.")
    return Dates(dates, written[0].resolution)


def _find_order(column: Column, readings: dict[str, Moments], which: Moments, short: bool) -> str:
    by_day, by_month, by_year = (~np.isnat(readings[order]) for order in _ORDERS)
    order = "day-first" if by_day.sum() >= by_month.sum() else "month-first"
    # Days mistaken for years scatter the claims over decades.
    if short and by_year.all() and not np.ptp(readings[order]) <= np.ptp(readings["year-first"]):
        raise InputError(
            f"dates such as {column.place()} could have the year first or last: give "
            "--date-format year-first, day-first or month-first"
        )
    differ = (readings["day-first"] != readings["month-first"])[which]
    if by_day.all() and by_month.all() and differ.any():
        raise InputError(
            f"every date in column {column}, such as {column.place(differ)}, fits both day first "
            "and month first: give --date-format day-first or --date-format month-first"
        )
    only_day, only_month = (by_day & ~by_month)[which], (by_month & ~by_day)[which]
    if only_day.any() and only_month.any():
        raise InputError(
            f"the column {column} mixes orders: {column.place(only_day)} has the day first, and "
            f"{column.place(only_month)} the month. {_ONE_WAY}, so correct the file: no "
            "--date-format fits both"
        )
    return order


def _with_time_of_day(
    column: Column, days: Moments, parts: pa.Array, which: Moments, remarks: Remarks
) -> Moments:
    """Add to each row's day the time in `parts`, which has an entry for each distinct cell."""
    digits = (pc.replace_substring(parts.field(n), ",", ".") for n in ("hour", "minute", "second"))
    hour, minute, second = (pc.utf8_lpad(n, 1, "0").cast(pa.float64()).to_numpy() for n in digits)
    morning, evening = (mask(pc.starts_with(parts.field("half"), half)) for half in "ap")
    twelve, timed = morning | evening, mask(pc.not_equal(parts.field("hour"), ""))
    clock = np.where(twelve, hour % 12 + 12 * evening, hour) * 3600 + minute * 60 + second
    wrong = (minute > 59) | (second >= 61) | (clock > 86_400) | (twelve & (hour > 12))
    column.refuse(wrong[which], "has no real time of day")
    # 24:00 and a leap second still belong to the date that is written.
    local = days + np.minimum(np.rint(clock * 1e6), 86_400e6 - 1).astype("timedelta64[us]")[which]
    zones = pc.dictionary_encode(parts.field("zone"))
    names, zone_of = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    if np.ptp(zone_of[timed]) == 0:
        if names[zone_of[timed][0]]:
            remarks.note("Times are kept in the zone in which they are written.")
        return local
    hours = np.array([_hours_ahead(name) for name in names])[zone_of]
    unknown = np.isnan(hours) & timed
    column.refuse(unknown[which], "has no known time zone, while other rows have one")
    offsets = np.rint(np.nan_to_num(hours) * 60).astype("timedelta64[m]")
    return _on_one_clock(local, offsets[which], remarks)


def _on_one_clock(local: Moments, offsets: Moments, remarks: Remarks) -> Moments:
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


def _hours_ahead(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        hours = int(found[2]) + int(found[3] or 0) / 60
        return (-hours if found[1] == "-" else hours) if hours <= 14 else np.nan
    return _ZONES.get(zone, np.nan)
