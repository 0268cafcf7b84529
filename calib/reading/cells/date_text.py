"""Dates as people write them: in one cell, in parts across columns, or as financial years."""

import datetime
import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from calib.reading.clock import MONTHS_IN, Moments
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import MISSING, Column, Table, cell_text, matches, object_column
from calib.reading.vocabulary import CONTRACT_YEAR, FINANCIAL, words
from likelihoods.errors import InputError

_MONTHS = (
    "january jan janvier janv januar janner",
    "february feb fevrier fevr fev februar",
    "march mar mars marz maerz mrz",
    "april apr avril avr",
    "may mai",
    "june jun juin juni",
    "july jul juillet juil juli",
    "august aug aout",
    "september sep sept septembre",
    "october oct octobre oktober okt",
    "november nov novembre",
    "december dec decembre dezember dez",
)
MONTH_NUMBERS = {name: n for n, names in enumerate(_MONTHS, start=1) for name in names.split()}
_FILLERS = re.compile(
    r"st|nd|rd|th|er|of|the|le|den|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
)
CLOCK = (
    r"(?:t|,? +(?:at +|um +|à +)?|[_:])(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))? *(?P<half>[ap]\.?m\.?)?(?: uhr)? *"
    r"(?P<zone>(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|[a-z]{1,5})?"
)
STAMP = rf"^(?P<date>.*?)(?:{CLOCK})?$"
_SPLIT = r" ?[-/. ] ?"
_LAYOUTS = {
    rf"(?P<y>\d{{4}})(?:{_SPLIT}|年)(?P<m>\d\d?)(?:{_SPLIT}|月)(?P<d>\d\d?)[.日z]?": "year first",
    r"(?P<y>[12]\d{3})(?P<m>\d\d)(?P<d>\d\d)": "year first",
    rf"(?P<d>\d\d?){_SPLIT}(?P<m>\d\d?){_SPLIT}(?P<y>\d{{4}}|\d\d)\.?": "either",
    r"(?P<y>[12]\d{3})[-/m](?P<m>\d\d?)": "month",
    r"(?P<m>\d\d?)[-/](?P<y>[12]\d{3})": "month",
    r"(?P<y>\d{4})[-/ :]?[qt](?P<m>\d)": "quarter",
    r"[qt](?P<m>\d)[-/ ]?(?P<y>\d{4})": "quarter",
    r"(?P<y>\d{4})[-/ :]?[hsb](?P<m>[12])": "half-year",
    r"(?=[hs][12]|[12]h)[hs]?(?P<m>[12])h?[-/ ]?(?P<y>\d{4})": "half-year",
    r"(?P<y>\d{4})-?w(?P<d>\d\d)": "week",
}
_LONGEST = 64
_YEAR = "year|yr|yyyy|annee|jahr"
_MONTH = "month|mo|mon|mth|mm|mois|monat"
_QUARTER = "quarter|qtr|trimestre|quartal"
_HALF = "half|half year|halfyear|semester|semestre|halbjahr"
_DAY = "day|dy|dd|jour|tag"
_YEAR_AND_MONTH = "year ?month|yyyymm"
_NO_DAY = r"(?i)\d{4}[-/]\d\d?(?:[-/](?:0+|xx|\?+)?)?"
_ANY_DAY = r"^(\d{4}[-/]\d\d?)[-/].*"
_MARKS = {_QUARTER: "q", _HALF: "h"}


class Written(NamedTuple):
    """The numbers in a date's text. In the layout "either", `month` and `day` may be swapped."""

    layout: str
    year: int
    month: int
    day: int
    short_year: bool

    @property
    def resolution(self) -> str | None:
        return self.layout if self.layout in ("week", "month", "quarter", "half-year") else None

    def date(self, order: str = "day-first") -> datetime.date | None:
        """The date, or None if there is no such day."""
        year, month, day = self.year, self.month, self.day
        if self.layout == "either" and order == "month-first":
            month, day = day, month
        if self.layout == "either" and order == "year-first":
            year, day = day, year
        if self.short_year:
            year += 2000 if year <= latest_short_year() % 100 else 1900
        try:
            if self.layout == "week":
                return datetime.date.fromisocalendar(year, day, 1)
            return datetime.date(year, month, day)
        except ValueError:
            return None


