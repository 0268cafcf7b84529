"""Choosing a table's columns by what they hold and what they are called."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from calib.reading import vocabulary
from calib.reading.date_text import looks_like_date
from calib.reading.numbers import looks_like_number
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.vocabulary import words
from likelihoods.errors import InputError

_PLAIN_DATES = ("date", "datum")
_PLAIN_AMOUNTS = ("amount", "montant", "betrag")


def match_name(wanted: object, names: Sequence[str], flag: str) -> int:
    """The position of a name, whatever its case, accents and spacing. Numbers count from 1."""
    text = str(wanted)
    for form in (str, str.casefold, words):
        same = [at for at, name in enumerate(names) if form(text) and form(name) == form(text)]
        if len(same) == 1:
            return same[0]
    if re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    nearest = difflib.get_close_matches(text, names, n=1)
    hint = f" (did you mean {quoted(nearest[0])}?)" if nearest else ""
    raise InputError(f"{flag} names {quoted(text)}{hint}, but there are only {listed(names)}")


def named_column(table: Table, wanted: object, flag: str) -> Column:
    return table.columns[match_name(wanted, table.names, flag)]


def holds_numbers(column: Column) -> bool:
    sample = column.sample()
    return 2 * sum(map(looks_like_number, sample)) >= len(sample) > 0


def date_candidates(table: Table) -> list[tuple[int, Column]]:
    """The columns that could date the rows, each with its claim to: the higher, the better."""
    ranked = [(_date_rank(column), column) for column in table.columns]
    return [(rank, column) for rank, column in ranked if rank is not None]


def choose_dates(table: Table, wanted: str | None, remarks: Remarks) -> Column:
    """The column of dates: of occurrence rather than of report, if the names tell them apart."""
    if wanted is not None:
        return named_column(table, wanted, "--date-column")
    ranked = date_candidates(table)
    if not ranked:
        raise InputError(
            f"no column of dates was found among {listed(table.names)}: name it with --date-column"
        )
    top = max(rank for rank, _ in ranked)
    best = [column for rank, column in ranked if rank == top]
    if len(best) > 1:
        raise InputError(
            f"several columns could be the date: give --date-column, one of "
            f"{listed(column.name for column in best)}"
        )
    if others := [column.name for rank, column in ranked if -4 < rank < top]:
        sure = words(best[0].name) in _PLAIN_DATES or sorted(r for r, _ in ranked)[-2] <= 0
        (remarks.notes if sure else remarks.warnings).append(
            f"The dates are those of {quoted(best[0].name)}, not of {listed(others)}. "
            "--date-column chooses."
        )
    return best[0]


def _date_rank(column: Column) -> int | None:
    name, sample = words(column.name), column.sample()
    if not sample:
        return -9 if name in _PLAIN_DATES else None
    dated = 2 * sum(map(looks_like_date, sample)) >= len(sample)
    if name in _PLAIN_DATES:
        return 6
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
        if not numeric or sum(len(cell) < 5 for cell in sample) > len(sample) / 2:
            return -5 if any(map(str.isdigit, sample[0])) else None
    if vocabulary.OTHER_DATE.search(name) or vocabulary.COARSE.search(name):
        return 2
    if vocabulary.REPORTED.search(name):
        return 3
    return 5 if vocabulary.OCCURRED.search(name) else 3


def choose_amounts(
    table: Table, wanted: str | None, taken: Sequence[str], remarks: Remarks
) -> Column | None:
    """The column of amounts, if there is one: developed and indexed rather than paid to date."""
    if wanted is not None:
        if str(wanted).lower() == "none" and "none" not in map(str.lower, table.names):
            return None
        return named_column(table, wanted, "--amount-column")
    dated = [column.name for rank, column in date_candidates(table) if rank > -3]
    free = [column for column in table.columns if column.name not in (*taken, *dated)]
    counts = [column for column in free if _holds_counts(column)]
    ranked = [(_amount_rank(column), column) for column in free if column not in counts]
    ranked = [(rank, column) for rank, column in ranked if rank > 0]
    if counts and not ranked:
        name = quoted(counts[0].name)
        raise InputError(
            f"the column {name} may count each row's claims, or be their size: give "
            f"--count-column {name} or --amount-column {name} (or --amount-column none)"
        )
    if counts:
        remarks.warnings.append(
            f"Each row is read as one claim. If {quoted(counts[0].name)} counts a row's claims, "
            "give --count-column."
        )
    if not ranked:
        remarks.warnings.append(
            "No column of amounts was found, so only arrivals can be fitted. If there is one, "
            "give --amount-column."
        )
        return None
    top, best = max(ranked, key=lambda pair: pair[0])
    others = [(rank, column.name) for rank, column in ranked if column is not best]
    if top == 1 and others:
        raise InputError(
            "several columns could be the amount: give --amount-column, one of "
            f"{listed(column.name for _, column in ranked)}, or none"
        )
    if others:
        (remarks.warnings if max(others)[0] > 1 else remarks.notes).append(
            f"The amounts are those of {quoted(best.name)}, not of "
            f"{listed(name for _, name in others)}. --amount-column chooses."
        )
    return best


def _holds_counts(column: Column) -> bool:
    name, sample = words(column.name), column.sample()
    if not vocabulary.COUNT.search(name) or not sample or re.search("amount|cost|paid|total", name):
        return False
    return sum(
        bool(re.fullmatch(r"\d{1,3}(?:\D?\d{3})*(?:\.0+)?", c)) for c in sample
    ) >= 0.8 * len(sample)


def _amount_rank(column: Column) -> int:
    name = words(column.name)
    if name in _PLAIN_AMOUNTS and not column.is_dates:
        return 5
    if not holds_numbers(column):
        # A few unreadable cells, or many, must end in a refusal and not in another column.
        digits = [any(map(str.isdigit, cell)) for cell in column.sample()]
        return 2 if re.search("amount|montant|betrag|^loss$|^cost$", name) and any(digits) else 0
    if vocabulary.NOT_AMOUNT.search(name) and not re.search("amount|montant|betrag|cost", name):
        return 0
    if vocabulary.NOT_AMOUNT.search(name):
        return 2 if re.search("cost|loss|claim", name) else 1
    if vocabulary.AMOUNT.search(name):
        if name in ("claim", "sinistre", "schaden") and _numbers_the_rows(column):
            return 0
        return (
            2 if vocabulary.PARTIAL.search(name) else 4 if vocabulary.DEVELOPED.search(name) else 3
        )
    return 0 if _numbers_the_rows(column) else 1


def _numbers_the_rows(column: Column) -> bool:
    """A saved index counts up in ones, in whatever order the rows now are."""
    cells = [cell for cell in column.sample() if re.fullmatch("[0-9]{1,15}", cell)]
    values = np.array(cells, dtype=np.int64)
    unnamed = bool(re.fullmatch(r"column 1|unnamed \d+", words(column.name)))
    distinct = np.unique(values).size == values.size >= min(len(column.cells), 100) - 1 > 0
    return distinct and (unnamed or (values.size > 3 and int(np.ptp(values)) < len(column.cells)))
