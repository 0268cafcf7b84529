"""How a table is laid out: the titles, header and totals around its data, and its separator."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calib.reading.cells.date_text import looks_like_date
from calib.reading.cells.numbers import looks_like_number
from calib.reading.limits import MAX_COLUMNS, check_size
from calib.reading.remarks import Remarks, counted, quoted
from calib.reading.table import PADDING, TEXT, Column, Mask, Table, arrow_column, mask, matches
from calib.reading.vocabulary import AMOUNT, DATE, KNOWN, MATURITY, RATE, TOTAL, words
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

HEAD_ROWS = 200
_MOST_UNIT_ROWS = 2
_TERMS = ("years", "months", "maturity")
_UNIT = re.compile(r"(?:^| )(?:units?|unite|einheit)$")
_MOST_ODD_ROWS = 5_000
_MOST_FOOTNOTES = 30
_TOTAL_LIKE = r"(?i).*(?:total|sum|somme|gesamt|ergebnis|average|mean|moyenne|mittelwert).*"
# In order of preference: a comma is also a decimal mark.
_SEPARATORS = "\t;|,"
_HEAD_BYTES = 2**20
_BLOCK_BYTES = 2**24
_QUOTE_IT = "Put quotes around a number or text that contains the separator"
_CODED_DATE = re.compile(r"(?:19|20)\d{6}|[34]\d{4}|\d+[.,]\d+")


class Header(NamedTuple):
    """The columns' names, empty where there is none, and the number of rows before the data."""

    names: list[str]
    skip: int
    title: str = ""


def kind_of(cell: str) -> str:
    if not any(map(str.isdigit, cell)):
        return "text" if cell else ""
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
        lines = f"{counted(above, 'line')}, from {quoted(' '.join(head[filled[0]]).strip())}"
        remarks.note(f"The header is row {best + 1}. Passed over above it: {lines}.")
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
    cells = {at: [head[at][column] for column in series] for at in worded}
    fullest = max(worded, key=lambda at: (len(set(cells[at])), len(" ".join(cells[at]).split())))
    names = ["date", *head[fullest][1:]]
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
    usual = [cell for cell, count in votes.items() if 2 * count >= len(later)]
    return {at: kind for at, kind in usual if kind in ("date", "number")}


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


def table_of(names: list[str], cells: Sequence[Any], rows: IntArray, make: Any) -> Table:
    """The table whose columns `make` makes from these `cells`, each with a name of its own."""
    check_size(rows.size, len(cells))
    columns: dict[str, Column] = {}
    for position, (name, own) in enumerate(zip([*names, *[""] * len(cells)], cells, strict=False)):
        label = " ".join(name.split()) or f"column {position + 1}"
        while label in columns:
            label += f" ({position + 1})"
        columns[label] = make(label, own, rows)
    return Table(tuple(columns.values()))


