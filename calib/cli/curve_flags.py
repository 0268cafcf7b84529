"""The flags that give today's yield curve."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Today's curve")


@dataclass(frozen=True)
class CurveFlags:
    market_curve: Annotated[
        str | None, _flag("FILE", "Quoted yields by maturity, which are matched exactly.")
    ] = None
    curve: Annotated[
        str | None, _flag("KIND", "zero (the default) or par yields, forward or discount.")
    ] = None
    date: Annotated[str | None, _flag("DATE", "The curve's date. By default the latest.")] = None
    curve_frequency: Annotated[
        int | None, _flag("N", "Coupons a year behind par yields. By default 2.")
    ] = None
    curve_unit: Annotated[str | None, _flag("UNIT", "percent, decimal or bp.")] = None
    curve_date_format: Annotated[
        str | None, _flag("FORMAT", "day-first, month-first or a pattern, such as %d/%m/%Y.")
    ] = None
    compounding: Annotated[
        str | None, _flag("HOW", "annual, semiannual or continuous (the default).")
    ] = None
    curve_sheet: Annotated[str | None, _flag("NAME", "The sheet of a workbook of curves.")] = None
    curve_column: Annotated[str | None, _flag("NAME", "The column of the quotes.")] = None

    def curve_options(self) -> dict[str, Any]:
        """The flags as keywords of the function that prices."""
        return {each.name: getattr(self, each.name) for each in fields(CurveFlags)}
