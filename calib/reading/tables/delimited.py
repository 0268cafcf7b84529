"""Text with a separator between cells: CSV, TSV, and what spreadsheets save under those names."""

import csv
import io
import itertools
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calib.reading.cells.date_text import looks_like_date
from calib.reading.limits import MAX_ROWS
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import PADDING, TEXT, Table, arrow_column, mask, matches
from calib.reading.tables.layout import HEAD_ROWS, Header, find_header, is_comment
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

# In order of preference: a comma is also a decimal mark.
_SEPARATORS = "\t;|,"
_HEAD_BYTES = 2**20
_BLOCK_BYTES = 2**24
_QUOTE_IT = "Put quotes around a number or text that contains the separator"
_CODED_DATE = re.compile(r"(?:19|20)\d{6}|[34]\d{4}|\d+[.,]\d+")


def read_delimited(content: bytes, remarks: Remarks) -> Table:
    """Read UTF-8 text as a table. No row is ever passed over for having too many cells or few."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.count(b"\n") > MAX_ROWS + HEAD_ROWS:
        raise InputError(f"the file has more than the limit of {MAX_ROWS:,} rows")
    content = content.replace(b"\0", b"")
    separator = _find_separator(_head(content))
    if (spaced := f'{separator} "'.encode()) in content or spaced[:2] + b' "' in content:
        content = re.sub(re.escape(spaced[:1]) + b' +"', spaced[:1] + b'"', content)
    head = _rows(_head(content), separator)
    header = find_header(head, remarks)
    widths = Counter(len(row) for row in head[header.skip :] if any(row))
    width = widths.most_common(1)[0][0] if widths else len(header.names)
    columns, rows = _body(content, separator, header, width)
    labels = header.labels(len(columns))
    cells = tuple(map(arrow_column, labels, columns, itertools.repeat(rows)))
    table = Table(cells, separator, title=header.title)
    if b'"' in content:
        _check_quotes(table)
    _check_overflow(table, header)
    return table


def _head(content: bytes) -> str:
    head = content[:_HEAD_BYTES]
    return (head if len(head) == len(content) else head.rpartition(b"\n")[0]).decode()


def _rows(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in itertools.islice(csv.reader(io.StringIO(text), delimiter=separator), HEAD_ROWS):
            rows.append([cell.strip(PADDING) for cell in row])
    except csv.Error:
        raise InputError(
            f"row {len(rows) + 1} has an enormous cell, or opens a quote that is never closed"
        ) from None
    return rows


def _find_separator(head: str) -> str:
    """The one that sets dates apart in the most rows, and then splits the most rows alike."""
    if stated := re.match(r'"?sep=([\t -!#-/:-@|~^])"?\W*\n', head, re.IGNORECASE):
        return stated[1]
    lines = head.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    # Quotes hide a separator, so what they hold matters only if it is a date.
    lines = [re.sub('"([^"]*)"', _masked, line) for line in lines]

    def merit(separator: str) -> tuple[int, int]:
        split = [line.split(separator) for line in lines if separator in line]
        dated = sum(any(looks_like_date(c.strip(PADDING)) for c in row[:20]) for row in split[-20:])
        widths = Counter(map(len, split))
        return dated, max(widths.values(), default=0) + widths.total()

    best = max(_SEPARATORS, key=merit)
    return best if any(merit(best)) else ","


def _masked(found: re.Match[str]) -> str:
    return "2000-01-01" if looks_like_date(found[1]) else ""


def _body(
    content: bytes, separator: str, header: Header, width: int
) -> tuple[list[pa.ChunkedArray], IntArray]:
    """The cells below the header, with their row numbers. Most rows have `width` cells."""
    uneven: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(len(header.labels(width)))]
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
    blank = pa.chunked_array([pa.nulls(rows.size, TEXT)])
    columns += [blank] * (len(header.names) - width)
    mended = {
        number: _mend(number, text, separator, len(columns))
        for number, text in uneven.items()
        if number > header.skip
    }
    if not mended:
        return columns, rows
    rows = np.concatenate([rows, list(mended)])
    order = np.argsort(rows, kind="stable")
    extra = (pa.array(cells, TEXT) for cells in zip(*mended.values(), strict=True))
    whole = (pa.chunked_array([*a.chunks, b]) for a, b in zip(columns, extra, strict=True))
    return [column.take(order) for column in whole], rows[order]


def _mend(number: int, text: str, separator: str, width: int) -> list[str]:
    """Pad a short row, and trim a long one only if that cannot have moved a number."""
    try:
        cells = next(csv.reader(io.StringIO(text), delimiter=separator), [])
    except csv.Error:
        raise InputError(f"row {number} opens a quote that is never closed") from None
    if len(cells) > width:
        split_number = separator == "," and re.search(r"(?:^|,)\W{0,2}\d+,\d[\d.]*,", text)
        if not re.search(r"\d", text) or is_comment(cells):
            return [text, *[""] * (width - 1)]  # A remark, which is judged with the others.
        if split_number or any(cell.strip(PADDING) for cell in cells[width:]):
            raise InputError(
                f"row {number}, {quoted(text)}, has {len(cells)} cells instead of {width}. "
                + _QUOTE_IT
            )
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
        short = len(header.names) == named
        if not short:
            spilt &= matches(table.columns[named - 1].cells, r"\D{0,4}[0-9]+")
        if spilt.any():
            at = int(spilt.argmax())
            raise InputError(
                f"row {table.rows[at]}, {quoted(','.join(table.row(at)))}, has more "
                f"cells than the header has names. {_QUOTE_IT}, or name every column"
            )
