"""The one way in for every table: a text file, a workbook, Parquet or a DataFrame."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineWorkbook

from calib.reading.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES, check_size
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column, Table, arrow_column, cell_text, match_name, object_column
from calib.reading.tables.layout import HEAD_ROWS, find_header, kind_of, read_delimited, table_of
from calib.reading.tables.text import as_utf8, read_bytes
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {
    b"\x1f\x8b": "a compressed file: unpack it first",
    b"\x89HDF": "a saved fit or another netCDF file, not a table",
    b"%PDF": "a PDF, not a table: export the table as CSV",
}
_MOST_CELLS = 50_000_000
_DECLARATIONS = {
    "xl/workbook.xml": rb"""date1904\s*=\s*["'](?:1|true)""",
    "content.xml": rb"null-date[^>]*1904-01-01",
    # The record of the workbook's properties: its number, its length, and the flag in its low bit.
    "xl/workbook.bin": rb"^.{0,400}?\x99\x01[\x0c-\x7f][\x01\x09\x21\x29\x61\x69]",
}
# The record of the date system, set to 1, and the head of the record that always follows it.
_XLS_1904 = re.compile(rb"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00")
_TOO_LARGE = (
    f"has more than the limit of {_MOST_CELLS:,} cells, counted from A1 to the last one in use: "
    "delete any stray cell far from the table, or save as CSV"
)


def name_of(source: object, default: str) -> str:
    if not isinstance(source, str | os.PathLike):
        return default
    return Path(source).stem.encode(errors="replace").decode()


@contextmanager
def naming(source: object, what: str = "") -> Iterator[None]:
    """Say which file a refusal is about."""
    try:
        yield
    except InputError as error:
        where = os.fspath(source) if isinstance(source, str | os.PathLike) else what
        if not where or str(error).startswith("cannot read"):
            raise
        raise InputError(f"{where}: {error}") from None


def read_table(
    source: TableSource, remarks: Remarks, *, sheet: str | None = None, encoding: str | None = None
) -> Table:
    """The table in `source`, without its empty rows. A file's kind is told from its content."""
    if isinstance(source, str | os.PathLike):
        table = _from_bytes(read_bytes(source, MAX_FILE_BYTES), sheet, encoding, remarks)
    elif isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source))
    elif hasattr(source, "__arrow_c_stream__"):
        table = _from_arrow(pa.table(source))
    else:
        raise InputError(f"give a file's path or a DataFrame, not a {type(source).__name__}")
    blank = np.ones(len(table), dtype=bool)
    for column in table.columns:
        blank &= column.empty()
    return table.take(~blank)


def _from_bytes(content: bytes, sheet: str | None, encoding: str | None, remarks: Remarks) -> Table:
    if content.startswith(_WORKBOOKS):
        return _from_workbook(content, sheet, remarks)
    if sheet is not None:
        raise InputError("--sheet is for workbooks, and this is not one")
    if content.startswith(b"PAR1"):
        return _from_parquet(content)
    for signature, what in _FOREIGN.items():
        if content.startswith(signature):
            raise InputError(f"this is {what}")
    return read_delimited(as_utf8(content, encoding, remarks), remarks)


def _from_parquet(content: bytes) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        # Parquet is compressed, so a small file can hold a table beyond the limits.
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if sum(group.total_byte_size for group in groups) > MAX_FILE_BYTES:
            raise InputError(f"unpacked, it passes the limit of {MAX_FILE_BYTES >> 20:,} MiB")
        data = file.read()
        data.validate(full=True)
        # pandas stores periods as bare integers, which only it can turn back.
        periods = b"period[" in (data.schema.metadata or {}).get(b"pandas", b"")
        return _from_frame(data.to_pandas()) if periods else _from_arrow(data)
    except InputError:
        raise
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError("this Parquet file is too large for memory: keep fewer columns") from None
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        huge = "passes the limit of a million columns and row groups, or is damaged"
        problem = huge if "size limit" in str(error) else f"is damaged ({str(error).strip()})"
        raise InputError(f"this Parquet file {problem}") from None


def _from_arrow(data: pa.Table) -> Table:
    return table_of(data.column_names, data.columns, np.arange(data.num_rows) + 1, arrow_column)


