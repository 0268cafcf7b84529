"""Choosing a table's columns by what they hold and are called, and its rows by their cells."""

import difflib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.date_parts import date_parts
from calib.reading.cells.date_text import financial_year, looks_like_date
from calib.reading.cells.dates import read_dates
from calib.reading.cells.numbers import looks_like_number
from calib.reading.remarks import Question, Remarks, listed, quoted
from calib.reading.table import BLANK, Column, Mask, Table
from calib.reading.vocabulary import words
from likelihoods.errors import InputError

_PLAIN_DATES = ("date", "datum")
_IN_PARTS = 4


def match_name(wanted: object, names: Sequence[str], flag: str) -> int:
    """The position of a name, whatever its case, accents and spacing. Numbers count from 1.

    A long name may be cut short with an ellipsis, as messages print it.
    """
    text = str(wanted)
    for form in (str, str.casefold, words):
        same = [at for at, name in enumerate(names) if form(text) and form(name) == form(text)]
        if len(same) == 1:
            return same[0]
    if (opening := re.sub(r"(?:…|\.\.\.)$", "", text)) != text:
        same = [at for at, name in enumerate(names) if name.startswith(opening)]
        if len(same) == 1:
            return same[0]
    if re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    nearest = difflib.get_close_matches(text, names, n=1)
    hint = f" (did you mean {quoted(nearest[0])}?)" if nearest else ""
    raise InputError(f"{flag} names {quoted(text)}{hint}, but there are only {listed(names)}")


def named_column(table: Table, wanted: object, flag: str) -> Column:
    return table.columns[match_name(wanted, table.names, flag)]


def named_columns(table: Table, wanted: str | Sequence[str], flag: str) -> list[Column]:
    """The columns in a list, or in a text with commas."""
    split = isinstance(wanted, str) and wanted not in table.names
    names = str(wanted).split(",") if split else np.ravel(wanted).tolist() or [""]
    return list(dict.fromkeys(named_column(table, str(name).strip(), flag) for name in names))


def holds_numbers(column: Column) -> bool:
    sample = column.sample()
    return 2 * sum(map(looks_like_number, sample)) >= len(sample) > 0


def date_candidates(table: Table) -> list[tuple[int, Column]]:
    """The columns that could date the rows, each with its claim to: the higher, the better."""
    ranks = {column: _date_rank(column) for column in table.columns}
    for column in [column for column, rank in ranks.items() if rank == -1]:
        parts = date_parts(table, column)
        if len(parts) == 3:
            ranks[column] = _IN_PARTS
        ranks |= dict.fromkeys(parts[1:], -4)
    return [(rank, column) for column, rank in ranks.items() if rank is not None]


def choose_dates(
    table: Table, wanted: str | None, remarks: Remarks, taken: Sequence[str] = ()
) -> Column:
    """The column of dates: of occurrence rather than of report, if the names tell them apart."""
    if wanted is not None:
        return named_column(table, wanted, "--date-column")
    ranked = [pair for pair in date_candidates(table) if pair[1].name not in taken]
    if not ranked:
        raise InputError(
            f"no column of dates was found among {listed(table.names)}: name it with --date-column"
        )
    top = max(rank for rank, _ in ranked)
    best = [column for rank, column in ranked if rank == top]
    if len(best) > 1:
        names = [column.name for column in best]
        raise Question(
            f"several columns could be the date: give --date-column, one of {listed(names)}",
            ({"date_column": name} for name in names),
        )
    if top in (3, 5):
        best = [_earliest(table, best[0], [column for rank, column in ranked if rank > 1])]
    ranked = [pair for pair in ranked if pair[1] is not best[0]]
    if others := [column.name for rank, column in ranked if rank > -4]:
        rivals = [words(column.name) for rank, column in ranked if rank > 0]
        if top > _IN_PARTS:  # Beside a date of loss, these are plainly something else.
            others_of_a_claim = (vocabulary.NOTIFIED, vocabulary.VALUATION, vocabulary.TRANSACTION)
            rivals = [name for name in rivals if not any(p.search(name) for p in others_of_a_claim)]
        sure = words(best[0].name) in _PLAIN_DATES or not rivals
        (remarks.notes if sure else remarks.warnings).append(
            f"The dates are those of {quoted(best[0].name)}, not of {listed(others)}. "
            "--date-column chooses."
        )
    return best[0]


