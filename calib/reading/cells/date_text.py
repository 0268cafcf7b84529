"""One date, in the ways that people write it."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

from calib.reading.vocabulary import words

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
_STAMP = re.compile(STAMP, re.DOTALL)
_SPLIT = r" ?[-/. ] ?"
_LONGEST = 64


@dataclass(frozen=True)
class Written:
    """The numbers in a date's text. In the layout "either", `month` and `day` may be swapped."""

    layout: str
    year: int
    month: int = 1
    day: int = 1
    short_year: bool = False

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
    if found := re.fullmatch(
        rf"(\d{{4}})(?:{_SPLIT}|年)(\d\d?)(?:{_SPLIT}|月)(\d\d?)[.日z]?", text
    ):
        return Written("year first", int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)", text):
        return Written("year first", int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(rf"(\d\d?){_SPLIT}(\d\d?){_SPLIT}(\d{{4}}|\d\d)\.?", text):
        return Written("either", int(found[3]), int(found[2]), int(found[1]), len(found[3]) == 2)
    if found := re.fullmatch(r"(?P<y>[12]\d{3})[-/m](?P<m>\d\d?)", text) or re.fullmatch(
        r"(?P<m>\d\d?)[-/](?P<y>[12]\d{3})", text
    ):
        return Written("month", int(found["y"]), int(found["m"]))
    if found := re.fullmatch(r"(?P<y>\d{4})[-/ :]?[qt](?P<q>\d)", text) or re.fullmatch(
        r"[qt](?P<q>\d)[-/ ]?(?P<y>\d{4})", text
    ):
        return Written("quarter", int(found["y"]), 3 * int(found["q"]) - 2)
    if found := re.fullmatch(r"(?P<y>\d{4})[-/ :]?[hsb](?P<h>[12])", text) or re.fullmatch(
        r"(?=[hs][12]|[12]h)[hs]?(?P<h>[12])h?[-/ ]?(?P<y>\d{4})", text
    ):
        return Written("half-year", int(found["y"]), 6 * int(found["h"]) - 5)
    if found := re.fullmatch(r"(\d{4})-?w(\d\d)", text):
        return Written("week", int(found[1]), day=int(found[2]))
    return _with_month_name(text)


def financial_year(text: str) -> tuple[int, bool] | None:
    """The year in a label such as "2006/07" or "fy07", and whether it is the year of its end.

    >>> financial_year("1999-00"), financial_year("fy07"), financial_year("2006/09")
    ((1999, False), (2007, True), None)
    """
    year = r"([12]\d{3}|\d\d)"
    found = re.fullmatch(rf"(fy ?'?)?{year}(?: ?[-/–] ?{year})?", text)
    if found is None:
        return None
    first = int(found[2])
    if first < 100:
        first += 2000 if first <= (latest_short_year() + 10) % 100 else 1900
    if found[3] is None:
        return (first, True) if found[1] else None
    return (first, False) if int(found[3]) in (first + 1, (first + 1) % 100) else None


def _with_month_name(text: str) -> Written | None:
    tokens = [t for t in re.findall(r"\d+|[^\W\d]+", words(text)) if not _FILLERS.fullmatch(t)]
    months = [MONTH_NUMBERS[token] for token in tokens if token in MONTH_NUMBERS]
    digits = [token for token in tokens if token.isdecimal()]
    if len(months) != 1 or len(digits) != len(tokens) - 1 or len(digits) not in (1, 2):
        return None
    *day, year = digits[::-1] if len(digits[0]) == 4 else digits
    if len(year) not in (2, 4) or (day and len(day[0]) > 2):
        return None
    layout = "month name" if day else "month"
    return Written(layout, int(year), months[0], int(day[0]) if day else 1, len(year) == 2)


@lru_cache(4096)
def looks_like_date(cell: str) -> bool:
    """Whether a cell has the shape of a date that could not be a plain number."""
    found = _STAMP.match(cell.lower()) if len(cell) <= 2 * _LONGEST else None
    if found is None or cell.isdecimal():
        return False
    if financial_year(found["date"]):
        return True
    written = read_date(found["date"])
    # "2020-17" is a reference, not a month.
    return written is not None and (written.resolution is None or written.date() is not None)
