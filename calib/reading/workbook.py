"""Excel and OpenDocument workbooks."""

import io
import itertools
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from calib.reading.columns import match_name
from calib.reading.header import HEAD_ROWS, find_header, kind_of
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Table, cell_text, object_column
from likelihoods.errors import InputError

_MOST_CELLS = 50_000_000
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
    return Table(tuple(map(object_column, labels, columns, itertools.repeat(rows))))


def _open(content: bytes, sheet: str | None) -> tuple[list[str], dict[str, Grid]]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            names = book.sheet_names
            wanted = names if sheet is None else [names[match_name(sheet, names, "--sheet")]]
            return names, {name: _grid(book.get_sheet_by_name(name)) for name in wanted}
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"this is a damaged or protected workbook, or an archive to unpack first ({error})"
        ) from None


def _grid(sheet: Any) -> Grid:
    last_row, last_column = sheet.end or (0, 0)
    if (last_row + 1) * (last_column + 1) > _MOST_CELLS:
        raise InputError(
            f"the sheet {quoted(sheet.name)} has over {_MOST_CELLS:,} cells: save as CSV"
        )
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
