"""A report as a workbook: a sheet for each section, with its tables and text but no plots."""

import datetime
import io
import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from calib.reporting.cells import Formula, Interval, Number
from calib.reporting.page import (
    Bullets,
    Card,
    Document,
    Grid,
    Picture,
    ReportTable,
    Section,
    TermOfCover,
)

_LABEL_WIDTH, _CELL_WIDTH, _TEXT_COLUMNS = 46, 14, 6
_LINE_POINTS, _TALLEST_ROW = 15, 409
_LONGEST_SHEET_NAME, _LONGEST_TEXT = 31, 32_767
_EARLIEST_DATE = datetime.date(1900, 3, 1)
"""Spreadsheets disagree about the days before this."""
_HEADER = {"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"}


def write_workbook(document: Document, path: Path) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for section in document.sections:
            if all(isinstance(block, Picture) for block in section.blocks):
                continue
            sheet = _Sheet(book, section.title)
            if len(book.worksheets()) == 1:
                sheet.text(document.title, bold=True, font_size=14)
                sheet.text(document.subtitle)
                sheet.row += 1
            sheet.section(section)
    path.write_bytes(content.getvalue())


class _Sheet:
    """Writes downwards. Text goes only through `write_string`, so it is never a formula."""

    def __init__(self, book: xlsxwriter.Workbook, title: str) -> None:
        name = re.sub(r"[][:*?/\\]", "", title)[:_LONGEST_SHEET_NAME].rstrip("' ")
        repeats = sum(sheet.name.startswith(name[:-3]) for sheet in book.worksheets())
        taken = book.get_worksheet_by_name(name)
        self.sheet = book.add_worksheet(f"{name[:-3]} {repeats + 1}" if taken else name)
        self.book, self.row = book, 0
        self.sheet.set_column(0, 0, _LABEL_WIDTH)
        self.sheet.set_column(1, 15, _CELL_WIDTH)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def section(self, section: Section) -> None:
        self.text(section.title, bold=True, font_size=12)
        for _, blocks in section.runs:
            self.row += 1
            for block in blocks:
                match block:
                    case str():
                        self.text(block)
                    case TermOfCover(label, text):
                        self.cell(0, label, valign="top")
                        self.text(text, first=1)
                    case Card(label, value, detail):
                        self.cell(0, label, bold=True, valign="top")
                        self.cell(1, value, bold=True, valign="top")
                        self.text(detail, first=2, indent=1)
                    case Bullets(title, items):
                        if title:
                            self.text(title, bold=True)
                        for item in items:
                            self.text(item)
                    case ReportTable():
                        self.table(block)
                    case Grid():
                        self.grid(*block.rows(self.row + 1))

    def grid(self, rows: Sequence[Sequence[object]], headers: Sequence[int]) -> None:
        for place, cells in enumerate(rows):
            style = _HEADER if place in headers else {}
            for column, cell in enumerate(cells):
                self.cell(column, cell, align="right" if column else "left", **style)
            self.row += 1

    def table(self, table: ReportTable) -> None:
        header, *rows = _with_intervals_split(table)
        self.text(table.caption, bold=True)
        for column, name in enumerate(header):
            self.cell(column, name, align="right" if column else "left", **_HEADER)
        for place, cells in enumerate(rows):
            self.row += 1
            if (lines := len(textwrap.wrap(str(cells[0]), _LABEL_WIDTH))) > 1:
                self.sheet.set_row(self.row, min(_LINE_POINTS * lines + 2, _TALLEST_ROW))
            for column, cell in enumerate(cells):
                align = "right" if column else "left"
                self.cell(column, cell, bold=place in table.totals, align=align, text_wrap=True)
        self.row += 1
        if table.note:
            self.text(table.note, italic=True)
        self.row += 1

    def text(self, text: str, first: int = 0, **style: Any) -> None:
        """A paragraph across the columns. Spreadsheets do not make merged rows tall enough."""
        style |= {"text_wrap": True, "valign": "top"}
        self.sheet.merge_range(
            self.row, first, self.row, _TEXT_COLUMNS, "", self.book.add_format(style)
        )
        self.cell(first, text, **style)
        width = _CELL_WIDTH * (_TEXT_COLUMNS + 1 - max(first, 1)) + (0 if first else _LABEL_WIDTH)
        scale = style.get("font_size", 11) / 11
        lines = max(len(textwrap.wrap(text, int(width / scale))), 1)
        self.sheet.set_row(self.row, min(_LINE_POINTS * scale * lines + 2, _TALLEST_ROW))
        self.row += 1

    def cell(self, column: int, value: object, **style: Any) -> None:
        if isinstance(value, int | float):
            value = Number(value)
        if isinstance(value, Formula):
            look = self.book.add_format(style | {"num_format": _number_format(Number(value.value))})
            self.sheet.write_formula(self.row, column, value.text, look, value.value)
        elif isinstance(value, Number) and math.isfinite(value.value):
            look = self.book.add_format(style | {"num_format": _number_format(value)})
            self.sheet.write_number(self.row, column, value.value, look)
        elif isinstance(value, datetime.date) and value >= _EARLIEST_DATE:
            look = self.book.add_format(style | {"num_format": "yyyy-mm-dd"})
            self.sheet.write_datetime(self.row, column, value, look)
        else:
            text = str(value).encode(errors="replace").decode()[:_LONGEST_TEXT]
            # The quote prefix keeps it text even if the cell is edited.
            look = self.book.add_format(style | {"quote_prefix": text[:1] in set("=+-@")})
            self.sheet.write_string(self.row, column, text, look)


def _number_format(number: Number) -> str:
    """As many decimals as the page shows.

    >>> [_number_format(Number(x)) for x in (1234.5, 1.5, 1e-9)]
    ['#,##0', '#,##0.0', '0.00E+00']
    """
    shown = str(number).rstrip("%")
    if shown.endswith(("m", "bn")):
        return "+#,##0;-#,##0" if number.is_signed else "#,##0"
    if "e" in shown:
        return "0.00%" if number.is_share else "0.00E+00"
    decimals = "0" * len(shown.partition(".")[2])
    form = f"#,##0.{decimals}".rstrip(".") + ("%" if number.is_share else "")
    return f"+{form};-{form};{form}" if number.is_signed else form


def _with_intervals_split(table: ReportTable) -> list[Sequence[object]]:
    """The header and the rows, with two columns in place of each column of intervals."""
    columns: list[Sequence[object]] = []
    for name, *cells in zip(table.header, *table.rows, strict=True):
        if any(isinstance(cell, Interval) for cell in cells):
            columns.append(["5% point", *(getattr(cell, "low", "") for cell in cells)])
            columns.append(["95% point", *(getattr(cell, "high", "") for cell in cells)])
        else:
            columns.append([name, *cells])
    return list(zip(*columns, strict=True))
