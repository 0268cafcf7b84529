"""Excel and OpenDocument workbooks."""

import io
import itertools
import re
import zipfile
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Table, cell_text, object_column
from calib.reading.tables.columns import match_name
from calib.reading.tables.header import HEAD_ROWS, find_header, kind_of
from likelihoods.errors import InputError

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
Grid = list[list[Any]]


def read_workbook(content: bytes, sheet: str | None, remarks: Remarks) -> Table:
    """The table on `sheet` or, by default, on the only sheet that holds one."""
    names, grids = _open(content, sheet)
    if len(grids) > 1:
        grids = {name: grid for name, grid in grids.items() if _holds_table(grid)}
    if len(grids) > 1:
        raise InputError(f"several sheets hold tables: give --sheet, one of {listed(grids)}")
    if not grids:
        raise InputError(f"no sheet holds a table of dates or numbers: there are {listed(names)}")
    [(name, grid)] = grids.items()
    if len(names) > 1:
        remarks.notes.append(f"The sheet read is {quoted(name)}. --sheet chooses another.")
    header = find_header(_head(grid), remarks)
    rows = np.arange(header.skip, len(grid)) + 1
    labels = header.labels(len(grid[0]))
    columns = list(zip(*grid[header.skip :], strict=True)) or [()] * len(labels)
    epoch = "1904-01-01" if _counts_from_1904(content) else Table.serial_epoch
    cells = tuple(map(object_column, labels, columns, itertools.repeat(rows)))
    return Table(cells, "", epoch, f"{name} {header.title}")


def _counts_from_1904(content: bytes) -> bool:
    """Whether the workbook declares the old Macintosh dates, which bare serials do not show."""
    if not content.startswith(b"PK"):
        return _XLS_1904.search(content) is not None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for part in _DECLARATIONS.keys() & archive.namelist():
                with archive.open(part) as stream:
                    if re.search(_DECLARATIONS[part], stream.read(2**20), re.DOTALL):
                        return True
    except (zipfile.BadZipFile, NotImplementedError, OSError):
        pass  # The cells were read, so the part that is damaged does not matter.
    return False


def _open(content: bytes, sheet: str | None) -> tuple[list[str], dict[str, Grid]]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            names = book.sheet_names
            wanted = names if sheet is None else [names[match_name(sheet, names, "--sheet")]]
            return names, {name: _grid(book.get_sheet_by_name(name)) for name in wanted}
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        if re.search("limit exceeded|capacity overflow", str(error), re.IGNORECASE):
            raise InputError(f"a sheet {_TOO_LARGE}") from None
        raise InputError(
            f"this is a damaged or protected workbook, or an archive to unpack first ({error})"
        ) from None


def _grid(sheet: Any) -> Grid:
    last_row, last_column = sheet.end or (0, 0)
    if (last_row + 1) * (last_column + 1) > _MOST_CELLS:
        raise InputError(f"the sheet {quoted(sheet.name)} {_TOO_LARGE}")
    return sheet.to_python(skip_empty_area=False)


def _head(grid: Grid) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in grid[:HEAD_ROWS]]


def _holds_table(grid: Grid) -> bool:
    """A cover sheet has a date or a figure here and there, but no row or column of them."""
    kinds = [[kind_of(cell) for cell in row] for row in _head(grid)]
    if any(row.count("date") + row.count("number") > 1 for row in kinds):
        return True
    columns = zip(*kinds, strict=True)
    return any(max(column.count("date"), column.count("number")) > 2 for column in columns)
