"""The flags that say how to read a claims file, shared by every command that takes one."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from calib.reading.claims import Claims

ClaimsPath = Annotated[
    str, typer.Argument(metavar="CLAIMS", help="A CSV, TSV, Excel or Parquet file of claims.")
]


def _flag(metavar: str, text: str, panel: str = "Reading") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def _run_flag(metavar: str, text: str) -> Any:
    return _flag(metavar, text, "Reading a loss run")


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
    amount_column: Annotated[
        str | None, _flag("NAME", "The column of amounts, a sum like Paid+Reserve, or none.")
    ] = None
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
        str | None,
        _flag("UNIT", "What a date tells: time, day, week, month, half-year, year, ..."),
    ] = None
    where: Annotated[
        list[str] | None, _flag("COLUMN=A,B", "Keep only these rows, or with != all others.")
    ] = None
    line_column: Annotated[str | None, _flag("NAME", "Each claim's line of business.")] = None
    line_columns: Annotated[
        str | None, _flag("NAMES", "The columns of a claim's parts, one for each line.")
    ] = None
    decimal: Decimal = None
    sheet: Sheet = None
    encoding: Encoding = None
    year_start: Annotated[
        str | None, _flag("MONTH", "When financial years such as 2006/07 begin, like april.")
    ] = None
    covariates: Annotated[
        str | None, _flag("FILE", "A table of dates, and series that may move the claim rate.")
    ] = None
    covariate_columns: Annotated[
        str | None, _flag("NAMES", "Those of its columns to use, with commas. By default, all.")
    ] = None
    claim_column: Annotated[
        str | None, _run_flag("NAME", "Rows that share it are one claim. Or none.")
    ] = None
    claim_rows: Annotated[
        str | None, _run_flag("KIND", "A claim's rows: payments (added up) or valuations (latest).")
    ] = None
    negate_where: Annotated[
        list[str] | None, _run_flag("COLUMN=A", "These rows count against a claim, as recoveries.")
    ] = None
    age_column: Annotated[
        str | None, _run_flag("NAME", "The age of development at which a row values its claim.")
    ] = None
    valuation_columns: Annotated[
        str | None, _run_flag("NAMES", "The columns of a claim's valuations, with commas.")
    ] = None
    rows_are_events: Annotated[
        bool,
        typer.Option(
            "--rows-are-events",
            help="Each row is a whole event, so --per-event needs no --hours.",
            rich_help_panel="Reading a loss run",
        ),
    ] = False
    event_column: Annotated[
        str | None, _run_flag("NAME", "Add up the claims that share it, and fit the events.")
    ] = None
    event_hours: Annotated[
        float | None, _run_flag("HOURS", "Add up claims within so many hours, and fit the events.")
    ] = None
    report_column: Annotated[
        str | None, _run_flag("NAME", "When each claim was reported, to allow for late reports.")
    ] = None
    valuation: Annotated[
        str | None, _run_flag("DATE", "When the file was drawn. Later reports are left out.")
    ] = None
    inflation: Annotated[
        float | None,
        _run_flag("RATE", "Restate amounts to next year's money, at 0.04 a year, say."),
    ] = None
    index: Annotated[
        str | None, _run_flag("FILE", "Restate them by this table of dates and levels of prices.")
    ] = None
    index_column: Annotated[str | None, _run_flag("NAME", "The column of that table.")] = None
    limit_column: Annotated[
        str | None, _run_flag("NAME", "Policy limits. A claim at its limit is censored.")
    ] = None
    status_column: Annotated[
        str | None, _run_flag("NAME", "Whether each claim is open or closed. Or none.")
    ] = None
    paid_column: Annotated[
        str | None, _run_flag("NAME", "What a claim pays in calib trigger, if not its amount.")
    ] = None

    def options(self) -> dict[str, Any]:
        """The flags that were given, as keywords."""
        given = asdict(self).items()
        return {name: value for name, value in given if value is not None and value is not False}

    def tables(self) -> list[str]:
        """The files that are read beside the claims."""
        return [path for path in (self.exposure, self.index, self.covariates) if path]

    def read(self, path: str) -> "Claims":
        from calib.reading.claims.claims_file import read_claims

        return read_claims(path, **self.options())