def latest_short_year() -> int:
    """Claims and rates lie in the past, so a year of two digits is at most next year."""
    return datetime.date.today().year + 1


def read_date(text: str) -> Written | None:
    """Split a date, in lower case and without a time of day, into its numbers.

    >>> read_date("1er févr. 2024").date(), read_date("2020q3").date()
    (datetime.date(2024, 2, 1), datetime.date(2020, 7, 1))
    """
    if len(text) > _LONGEST:
        return None
    for pattern, layout in _LAYOUTS.items():
        if found := re.fullmatch(pattern, text):
            year, period, day = (int(found.groupdict().get(part, 1)) for part in "ymd")
            month = (period - 1) * MONTHS_IN.get(layout, 1) + 1
            return Written(layout, year, month, day, len(found["y"]) == 2)
    tokens = [t for t in re.findall(r"\d+|[^\W\d]+", words(text)) if not _FILLERS.fullmatch(t)]
    months = [MONTH_NUMBERS[token] for token in tokens if token in MONTH_NUMBERS]
    digits = [token for token in tokens if token.isdecimal()]
    if len(months) != 1 or len(digits) != len(tokens) - 1 or len(digits) not in (1, 2):
        return None
    *days, last = digits[::-1] if len(digits[0]) == 4 else digits
    if len(last) not in (2, 4) or (days and len(days[0]) > 2):
        return None
    layout, day = ("month name", int(days[0])) if days else ("month", 1)
    return Written(layout, int(last), months[0], day, len(last) == 2)


def financial_year(text: str) -> tuple[int, bool] | None:
    """The year in a label such as "2006/07" or "fy07", and whether it is the year of its end.

    >>> financial_year("1999-00"), financial_year("fy07"), financial_year("2006/09")
    ((1999, False), (2007, True), None)
    """
    year = r"([12]\d{3}|\d\d)"
    if not (found := re.fullmatch(rf"(fy ?'?)?{year}(?: ?[-/–] ?{year})?", text)):
        return None
    if (first := int(found[2])) < 100:
        first += 2000 if first <= (latest_short_year() + 10) % 100 else 1900
    if found[3] is None:
        return (first, True) if found[1] else None
    return (first, False) if int(found[3]) in (first + 1, (first + 1) % 100) else None


@lru_cache(4096)
def looks_like_date(cell: str) -> bool:
    """Whether a cell has the shape of a date that could not be a plain number."""
    found = re.match(STAMP, cell.lower(), re.DOTALL) if len(cell) <= 2 * _LONGEST else None
    if found is None or cell.isdecimal():
        return False
    if financial_year(found["date"]):
        return True
    written = read_date(found["date"])
    # "2020-17" is a reference, not a month.
    return written is not None and (written.resolution is None or written.date() is not None)


def date_parts(table: Table, first: Column) -> list[Column]:
    """The column of years, and those of months and days that are named like it."""
    name, parts = first.words, [first]
    if not (found := (monthly := _find(_YEAR_AND_MONTH, name)) or _find(_YEAR, name)):
        return parts
    before, after = (re.escape(side) for side in (name[: found.start()], name[found.end() :]))
    for units in [(_DAY,)] if monthly else [(_MONTH, _QUARTER, _HALF), (_DAY,)]:
        patterns = [f"^{before}(?:{unit}){after}$" for unit in units]
        if not (alike := [c for pattern in patterns for c in table.columns if c.says(pattern)]):
            break
        parts.append(alike[0])
    return parts


def _find(units: str, name: str) -> re.Match[str] | None:
    return re.search(rf"\b(?:{units})\b|(?<=schaden)(?:{units})$", name)


