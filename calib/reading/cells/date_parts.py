"""Dates whose year, month and day have columns of their own."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from calib.reading.table import MISSING, Column, Table, cell_text, matches, object_column
from calib.reading.vocabulary import words

_YEAR = "year|yr|yyyy|annee|jahr"
_MONTH = "month|mo|mon|mth|mm|mois|monat"
_QUARTER = "quarter|qtr|trimestre|quartal"
_HALF = "half|half year|halfyear|semester|semestre|halbjahr"
_DAY = "day|dy|dd|jour|tag"
_YEAR_AND_MONTH = "year ?month|yyyymm"
_NO_DAY = r"(?i)\d{4}[-/]\d\d?(?:[-/](?:0+|xx|\?+)?)?"
_ANY_DAY = r"^(\d{4}[-/]\d\d?)[-/].*"
_MARKS = {_QUARTER: "q", _HALF: "h"}


def date_parts(table: Table, first: Column) -> list[Column]:
    """The column of years, and those of months and days that are named like it."""
    name = words(first.name)
    if found := _find(_YEAR_AND_MONTH, name):
        steps: list[tuple[str, ...]] = [(_DAY,)]
    elif found := _find(_YEAR, name):
        steps = [(_MONTH, _QUARTER, _HALF), (_DAY,)]
    else:
        return [first]
    before, after = (re.escape(side) for side in (name[: found.start()], name[found.end() :]))
    parts = [first]
    for units in steps:
        alike = [
            column
            for unit in units
            for column in table.columns
            if re.fullmatch(f"{before}(?:{unit}){after}", words(column.name))
        ]
        if not alike:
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
    if by_month and _find(_DAY, words(last.name)) and len(parts) > 1:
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
    cells = [
        "" if any(text.lower() in MISSING for text in row) else "-".join(row)
        for row in zip(*texts, strict=True)
    ]
    return object_column(", ".join(part.name for part in parts), cells, parts[0].rows)