def _from_frame(frame: pd.DataFrame) -> Table:
    index = frame.index
    if any(index.names) or index.inferred_type in ("datetime64", "datetime", "date", "period"):
        frame = frame.reset_index(names=None if any(index.names) else "date", allow_duplicates=True)
    names = ["" if isinstance(name, int) and not name else cell_text(name) for name in frame]
    series = [each for _, each in frame.items()]
    return table_of(names, series, np.arange(len(frame)) + 1, _from_series)


def _from_series(label: str, series: Any, rows: IntArray) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.astype(str).where(series.notna())
    # Arrow would cut a mix of dates and times, or of zones, down to the first one's type.
    if series.dtype != object or pd.api.types.infer_dtype(series) in ("string", "floating"):
        with suppress(pa.ArrowException, ValueError, TypeError, OverflowError):
            return arrow_column(label, pa.array(series, from_pandas=True), rows)
    return object_column(label, series.tolist(), rows)


def _from_workbook(content: bytes, sheet: str | None, remarks: Remarks) -> Table:
    """The table on `sheet` or, by default, on the only sheet that holds one."""
    if len(content) > MAX_WORKBOOK_BYTES:
        raise InputError(f"a workbook may be {MAX_WORKBOOK_BYTES >> 20} MiB at most: save as CSV")
    names, grids = _open(content, sheet)
    heads = {k: [list(map(cell_text, row)) for row in v[:HEAD_ROWS]] for k, v in grids.items()}
    found = [name for name in grids if len(grids) == 1 or _holds_table(heads[name])]
    if len(found) > 1:
        raise InputError(f"several sheets hold tables: give --sheet, one of {listed(found)}")
    if not found:
        raise InputError(f"no sheet holds a table of dates or numbers: there are {listed(names)}")
    name, grid = found[0], grids[found[0]]
    if len(names) > 1:
        remarks.note(f"The sheet read is {quoted(name)}. --sheet chooses another.")
    header = find_header(heads[name], remarks)
    columns = list(zip(*grid[header.skip :], strict=True)) or [()] * len(grid[0])
    table = table_of(header.names, columns, np.arange(header.skip, len(grid)) + 1, object_column)
    epoch = "1904-01-01" if _counts_from_1904(content) else Table.serial_epoch
    return replace(table, serial_epoch=epoch, title=f"{name} {header.title}")


def _counts_from_1904(content: bytes) -> bool:
    """Whether the workbook declares the old Macintosh dates, which bare serials do not show."""
    if not content.startswith(b"PK"):
        return _XLS_1904.search(content) is not None
    # The cells were read, so a part that is damaged does not matter.
    damage = suppress(zipfile.BadZipFile, NotImplementedError, OSError)
    with damage, zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in _DECLARATIONS.keys() & archive.namelist():
            with archive.open(part) as stream:
                return bool(re.search(_DECLARATIONS[part], stream.read(2**20), re.DOTALL))
    return False


def _open(content: bytes, sheet: str | None) -> tuple[list[str], dict[str, list[list[Any]]]]:
    """The names of all the sheets, and the cells of those that may be meant."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            names, grids = book.sheet_names, {}
            for name in names if sheet is None else [names[match_name(sheet, names, "--sheet")]]:
                last_row, last_column = (cells := book.get_sheet_by_name(name)).end or (0, 0)
                if (last_row + 1) * (last_column + 1) > _MOST_CELLS:
                    raise InputError(f"the sheet {quoted(name)} {_TOO_LARGE}")
                grids[name] = cells.to_python(skip_empty_area=False)
            return names, grids
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        if re.search("limit exceeded|capacity overflow", str(error), re.IGNORECASE):
            raise InputError(f"a sheet {_TOO_LARGE}") from None
        what = "a damaged or protected workbook, or an archive to unpack first"
        raise InputError(f"this is {what} ({error})") from None


def _holds_table(head: list[list[str]]) -> bool:
    """A cover sheet has a date or a figure here and there, but no row or column of them."""
    kinds = np.array([list(map(kind_of, row)) for row in head], str, ndmin=2)
    dates, numbers = kinds == "date", kinds == "number"
    down = np.maximum(dates.sum(axis=0), numbers.sum(axis=0))
    return bool(((dates | numbers).sum(axis=1) > 1).any() or (down > 2).any())
