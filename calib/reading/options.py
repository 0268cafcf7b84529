"""How a claims file is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass

from calib.reading.cells.dates import parse_bound
from calib.reading.clock import Moment, Moments
from calib.reading.tables.sources import TableSource
from calib.wording import flag_of
from likelihoods.errors import InputError

_GOES_WITH = {"index_column": "index", "covariate_columns": "covariates"}
_FOR_SINGLE_CLAIMS = (
    *("claim_column", "claim_rows", "event_column", "event_hours", "report_column"),
    *("limit_column", "status_column", "paid_column", "inflation", "index"),
    *("negate_where", "age_column", "valuation_columns", "line_column", "line_columns"),
    "rows_are_events",
)
_EITHER = (
    ("amount_column", "count_column", "valuation_columns", "line_columns"),
    ("line_column", "line_columns"),
    ("age_column", "valuation_columns"),
    ("rows_are_events", "event_column"),
    ("rows_are_events", "event_hours"),
)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The keywords of `read_claims`."""

    date_column: str | None = None
    amount_column: str | None = None
    count_column: str | None = None
    date_format: str | None = None
    threshold: float | None = None
    start: object = None
    end: object = None
    exposure: TableSource | None = None
    exposure_column: str | None = None
    resolution: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    year_start: str | int | None = None
    claim_column: str | None = None
    claim_rows: str | None = None
    event_column: str | None = None
    event_hours: float | None = None
    report_column: str | None = None
    valuation: object = None
    inflation: float | None = None
    index: TableSource | None = None
    index_column: str | None = None
    limit_column: str | None = None
    status_column: str | None = None
    paid_column: str | None = None
    covariates: TableSource | None = None
    covariate_columns: str | Sequence[str] | None = None
    where: str | Sequence[str] | None = None
    negate_where: str | Sequence[str] | None = None
    age_column: str | None = None
    valuation_columns: str | Sequence[str] | None = None
    line_column: str | None = None
    line_columns: str | Sequence[str] | None = None
    rows_are_events: bool = False

    def __post_init__(self) -> None:
        for name, needed in _GOES_WITH.items():
            if self.gives(name) and not self.gives(needed):
                raise InputError(f"{flag_of(name)} goes with {flag_of(needed)} FILE")
        for name in filter(self.gives, _FOR_SINGLE_CLAIMS):
            if self.count_column is not None:
                raise InputError(f"{flag_of(name)} needs a row for each claim, not --count-column")
        for names in _EITHER:
            if len(given := list(filter(self.gives, names))) > 1:
                raise InputError(f"give {flag_of(given[0])} or {flag_of(given[1])}, not both")
        if self.gives("age_column") and self.claim_rows == "payments":
            raise InputError("--age-column orders valuations: leave out --claim-rows payments")
        if self.by_event and self.gives("limit_column"):
            raise InputError(
                "an event's total has no policy limit: leave out --limit-column, or fit the "
                "claims and price them with --per-event"
            )

    def gives(self, name: str) -> bool:
        """Whether this keyword asks for something. For a column, "none" turns a guess off."""
        value = getattr(self, name)
        off = value is False or (name.endswith("_column") and str(value).lower() == "none")
        return value is not None and not off

    @property
    def by_event(self) -> bool:
        return self.gives("event_column") or self.gives("event_hours") or self.rows_are_events

    @property
    def restates(self) -> bool:
        return self.gives("inflation") or self.gives("index")

    @property
    def side_tables(self) -> dict[str, TableSource]:
        """Those that are read beside the claims, by what each holds."""
        given = {"index": self.index, "exposure": self.exposure, "covariate": self.covariates}
        return {what: source for what, source in given.items() if source is not None}

    def bound(self, name: str, like: Moments) -> Moment | None:
        """The "start", "end" or "valuation", if given, as a moment of the kind of `like`."""
        if (value := getattr(self, name)) is None:
            return None
        return parse_bound(value, flag_of(name), like, self.date_format, closing=name != "start")


def several(given: str | Sequence[str] | None) -> list[str]:
    """A keyword that may be given once, or as a list."""
    return [] if given is None else [given] if isinstance(given, str) else list(map(str, given))
