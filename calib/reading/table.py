"""A table as its file holds it: named columns of text, numbers or dates, not yet interpreted."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calib.reading.remarks import quoted
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

Mask = NDArray[np.bool_]
TEXT = pa.large_string()
PADDING = " \t\n\r\0\x1a\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
MISSING = (
    *("", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nd", "n.d.", "n/d", "nc", "k.a."),
    *("nan", "nat", "<na>", "null", "\\n", "none", "nil", "missing", "unknown", "tbd", "tbc"),
    *("#n/a", "#nv", "#div/0!", "#value!", "#valeur!", "#wert!", "#ref!", "#name?", "#num!"),
    *("0/0/0000", "00/00/0000", "0/0/00", "00/00/00", "00.00.0000", "0000-00-00"),
)
BLANK = "(blank)"
_SAMPLE = 200


class BadCells(InputError):
    """A refusal of some cells, which knows the numbers of their `rows`."""

    def __init__(self, message: str, rows: IntArray | None = None) -> None:
        super().__init__(message)
        self.rows = np.zeros(0, np.int64) if rows is None else rows


@dataclass(frozen=True, eq=False)
class Column:
    """Cells that are all trimmed text (empty, never null), all floats, or all timestamps.

    `rows` are their row numbers as a spreadsheet shows them. In a column of text, `native` marks
    the cells that a workbook held as numbers, whose decimal mark is therefore not in doubt.
    """

    name: str
    cells: pa.Array
    rows: IntArray
    native: Mask | None = None

    @property
    def is_text(self) -> bool:
        return bool(self.cells.type == TEXT)

    @property
    def is_dates(self) -> bool:
        return bool(pa.types.is_timestamp(self.cells.type))

    def take(self, chosen: Mask | IntArray) -> "Column":
        cells = self.cells.filter(chosen) if chosen.dtype == bool else self.cells.take(chosen)
        native = None if self.native is None else self.native[chosen]
        return replace(self, cells=cells, rows=self.rows[chosen], native=native)

    def codes(self) -> IntArray:
        """A number for each distinct cell, whatever its case, and -1 where it is missing."""
        cells = pc.utf8_lower(self.cells) if self.is_text else self.cells
        encoded = pc.dictionary_encode(cells, null_encoding="encode")
        return np.where(self.missing(), -1, encoded.indices.to_numpy().astype(np.int64))

    def labels(self) -> tuple[list[str], IntArray]:
        """The distinct cells in order, and each row's. Spacing and accents' forms are ignored."""
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        written = [
            " ".join(unicodedata.normalize("NFC", cell_text(cell)).split()) or BLANK
            for cell in encoded.dictionary.to_pylist()
        ]
        position = {name: at for at, name in enumerate(sorted(set(written)))}
        places = np.array([position[name] for name in written], np.int64)
        return list(position), places[encoded.indices.to_numpy()]

    def empty(self) -> Mask:
        return mask(
            pc.equal(self.cells, "") if self.is_text else pc.is_null(self.cells, nan_is_null=True)
        )

    def missing(self) -> Mask:
        """Empty, or holding one of the ways in which people and spreadsheets say so."""
        if not self.is_text:
            return self.empty()
        return mask(pc.is_in(pc.ascii_lower(self.cells), pa.array(MISSING, TEXT)))

    def text(self, position: int) -> str:
        return cell_text(self.cells.slice(int(position), 1).to_pandas().iloc[0])

    def thinned(self) -> "Column":
        """A few cells that are not missing, from all along the column."""
        some = self.take(_spread(len(self.cells), 20 * _SAMPLE))
        some = some.take(~some.missing())
        return some.take(_spread(len(some.cells), _SAMPLE))

    def sample(self) -> list[str]:
        return [cell_text(cell) for cell in self.thinned().cells.to_pandas()]

    def place(self, position: int) -> str:
        return f"{quoted(self.text(position))} in row {self.rows[position]}"

    def refusal(self, bad: Mask, problem: str) -> InputError:
        """An error that shows the first of the `bad` cells, with its row."""
        others = f" (one of {bad.sum():,} such cells)" if bad.sum() > 1 else ""
        place = f"{self.place(int(bad.argmax()))} of column {quoted(self.name)}{others}"
        return BadCells(f"{place} {problem}", self.rows[bad])


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below the header. `separator` is that of a text file, and otherwise empty.

    `serial_epoch` is the day that a spreadsheet's serial date of 0 stands for, and `title` is what
    the sheet's name and the rows above the header say.
    """

    columns: tuple[Column, ...]
    separator: str = ""
    serial_epoch: str = "1899-12-30"
    title: str = ""

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def rows(self) -> IntArray:
        return self.columns[0].rows

    def take(self, chosen: Mask | IntArray) -> "Table":
        if chosen.dtype == bool and chosen.all():
            return self
        return replace(self, columns=tuple(column.take(chosen) for column in self.columns))

    def above(self, other: "Table") -> "Table":
        """These rows, and then those of another part of the same table."""
        columns = []
        for own, more in zip(self.columns, other.columns, strict=True):
            native = None if own.native is None else np.append(own.native, more.native)  # type: ignore[arg-type]
            cells = pa.concat_arrays([own.cells, more.cells])
            columns.append(Column(own.name, cells, np.append(own.rows, more.rows), native))
        return replace(self, columns=tuple(columns))

    def thinned(self) -> "Table":
        """A few rows from all along the table."""
        return self.take(_spread(len(self), 3 * _SAMPLE // 2))

    def row(self, position: int) -> list[str]:
        return [column.text(position) for column in self.columns]


def mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Which cells are wholly of this pattern."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def normalised(cells: pa.Array) -> pa.Array:
    """Text with wide digits and odd spaces in their ordinary forms."""
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    return pc.utf8_normalize(cells, "NFKC")


def cell_text(cell: object) -> str:
    """Any cell as text that reads back as the same value.

    >>> cell_text(20200131.0), cell_text(datetime.datetime(2020, 1, 31)), cell_text(None)
    ('20200131', '2020-01-31', '')
    """
    if isinstance(cell, str):
        return cell.strip(PADDING)
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):  # type: ignore[call-overload]
        return ""
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    return str(cell)


def text_column(name: str, cells: pa.Array | pa.ChunkedArray, rows: IntArray) -> Column:
    trimmed = pc.utf8_trim(pc.fill_null(cells.cast(TEXT), ""), PADDING)
    return Column(name, _whole(trimmed), rows)


def object_column(name: str, cells: Sequence[object], rows: IntArray) -> Column:
    """A column from Python objects of any mix of types."""
    texts = [
        re.sub("[\ud800-\udfff]", "?", t) if not t.isascii() else t for t in map(cell_text, cells)
    ]
    native = np.array([isinstance(cell, float | Real | Decimal) for cell in cells], dtype=bool)
    return Column(name, pa.array(texts, TEXT), rows, native)


def arrow_column(name: str, cells: pa.Array | pa.ChunkedArray, rows: IntArray) -> Column:
    """A column from typed data, as Parquet and DataFrames hold it."""
    cells, types = _whole(cells), pa.types
    if types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if types.is_timestamp(kind) or types.is_date(kind):
        zone = getattr(kind, "tz", None)
        return Column(name, cells.cast(pa.timestamp("us", zone), safe=False), rows)
    if types.is_float64(kind):
        return Column(name, cells, rows)
    if types.is_integer(kind) and (pc.max(pc.abs(cells)).as_py() or 0) <= 2**53:
        return Column(name, cells.cast(pa.float64(), safe=False), rows)
    if types.is_float32(kind) or types.is_decimal(kind):
        # Through text, so that 0.1 stays 0.1.
        return Column(name, cells.cast(TEXT).cast(pa.float64()), rows)
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return text_column(name, cells, rows)
    return object_column(name, cells.to_pylist(), rows)


def _whole(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _spread(size: int, most: int) -> IntArray:
    return np.linspace(0, size - 1, min(size, most)).astype(np.int64)
