"""Dates whose year, month and day have columns of their own."""

import re

from calib.reading.table import MISSING, Column, Table, cell_text, object_column
from calib.reading.vocabulary import words

_YEAR = "year|yr|yyyy|annee|jahr"
_MONTH = "month|mo|mon|mth|mm|mois|monat"
_QUARTER = "quarter|qtr|trimestre|quartal"
_HALF = "half|half year|halfyear|semester|semestre|halbjahr"
_DAY = "day|dy|dd|jour|tag"
_YEAR_AND_MONTH = "year ?month|yyyymm"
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


def joined(parts: list[Column]) -> Column:
    """The parts as one column of text. A date that lacks its month or its day is missing."""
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
