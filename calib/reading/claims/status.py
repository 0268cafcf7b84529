"""Which claims are still open, so that their amounts are estimates."""

import re

import numpy as np

from calib.reading.cells.date_text import looks_like_date
from calib.reading.claims.rows import Rows
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import BLANK, Column, Mask
from calib.reading.vocabulary import RESERVE, words

_OPEN = re.compile(
    r"(?:re ?)?open(?:ed)?\b.*|pending|active|outstanding|ouverte?|rouvert|en cours|offen|ro|o|r"
)
_CLOSED = re.compile(
    r"(?:re ?)?closed\b.*|settled|final|finali[sz]ed|denied|withdrawn|cwp|cwop|clos|cloture|ferme"
    r"|termine|geschlossen|abgeschlossen|erledigt|c|f|s"
)
_YES, _NO = re.compile("y|yes|true|1|x|oui|ja"), re.compile("n|no|false|0|non|nein|")
_NEVER = re.compile(r"^[0\W]+$|\b(?:0001|1753|1899|1900|2999|9999)\b")
_STATUS = re.compile(r"\b(?:statu[st]|etat|open|closed|o c)\b")
_SAYS_OPEN = re.compile(r"\b(?:open|ouvert|offen)\b")
_SAYS_CLOSED = re.compile(r"clos|settle|geschlossen|erledigt")


def read_status(rows: Rows, name: str | None, remarks: Remarks) -> tuple[str, Mask] | None:
    """The column that tells which rows are open, and which those are, if the file says."""
    if name is not None:
        column = rows.table[name]
        known, is_open = _closing_dates(column) or _marks(column)
        if not known.all():
            raise column.refusal(~known, "says neither open nor closed")
        return name, is_open
    for column in rows.table.columns:
        if column.name not in rows.used and _may_be_status(column):
            known, is_open = _marks(column)
            if known.all():
                remarks.notes.append(f"The column {quoted(column.name)} tells open claims.")
                return column.name, is_open
    for column in rows.table.columns:
        said = words(column.name)
        named = column.name not in rows.used and _SAYS_CLOSED.search(said)
        if named and (closed := _closing_dates(column)) and closed[1].any():
            remarks.notes.append(f"Claims with no date in {quoted(column.name)} are open.")
            return column.name, closed[1]
    for name in rows.sources:
        if len(rows.sources) > 1 and "across" not in rows.values and RESERVE.search(words(name)):
            remarks.notes.append(f"Claims with an amount in {quoted(name)} are taken to be open.")
            return name, rows.dated.numbers(rows.table[name], Remarks()).values > 0
    return None


def _may_be_status(column: Column) -> bool:
    """Single letters and yes or no need a name to vouch for them. Whole words do not."""
    cells = {words(cell) for cell in set(column.sample())}
    if not 0 < len(cells) < 10:
        return False
    spelt = all(
        len(cell) > 3 and (_OPEN.fullmatch(cell) or _CLOSED.fullmatch(cell)) for cell in cells
    )
    return (spelt and len(cells) > 1) or bool(_STATUS.search(words(column.name)))


def _closing_dates(column: Column) -> tuple[Mask, Mask] | None:
    """Systems write a date that cannot be, such as 9999-12-31, for a claim that is still open."""
    labels, which = column.labels()
    never = np.array([bool(_NEVER.search(label)) for label in labels])[which] | column.missing()
    sample = column.take(~never).sample()
    if not sample or not all(map(looks_like_date, sample)):
        return None
    return np.ones(never.size, dtype=bool), never


def _marks(column: Column) -> tuple[Mask, Mask]:
    """Which cells can be understood, and which say open. An empty one does not say so."""
    name = words(column.name)
    asks_open, asks_closed = bool(_SAYS_OPEN.search(name)), bool(_SAYS_CLOSED.search(name))

    def meaning(cell: str) -> bool | None:
        if asks_open != asks_closed and (_YES.fullmatch(cell) or _NO.fullmatch(cell)):
            return bool(_YES.fullmatch(cell)) == asks_open
        return True if _OPEN.fullmatch(cell) else False if _CLOSED.fullmatch(cell) else None

    labels, which = column.labels()
    meanings = [meaning("" if label == BLANK else words(label)) for label in labels]
    known = np.array([each is not None for each in meanings])[which] | column.missing()
    return known, np.array([bool(each) for each in meanings])[which]