def _earliest(table: Table, chosen: Column, columns: list[Column]) -> Column:
    """Of the dates in the life of a loss, its own is the first, whatever they are called."""
    some, of_loss = table.thinned(), vocabulary.OCCURRED.search(words(chosen.name))
    dates = {}
    for column in (chosen, *columns):
        name = words(column.name)
        apart = any(each.search(name) for each in (vocabulary.BEFORE_LOSS, vocabulary.COARSE))
        if column is chosen or (not apart and (vocabulary.OCCURRED.search(name) or not of_loss)):
            with suppress(InputError):
                dates[column] = read_dates(some[column.name], some, None, None, Remarks()).moments
    for column, own in dates.items():
        if chosen in dates and own.dtype == dates[chosen].dtype:
            earlier = np.mean(own < dates[chosen]) > 0.7 and not (own > dates[chosen]).any()
            chosen = column if earlier else chosen
    return chosen


def _date_rank(column: Column) -> int | None:
    name, sample = words(column.name), column.sample()
    if not sample:
        return -9 if name in _PLAIN_DATES else None
    dated = 2 * sum(map(looks_like_date, sample)) >= len(sample)
    if name in _PLAIN_DATES:
        return 6
    if all(financial_year(cell.lower()) for cell in sample):
        return -3 if vocabulary.OTHER_DATE.search(name) else -1
    if not dated:
        numeric = holds_numbers(column)
        if numeric and name == "time":
            return 1
        coded = all(re.fullmatch(r"(?:19|20)\d\d(?:0\d|1[012])[0-3]\d", cell) for cell in sample)
        if not vocabulary.DATE.search(name) or re.search(r"\bto date\b", name):
            return -2 if coded and not vocabulary.AMOUNT.search(name) else None
        if vocabulary.COARSE.search(name):
            yearly = sum(bool(re.match(r"[12]\d{3}", cell)) for cell in sample)
            return (
                (-3 if vocabulary.OTHER_DATE.search(name) else -1)
                if 2 * yearly >= len(sample)
                else -4
            )
        if not numeric or 2 * sum(map(_could_code_a_date, sample)) < len(sample):
            return -5 if any(map(str.isdigit, sample[0])) else None
    if any(each.search(name) for each in (vocabulary.OTHER_DATE, vocabulary.COARSE)):
        return 2
    if vocabulary.VALUATION.search(name) and not re.search(r"\b(?:loss|accident)\b", name):
        return 2
    if vocabulary.REPORTED.search(name):
        return 3
    return 5 if vocabulary.OCCURRED.search(name) else 3


def _could_code_a_date(cell: str) -> bool:
    """Serials and packed dates have five digits or more, and years with a fraction four."""
    return bool(re.match(r"-?\d{5}|[12]\d{3}[.,]\d|\d{2,3}\D\d{3}(?:\D|$)", cell))


def numbers_the_rows(column: Column) -> bool:
    """A saved index counts up in ones, in whatever order the rows now are."""
    cells = [cell for cell in column.sample() if re.fullmatch("[0-9]{1,15}", cell)]
    values = np.array(cells, dtype=np.int64)
    unnamed = bool(re.fullmatch(r"column 1|unnamed \d+", words(column.name)))
    distinct = np.unique(values).size == values.size >= min(len(column.cells), 100) - 1 > 0
    return distinct and (unnamed or (values.size > 3 and int(np.ptp(values)) < len(column.cells)))


def meeting(table: Table, condition: str, flag: str) -> tuple[str, Mask]:
    """The column in a condition such as "Type=A,B" or "Type!=A", and the rows that meet it."""
    if not (found := re.fullmatch(r"(.+?)(!?)==?(.*)", condition, re.DOTALL)):
        raise InputError(f"{flag} takes COLUMN=A,B or COLUMN!=A, not {quoted(condition)}")
    column = named_column(table, found[1].strip(), flag)
    labels, which = column.labels()
    cells = list(map(_plain, labels))
    wanted = [found[3]] if _plain(found[3]) in cells else found[3].split(",")
    if absent := [value for value in wanted if _plain(value) not in cells]:
        raise InputError(
            f"{flag} names {listed(absent)}, but the column {quoted(column.name)} holds only "
            f"{listed(labels)}"
        )
    return column.name, np.isin(cells, list(map(_plain, wanted)))[which] != bool(found[2])


def condition_for(column: Column, values: Iterable[str]) -> str:
    return f"{column.name}={','.join(values)}"


def _plain(value: str) -> str:
    """Case, spacing and the zeros after a decimal point make no difference."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(value.casefold().split())) or BLANK
