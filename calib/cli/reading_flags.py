"""The flags that say how to read a claims file, shared by every command that takes one."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from calib.reading.claims import Claims

ClaimsPath = Annotated[
    str, typer.Argument(metavar="CLAIMS", help="A CSV, TSV, Excel or Parquet file of claims.")
]


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading", show_default=False)


DateColumn = Annotated[str | None, _flag("NAME", "The column of dates, or of years as numbers.")]
DateFormat = Annotated[
    str | None, _flag("FORMAT", "day-first, month-first, excel, years, or like %d/%m/%Y.")
]
Decimal = Annotated[str | None, _flag("MARK", "The decimal mark: point or comma.")]
Sheet = Annotated[str | None, _flag("NAME", "The sheet of a workbook.")]
Encoding = Annotated[str | None, _flag("NAME", "The text's encoding, such as cp1250.")]


@dataclass(frozen=True)
class ReadingFlags:
    """The keywords of `calib.read_claims`."""

    date_column: DateColumn = None
    amount_column: Annotated[str | None, _flag("NAME", "The column of amounts, or none.")] = None
    count_column: Annotated[
        str | None, _flag("NAME", "The column of counts, if each row counts a period's claims.")
    ] = None
    date_format: DateFormat = None
    threshold: Annotated[
        float | None, _flag("AMOUNT", "Leave out smaller claims. By default, the smallest amount.")
    ] = None
    start: Annotated[
        str | None, _flag("DATE", "The window's first day. By default, the first claim's.")
    ] = None
    end: Annotated[
        str | None, _flag("DATE", "The window's last day. By default, the last claim's.")
    ] = None
    exposure: Annotated[
        str | None, _flag("FILE", "A table of dates, and the exposure in force from each.")
    ] = None
    exposure_column: Annotated[
        str | None, _flag("NAME", "The column of that table, or else of the claims file.")
    ] = None
    resolution: Annotated[
        str | None, _flag("UNIT", "What a date tells: time, day, week, month, quarter or year.")
    ] = None
    decimal: Decimal = None
    sheet: Sheet = None
    encoding: Encoding = None

    def options(self) -> dict[str, Any]:
        """The flags that were given, as keywords."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def read(self, path: str) -> "Claims":
        from calib.reading.claims_file import read_claims

        return read_claims(path, **self.options())