def read_delimited(content: bytes, remarks: Remarks) -> Table:
    """Read UTF-8 text as a table. No row is ever passed over for having too many cells or few."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    check_size(content.count(b"\n") - HEAD_ROWS)
    content = content.replace(b"\0", b"")
    separator = _find_separator(_head(content))
    if (spaced := f'{separator} "'.encode()) in content or spaced[:2] + b' "' in content:
        content = re.sub(re.escape(spaced[:1]) + b' +"', spaced[:1] + b'"', content)
    head = _rows(_head(content), separator)
    header = find_header(head, remarks)
    widths = Counter(len(row) for row in head[header.skip :] if any(row))
    check_size(0, width := widths.most_common(1)[0][0] if widths else len(header.names))
    table = table_of(header.names, *_body(content, separator, header, width), arrow_column)
    table = replace(table, separator=separator, title=header.title)
    if b'"' in content:
        _check_quotes(table)
    _check_overflow(table, header)
    return table


def _head(content: bytes) -> str:
    head = content[:_HEAD_BYTES]
    return (head if len(head) == len(content) else head.rpartition(b"\n")[0]).decode()


def _rows(text: str, separator: str, first: int = 1) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in itertools.islice(csv.reader(io.StringIO(text), delimiter=separator), HEAD_ROWS):
            rows.append([cell.strip(PADDING) for cell in row])
    except csv.Error:
        problem = "has an enormous cell, or opens a quote that is never closed"
        raise InputError(f"row {first + len(rows)} {problem}") from None
    return rows


def _find_separator(head: str) -> str:
    """The one that sets dates apart in the most rows, and then splits the most rows alike."""
    if stated := re.match(r'"?sep=([\t -!#-/:-@|~^])"?\W*\n', head, re.IGNORECASE):
        return stated[1]
    # Quotes hide a separator, so what they hold matters only if it is a date.
    head = "\n".join(head.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    lines = re.sub('"([^"\\n]*)"', lambda c: "2000-01-01" * looks_like_date(c[1]), head).split("\n")

    def merit(separator: str) -> tuple[int, int]:
        split = [line.split(separator) for line in lines if separator in line]
        dated = sum(any(looks_like_date(c.strip(PADDING)) for c in row[:20]) for row in split[-20:])
        widths = Counter(map(len, split))
        return dated, max(widths.values(), default=0) + widths.total()

    best = max(_SEPARATORS, key=merit)
    return best if any(merit(best)) else ","


def _body(
    content: bytes, separator: str, header: Header, width: int
) -> tuple[list[pa.ChunkedArray], IntArray]:
    """The cells below the header, with their row numbers. Most rows have `width` cells."""
    uneven: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        even = pyarrow.csv.read_csv(
            pa.py_buffer(content if content.endswith(b"\n") else content + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT)),
        )
    except pa.ArrowException:
        raise InputError("the file opens a quote that is never closed, or is not a table") from None
    rows = np.delete(np.arange(1, even.num_rows + len(uneven) + 1), np.array([*uneven], int) - 1)
    above = int(np.searchsorted(rows, header.skip, side="right"))
    columns, rows = even.slice(above).columns, rows[above:]
    columns += [pa.chunked_array([pa.nulls(rows.size, TEXT)])] * (len(header.names) - width)
    mended = {n: _mend(n, uneven[n], separator, len(columns)) for n in uneven if n > header.skip}
    if not mended:
        return columns, rows
    rows = np.concatenate([rows, list(mended)])
    order = np.argsort(rows, kind="stable")
    extra = (pa.array(cells, TEXT) for cells in zip(*mended.values(), strict=True))
    whole = (pa.chunked_array([*a.chunks, b]) for a, b in zip(columns, extra, strict=True))
    return [column.take(order) for column in whole], rows[order]


def _mend(number: int, text: str, separator: str, width: int) -> list[str]:
    """Pad a short row, and trim a long one only if that cannot have moved a number."""
    cells = next(iter(_rows(text, separator, number)), [])
    if len(cells) > width:
        split_number = separator == "," and re.search(r"(?:^|,)\W{0,2}\d+,\d[\d.]*,", text)
        if not re.search(r"\d", text) or is_comment(cells):
            return [text, *[""] * (width - 1)]  # A remark, which is judged with the others.
        if split_number or any(cells[width:]):
            problem = f"has {len(cells)} cells instead of {width}"
            raise InputError(f"row {number}, {quoted(text)}, {problem}. {_QUOTE_IT}")
    return [*cells, *[""] * width][:width]


def _check_quotes(table: Table) -> None:
    """A stray quote swallows the rows up to the next one, and with them their claims."""
    for column in table.columns:
        broken = column.take(mask(pc.match_substring(column.cells, "\n")))
        for row, cell in zip(broken.rows, broken.cells.to_pylist(), strict=True):
            if cell.count(table.separator) >= len(table.columns) - 1:
                later = cell.partition("\n")[2].replace(table.separator, "\n").split("\n")
                pieces = (piece.strip(' "') for piece in later)
                if any(looks_like_date(piece) or _CODED_DATE.fullmatch(piece) for piece in pieces):
                    raise InputError(f"row {row} opens a quote that is not closed, and hides rows")


def _check_overflow(table: Table, header: Header) -> None:
    """Digits beyond the last named column are the end of a number that a comma cut in two."""
    named = max((at + 1 for at, name in enumerate(header.names) if name), default=0)
    if table.separator == "," and 0 < named < len(table.columns):
        spilt = matches(table.columns[named].cells, r"[0-9]+(?:\.[0-9]+)?\D{0,4}")
        if len(header.names) > named:
            spilt &= matches(table.columns[named - 1].cells, r"\D{0,4}[0-9]+")
        if spilt.any():
            row = f"{table.rows[spilt.argmax()]}, {quoted(','.join(table.row(spilt.argmax())))}"
            problem = "has more cells than the header has names"
            raise InputError(f"row {row}, {problem}. {_QUOTE_IT}, or name every column")
