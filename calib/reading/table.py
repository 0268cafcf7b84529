"""A table as its file holds it: named columns of text, numbers or dates, not yet interpreted."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calib.reading.remarks import listed, quoted
from calib.reading.vocabulary import words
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

    def __init__(self, message: str, rows: IntArray) -> None:
        super().__init__(message)
        self.rows = rows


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

    def __str__(self) -> str:
        return quoted(self.name)

    @property
    def is_text(self) -> bool:
        return bool(self.cells.type == TEXT)

    @property
    def is_dates(self) -> bool:
        return bool(pa.types.is_timestamp(self.cells.type))

    def take(self, chosen: Mask | IntArray) -> "Column":
        if chosen.dtype == bool and chosen.all():
            return self
        cells = self.cells.filter(chosen) if chosen.dtype == bool else self.cells.take(chosen)
        native = None if self.native is None else self.native[chosen]
        return Column(self.name, cells, self.rows[chosen], native)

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
        cells = self.cells
        return mask(pc.equal(cells, "") if self.is_text else pc.is_null(cells, nan_is_null=True))

    def missing(self) -> Mask:
        """Empty, or holding one of the ways in which people and spreadsheets say so."""
        if not self.is_text:
            return self.empty()
        return mask(pc.is_in(pc.ascii_lower(self.cells), pa.array(MISSING, TEXT)))

    def text(self, position: int | np.integer) -> str:
        return cell_text(self.cells.slice(int(position), 1).to_pandas().iloc[0])

    def sample(self) -> list[str]:
        """A few cells that are not missing, from all along the column."""
        some = self.take(_spread(len(self.cells), 20 * _SAMPLE))
        some = some.take(~some.missing())
        return list(map(cell_text, some.cells.take(_spread(len(some.cells), _SAMPLE)).to_pandas()))

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether half of a sample of its cells, or more, pass this test."""
        passes = [bool(test(cell)) for cell in self.sample()]
        return 2 * sum(passes) >= len(passes) > 0

    def place(self, among: Mask | bool = True) -> str:
        """The first of these cells, and its row."""
        return f"{quoted(self.text(np.argmax(among)))} in row {self.rows[np.argmax(among)]}"

    @property
    def words(self) -> str:
        return words(self.name)

    def says(self, *patterns: re.Pattern[str] | str) -> bool:
        """Whether the words of its name hold any of these."""
        return any(re.search(pattern, self.words) for pattern in patterns)

    def refuse(self, bad: Mask, problem: str) -> None:
        """Stop if any cells are `bad`, and show the first of them."""
        if bad.any():
            others = f" (one of {bad.sum():,} such cells)" if bad.sum() > 1 else ""
            raise BadCells(f"{self.place(bad)} of column {self}{others} {problem}", self.rows[bad])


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
        return replace(self, columns=tuple(column.take(chosen) for column in self.columns))

    def thinned(self) -> "Table":
        """A few rows from all along the table."""
        return self.take(_spread(len(self), 3 * _SAMPLE // 2))

    def row(self, position: int | np.integer) -> list[str]:
        return [column.text(position) for column in self.columns]

    def named(self, wanted: object, flag: str) -> Column:
        return self.columns[match_name(wanted, self.names, flag)]

    def each_named(self, wanted: str | Sequence[str], flag: str) -> list[Column]:
        """The columns in a list, or in a text with commas."""
        split = isinstance(wanted, str) and wanted not in self.names
        names = str(wanted).split(",") if split else np.ravel(wanted).tolist() or [""]
        return list(dict.fromkeys(self.named(str(name).strip(), flag) for name in names))

    def meeting(self, condition: str, flag: str) -> Mask:
        """The rows that meet a condition such as "Type=A,B" or "Type!=A"."""
        if not (found := re.fullmatch(r"(.+?)(!?)==?(.*)", condition, re.DOTALL)):
            raise InputError(f"{flag} takes COLUMN=A,B or COLUMN!=A, not {quoted(condition)}")
        column = self.named(found[1].strip(), flag)
        labels, which = column.labels()
        cells = list(map(_plain, labels))
        wanted = [found[3]] if _plain(found[3]) in cells else found[3].split(",")
        if absent := [value for value in wanted if _plain(value) not in cells]:
            held = f"the column {column} holds only {listed(labels)}"
            raise InputError(f"{flag} names {listed(absent)}, but {held}")
        return np.isin(cells, list(map(_plain, wanted)))[which] != bool(found[2])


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


def object_column(name: str, cells: Sequence[object], rows: IntArray) -> Column:
    """A column from Python objects of any mix of types."""
    texts = [cell_text(cell).encode(errors="replace") for cell in cells]
    native = np.array([isinstance(cell, float | Real | Decimal) for cell in cells], dtype=bool)
    return Column(name, pa.array(texts, TEXT), rows, native)


def arrow_column(name: str, cells: pa.Array | pa.ChunkedArray, rows: IntArray) -> Column:
    """A column from typed data, as Parquet, DataFrames and the reader of CSV hold it."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    kind, types = cells.type, pa.types
    exact = types.is_integer(kind) and (pc.max(pc.abs(cells)).as_py() or 0) <= 2**53
    if types.is_timestamp(kind) or types.is_date(kind):
        cells = cells.cast(pa.timestamp("us", getattr(kind, "tz", None)), safe=False)
    elif exact or types.is_float64(kind):
        cells = cells.cast(pa.float64(), safe=False)
    elif types.is_float32(kind) or types.is_decimal(kind):
        cells = cells.cast(TEXT).cast(pa.float64())  # Through text, so that 0.1 stays 0.1.
    elif kind in (pa.string(), TEXT, pa.string_view()):
        cells = pc.utf8_trim(pc.fill_null(cells.cast(TEXT), ""), PADDING)
    else:
        return object_column(name, cells.to_pylist(), rows)
    return Column(name, cells, rows)


def _spread(size: int, most: int) -> IntArray:
    return np.linspace(0, size - 1, min(size, most)).astype(np.int64)


def _plain(value: str) -> str:
    """Case, spacing and the zeros after a decimal point make no difference."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(value.casefold().split())) or BLANK


def match_name(wanted: object, names: Sequence[str], flag: str) -> int:
    """The position of a name, whatever its case, accents and spacing. Numbers count from 1.

    A long name may be cut short with an ellipsis, as messages print it.
    """
    text = str(wanted)
    opening, forms = re.sub(r"(?:…|\.\.\.)$", "", text), (str, str.casefold, words)
    alike = [[form(name) == form(text) for name in names] for form in forms if form(text)]
    for same in (*alike, [opening != text and name.startswith(opening) for name in names]):
        if same.count(True) == 1:
            return same.index(True)
    if re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    nearest = difflib.get_close_matches(text, names, n=1)
    hint = f" (did you mean {quoted(nearest[0])}?)" if nearest else ""
    raise InputError(f"{flag} names {quoted(text)}{hint}, but there are only {listed(names)}")
