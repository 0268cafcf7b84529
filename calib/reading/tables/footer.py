"""Rows among and below the data that are not data: totals, repeated headers and footnotes."""

import numpy as np
import pyarrow.compute as pc

from calib.reading.remarks import Remarks, counted, quoted
from calib.reading.table import Column, Mask, Table, mask, matches
from calib.reading.tables.header import is_comment, kind_of
from calib.reading.vocabulary import TOTAL, words

_MOST_ODD_ROWS = 5_000
_MOST_FOOTNOTES = 30
_TOTAL_LIKE = r"(?i).*(?:total|sum|somme|gesamt|ergebnis|average|mean|moyenne|mittelwert).*"


def data_rows(table: Table, key: Column, remarks: Remarks) -> Table:
    """The table without rows that plainly are not data. `key` is its column of dates or terms.

    A row with a date is never dropped here, and nor is one with values and a faulty date: the
    reader of dates refuses that.
    """
    keep = np.ones(len(table), dtype=bool)
    for position in range(len(table) - 1, max(len(table) - 1 - _MOST_FOOTNOTES, 0), -1):
        cells = table.row(position)
        date, above = key.text(position), key.text(position - 1)
        if is_total(cells) and kind_of(date) in ("", "text"):
            continue
        summed_dates = is_total(cells) and _far_above(date, above)
        if not summed_dates and not _is_footnote(cells, date):
            break
        keep[position] = False
    _report(table, ~keep, "below the table", remarks)
    suspects = key.missing()
    if key.is_text:
        distinct = pc.dictionary_encode(key.cells)
        wordy = matches(distinct.dictionary, rf"{_TOTAL_LIKE}|#.*|\D*")
        suspects |= (wordy | mask(pc.equal(distinct.dictionary, key.name)))[distinct.indices]
    found: dict[str, list[int]] = {"as totals": [], "as repeated headers or remarks": []}
    positions = np.flatnonzero(suspects & keep)
    for position in positions[-_MOST_ODD_ROWS:]:
        cells = table.row(position)
        if key.text(position) == key.name or is_comment(cells):
            found["as repeated headers or remarks"].append(position)
        elif is_total(cells) or TOTAL.search(words(key.text(position))):
            found["as totals"].append(position)
    for reason, rows in found.items():
        keep[rows] = False
        _report(table, np.isin(np.arange(len(table)), rows), reason, remarks)
    return table.take(keep)


def is_total(cells: list[str]) -> bool:
    """Whether a row's first words call it a total. A total loss is a claim."""
    label = words(next((cell for cell in cells if kind_of(cell) == "text"), ""))
    return bool(TOTAL.search(label)) and not any(w in label for w in ("total loss", "schaden"))


def _far_above(date: str, above: str) -> bool:
    """A totals row may add up dates that are written as numbers, too."""
    codes = [int(cell) for cell in (date, above) if cell.isdecimal() and len(cell) < 20]
    return len(codes) == 2 and codes[0] > 1.5 * codes[1] > 1000


def _is_footnote(cells: list[str], key: str) -> bool:
    """Words with no figure beside them, or one figure after a label such as "Exported:"."""
    filled = [cell for cell in cells if cell]
    if kind_of(filled[0]) != "text" or filled[0][0].isdigit():
        return False
    if filled[0].endswith(":") and len(filled) <= 2:
        return True
    return not key[:1].isdigit() and all(kind_of(cell) == "text" for cell in filled)


def _report(table: Table, dropped: Mask, reason: str, remarks: Remarks) -> None:
    if dropped.any():
        first = int(dropped.argmax())
        text = quoted(" ".join(filter(None, table.row(first))))
        remarks.notes.append(
            f"Passed over {reason}: {counted(dropped.sum(), 'row')}, from row "
            f"{table.rows[first]}, {text}."
        )