def joined(parts: list[Column], *, by_month: bool = False) -> Column:
    """The parts as one column of text. A date that lacks its month or its day is missing.

    But if dates are wanted only `by_month`, and some have no day, then the days are dropped.
    """
    last = parts[-1]
    if by_month and _find(_DAY, last.words) and len(parts) > 1:
        parts = parts[:-1] if last.missing().any() or "0" in last.labels()[0] else parts
    elif by_month and last.is_text and matches(last.cells, _NO_DAY).any():
        parts = [replace(last, cells=pc.replace_substring_regex(last.cells, _ANY_DAY, r"\1"))]
    if len(parts) == 1:
        return parts[0]
    texts = [list(map(cell_text, part.cells.to_pylist())) for part in parts]
    if _find(_YEAR_AND_MONTH, words(parts[0].name)):
        texts[0] = [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text) for text in texts[0]]
    for units, mark in _MARKS.items():
        if _find(units, words(parts[1].name)):
            texts[1] = [f"{mark}{text}" if text.isdecimal() else text for text in texts[1]]
    rows = zip(*texts, strict=True)
    cells = ["" if any(text.lower() in MISSING for text in row) else "-".join(row) for row in rows]
    return object_column(", ".join(part.name for part in parts), cells, parts[0].rows)


def month_number(year_start: object) -> int:
    """The month that `--year-start` names.

    >>> month_number("April"), month_number(7), month_number("1 Oct")
    (4, 7, 10)
    """
    text = words(cell_text(year_start))
    if re.fullmatch("0?[1-9]|1[012]", text):
        return int(text)
    if (name := re.sub(r"^0?1(?:st|er)? | 0?1(?:st)?$", "", text)) in MONTH_NUMBERS:
        return MONTH_NUMBERS[name]
    raise InputError(f"--year-start must be a month, such as april or 4, not {quoted(year_start)}")


def read_financial_years(column: Column, year_start: object, remarks: Remarks) -> Moments | None:
    """The first day of each cell's financial year, or None if the column holds something else."""
    if column.is_dates or not (sample := column.sample()):
        return None
    if all(re.fullmatch(r"[12]\d{3}", cell) for cell in sample):
        if not column.says(FINANCIAL, CONTRACT_YEAR):
            return None
        if year_start is None:
            advice = "If they do not, give --year-start MONTH."
            remarks.warn(f"The years of {column} are taken to begin in January. {advice}")
            return None
    else:
        found = [cell for cell in set(sample) if financial_year(cell.lower())]
        # 2006/07 alone may be July, but months do not keep step with their years.
        month = len(found) == 1 and re.fullmatch(r"\d{4}[-/](?:0\d|1[012])", found[0])
        if len(found) < 0.8 * len(set(sample)) or (month and not column.says(FINANCIAL)):
            return None
        if year_start is None:
            raise InputError(
                f"the column {column} holds financial years, such as {quoted(sample[0])}. In which "
                "month do they begin? Give --year-start, such as --year-start april"
            )
    return _first_days(column, month_number(year_start), remarks)


def _first_days(column: Column, month: int, remarks: Remarks) -> Moments:
    (labels, which), months, guessed = column.labels(), [], False
    for cell in labels:
        plain = (int(cell), column.says(FINANCIAL)) if re.fullmatch(r"[12]\d{3}", cell) else None
        year, ends_then = plain or financial_year(cell.lower()) or (0, False)
        guessed |= month > 1 and (ends_then or plain is not None)
        months.append(f"{year - (ends_then and month > 1):04}-{month:02}" if year else "NaT")
    openings = np.array(months, dtype="datetime64[D]")[which]
    bad, first = np.isnat(openings) & ~column.missing(), np.isnat(openings).argmin()
    column.refuse(bad, "is not a financial year, as the others are")
    said = f"The year {quoted(column.text(first))} is taken to begin on {openings[first]}."
    said += " If that is a year out, write the years like 2006/07." if guessed else ""
    (remarks.warn if guessed else remarks.note)(said)
    return openings.astype("datetime64[us]")
