"""The one way in for every table: a text file, a workbook, Parquet or a DataFrame."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from calib.reading.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, MAX_WORKBOOK_BYTES
from calib.reading.remarks import Remarks
from calib.reading.table import Column, Table, arrow_column, cell_text, object_column
from calib.reading.tables.delimited import read_delimited
from calib.reading.tables.header import Header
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
        from calib.reading.tables.workbook import read_workbook

        if len(content) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"a workbook may be {MAX_WORKBOOK_BYTES >> 20} MiB at most: save as CSV"
            )
        return read_workbook(content, sheet, remarks)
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
        _check_size(file.metadata)
        data = file.read()
        data.validate(full=True)
        # pandas stores periods as bare integers, which only it can turn back.
        if b"period[" in (data.schema.metadata or {}).get(b"pandas", b""):
            return _from_frame(data.to_pandas())
        return _from_arrow(data)
    except InputError:
        raise
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError("this Parquet file is too large for memory: keep fewer columns") from None
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        if "size limit" in str(error):
            raise InputError(
                "this Parquet file's list of columns and row groups passes the limit of a million "
                "entries or 100 MB (or it is damaged): save it with fewer"
            ) from None
        raise InputError(f"this Parquet file is damaged ({str(error).strip()})") from None


def _check_size(metadata: Any) -> None:
    """Parquet is compressed, so a small file can hold a table beyond the limits."""
    _row_numbers(metadata.num_rows)
    if metadata.num_columns > MAX_COLUMNS:
        raise InputError(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES >> 20:,} MiB")


def _row_numbers(size: int) -> IntArray:
    if size > MAX_ROWS:
        raise InputError(f"the table has more than the limit of {MAX_ROWS:,} rows")
    return np.arange(1, size + 1)


def _from_arrow(data: pa.Table) -> Table:
    rows = _row_numbers(data.num_rows)
    labels = Header(data.column_names, 0).labels(data.num_columns)
    return Table(
        tuple(arrow_column(*pair, rows) for pair in zip(labels, data.columns, strict=True))
    )


def _from_frame(frame: pd.DataFrame) -> Table:
    rows = _row_numbers(len(frame))
    index = frame.index
    if any(index.names) or index.inferred_type in ("datetime64", "datetime", "date", "period"):
        frame = frame.reset_index(names=None if any(index.names) else "date", allow_duplicates=True)
    names = [
        "" if isinstance(name, int) and not name else cell_text(name) for name in frame.columns
    ]
    labels = Header(names, 0).labels(len(names))
    columns = (_from_series(label, frame.iloc[:, at], rows) for at, label in enumerate(labels))
    return Table(tuple(columns))


def _from_series(label: str, series: Any, rows: IntArray) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.astype(str).where(series.notna())
    # Arrow would cut a mix of dates and times, or of zones, down to the first one's type.
    if series.dtype != object or pd.api.types.infer_dtype(series) in ("string", "floating"):
        try:
            return arrow_column(label, pa.array(series, from_pandas=True), rows)
        except (pa.ArrowException, ValueError, TypeError, OverflowError):
            pass
    return object_column(label, series.tolist(), rows)
