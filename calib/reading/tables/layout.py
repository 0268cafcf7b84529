"""Telling the data from what stands around them: titles, the header, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from calib.reading.cells.date_text import looks_like_date
from calib.reading.cells.numbers import looks_like_number
from calib.reading.limits import MAX_COLUMNS
from calib.reading.remarks import Remarks, counted, quoted
from calib.reading.table import Column, Mask, Table, mask, matches
from calib.reading.vocabulary import AMOUNT, DATE, KNOWN, MATURITY, RATE, TOTAL, words
from likelihoods.errors import InputError

HEAD_ROWS = 200
_MOST_UNIT_ROWS = 2
_TERMS = ("years", "months", "maturity")
_UNIT = re.compile(r"(?:^| )(?:units?|unite|einheit)$")
_MOST_ODD_ROWS = 5_000
_MOST_FOOTNOTES = 30
_TOTAL_LIKE = r"(?i).*(?:total|sum|somme|gesamt|ergebnis|average|mean|moyenne|mittelwert).*"


@dataclass(frozen=True)
class Header:
    """The columns' names, empty where there is none, and the number of rows before the data."""

    names: list[str]
    skip: int
    title: str = ""

    def labels(self, width: int) -> list[str]:
        """A distinct name for each of `width` columns."""
        if width > MAX_COLUMNS:
            raise InputError(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
        labels: dict[str, None] = {}
        for position, name in enumerate([*self.names, *[""] * width][:width], start=1):
            label = " ".join(name.split()) or f"column {position}"
            while label in labels:
                label += f" ({position})"
            labels[label] = None
        return list(labels)


def kind_of(cell: str) -> str:
    if not cell:
        return ""
    if not any(map(str.isdigit, cell)):
        return "text"
    return "date" if looks_like_date(cell) else "number" if looks_like_number(cell) else "text"


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row opens with "#", and has neither a date nor the look of a claim's number."""
    if not cells[0].startswith("#"):
        return False
    kinds = [kind_of(cell.strip("# ")) for cell in cells]
    return "date" not in kinds and "number" not in (kinds[:1] if cells[0][1:2] == " " else kinds)


def find_header(head: Sequence[Sequence[str]], remarks: Remarks) -> Header:
    """Choose, among the rows before the data begin, the one that best names the data's columns."""
    kinds = [[kind_of(cell) for cell in row[:MAX_COLUMNS]] for row in head]
    filled = [position for position, row in enumerate(kinds) if any(row)]
    if not filled:
        raise InputError("the file is empty")
    valued = _columns_of_values([kinds[position] for position in filled])
    if not valued or (len(filled) == 1 and any(map(_is_key, head[filled[0]]))):
        best = max(filled, key=lambda position: sum(map(bool, kinds[position])))
        return Header(list(head[best]), best + 1)
    full = [all(_at(row, column) == kind for column, kind in valued.items()) for row in kinds]
    begins = next((at for at in range(len(head) - 1) if full[at] and full[at + 1]), len(head))
    if any("UFR" in row for row in head[:begins]):  # EIOPA's parameters stand below its header.
        begins = next(at for at in filled if "number" in kinds[at] or at == filled[-1])
    scores = {at: _score(head[at], kinds[at], valued) for at in filled if at < begins}
    best = max(scores, key=lambda at: scores[at], default=-1)
    if best < 0 or not scores[best][0]:
        remarks.note("The file has no header, so its columns are known by number.")
        return Header([], 0)
    if described := _described_series(head, kinds, valued, best):
        remarks.note(f"The {described.skip} rows above the first date describe the series.")
        return described
    if above := filled.index(best):
        remarks.note(
            f"The header is row {best + 1}. Passed over above it: {counted(above, 'line')}, from "
            f"{quoted(' '.join(head[filled[0]]).strip())}."
        )
    skip = best + 1
    for at in [at for at in filled if at > best][:_MOST_UNIT_ROWS]:
        if any(any(map(str.isdigit, _at(head[at], column))) for column in valued):
            break
        text = quoted(" ".join(filter(None, head[at])))
        remarks.note(f"Row {at + 1}, {text}, is taken to be part of the header.")
        skip = at + 1
    return Header(list(head[best]), skip, " ".join(" ".join(row) for row in head[:best])[:500])


def _described_series(
    head: Sequence[Sequence[str]], kinds: list[list[str]], valued: dict[int, str], best: int
) -> Header | None:
    """Central banks put labelled rows (title, unit, last update) where a header would stand."""
    first = next((at for at, row in enumerate(kinds) if _at(row, 0) == "date"), 0)
    series = [at for at, kind in valued.items() if kind == "number"]
    if valued.get(0) != "date" or not series or first <= best or _is_key(head[best][0]):
        return None
    block = [at for at in range(first) if all(_at(kinds[at], column) for column in series)]
    if best not in block:
        return None
    worded = [at for at in block if all(kinds[at][column] == "text" for column in series)]
    below = [at for at in block if at > best and kinds[at][0] == "text"]
    units = [at for at in worded if _UNIT.search(words(head[at][0]))]
    coded = not any(each.search(words(head[best][at])) for each in (AMOUNT, RATE) for at in series)
    labelled = head[best][0].endswith(":") or not head[best][0] or (units and coded)
    if len(worded) < 2 or not (len(below) > _MOST_UNIT_ROWS or (labelled and len(block) > 2)):
        return None

    def merit(at: int) -> tuple[int, int]:
        cells = [head[at][column] for column in series]
        return len(set(cells)), sum(len(cell.split()) for cell in cells)

    names = ["date", *head[max(worded, key=merit)][1:]]
    for at in units[:1]:
        for column in series:
            names[column] += f" ({head[at][column]})"
    return Header(names, first)


def _is_key(name: str) -> bool:
    return any(pattern.fullmatch(words(name[:200])) for pattern in (DATE, MATURITY))


def _at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _columns_of_values(rows: list[list[str]]) -> dict[int, str]:
    """The columns that mostly hold dates or numbers, judged by the later rows that hold any."""
    holding = [row for row in rows if "date" in row or "number" in row]
    later = holding[(len(holding) - 1) // 2 :]
    votes = Counter((at, kind) for row in later for at, kind in enumerate(row))
    return {
        at: kind
        for (at, kind), count in votes.items()
        if kind in ("date", "number") and 2 * count >= len(later)
    }


def _score(row: Sequence[str], kinds: list[str], valued: dict[int, str]) -> tuple[int, int, int]:
    names = [words(_at(row, at)[:200]) for at in valued if _at(kinds, at) == "text"]
    numeric = sum(_at(kinds, at) in ("date", "number") for at in valued)
    # Only maturities, ages or dates of valuation make figures into names, beside a column that
    # says what the rows are.
    across = numeric > 1 and any(DATE.search(name) or name in _TERMS for name in names)
    keyed = across or (any(map(_is_key, names)) and "date" not in kinds)
    if numeric and not keyed and len(names) < numeric + 1:
        return 0, 0, 0
    if "years" in names and across:  # Maturities may be given in months too, in the row above.
        numeric += 1
    known = sum(any(pattern.search(name) for pattern in KNOWN) for name in names)
    return len(names) + numeric, known, sum(map(bool, kinds))


def data_rows(table: Table, key: Column, remarks: Remarks) -> Mask:
    """All but the rows that plainly are not data. `key` is the column of dates or terms.

    A row with a date is never dropped here, and nor is one with values and a faulty date: the
    reader of dates refuses that.
    """
    below: list[int] = []
    for position in range(len(table) - 1, max(len(table) - 1 - _MOST_FOOTNOTES, 0), -1):
        cells, date = table.row(position), key.text(position)
        if is_total(cells) and kind_of(date) in ("", "text"):
            continue
        # A totals row may add up dates that are written as numbers, too.
        codes = [int(c) for c in (date, key.text(position - 1)) if c.isdecimal() and len(c) < 20]
        summed = is_total(cells) and len(codes) == 2 and codes[0] > 1.5 * codes[1] > 1000
        if not summed and not _is_footnote(cells, date):
            break
        below.insert(0, position)
    suspects, keep = key.missing(), np.ones(len(table), dtype=bool)
    if key.is_text:
        distinct = pc.dictionary_encode(key.cells)
        wordy = matches(distinct.dictionary, rf"{_TOTAL_LIKE}|#.*|\D*")
        suspects |= (wordy | mask(pc.equal(distinct.dictionary, key.name)))[distinct.indices]
    found = {"below the table": below, "as totals": [], "as repeated headers or remarks": []}
    for position in np.setdiff1d(np.flatnonzero(suspects), below)[-_MOST_ODD_ROWS:]:
        cells = table.row(position)
        if key.text(position) == key.name or is_comment(cells):
            found["as repeated headers or remarks"].append(position)
        elif is_total(cells) or TOTAL.search(words(key.text(position))):
            found["as totals"].append(position)
    for reason, rows in found.items():
        if rows:
            keep[rows] = False
            first = f"{table.rows[rows[0]]}, {quoted(' '.join(filter(None, table.row(rows[0]))))}"
            remarks.note(f"Passed over {reason}: {counted(len(rows), 'row')}, from row {first}.")
    return keep


def is_total(cells: list[str]) -> bool:
    """Whether a row's first words call it a total. A total loss is a claim."""
    label = words(next((cell for cell in cells if kind_of(cell) == "text"), ""))
    return bool(TOTAL.search(label)) and not any(w in label for w in ("total loss", "schaden"))


def _is_footnote(cells: list[str], key: str) -> bool:
    """Words with no figure beside them, or one figure after a label such as "Exported:"."""
    filled = [cell for cell in cells if cell]
    if kind_of(filled[0]) != "text" or filled[0][0].isdigit():
        return False
    if filled[0].endswith(":") and len(filled) <= 2:
        return True
    return not key[:1].isdigit() and all(kind_of(cell) == "text" for cell in filled)
