"""How a claims file is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass

from calib.reading.tables.sources import TableSource
from likelihoods.errors import InputError

_GOES_WITH = {"index_column": "index", "covariate_columns": "covariates"}
_FOR_SINGLE_CLAIMS = (
    *("claim_column", "claim_rows", "event_column", "event_hours", "report_column"),
    *("limit_column", "status_column", "paid_column", "inflation", "index"),
)


@dataclass(frozen=True)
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

    def __post_init__(self) -> None:
        for name, needed in _GOES_WITH.items():
            if self.gives(name) and not self.gives(needed):
                raise InputError(f"{flag_of(name)} goes with {flag_of(needed)} FILE")
        for name in filter(self.gives, _FOR_SINGLE_CLAIMS):
            if self.count_column is not None:
                raise InputError(f"{flag_of(name)} needs a row for each claim, not --count-column")
        if self.by_event and self.gives("limit_column"):
            raise InputError(
                "an event's total has no policy limit: leave out --limit-column, or fit the "
                "claims and price them with --per-event"
            )

    def gives(self, name: str) -> bool:
        """Whether this keyword asks for something. For a column, "none" turns a guess off."""
        value = getattr(self, name)
        return value is not None and not (name.endswith("_column") and str(value).lower() == "none")

    @property
    def by_event(self) -> bool:
        return self.gives("event_column") or self.gives("event_hours")

    @property
    def restates(self) -> bool:
        return self.gives("inflation") or self.gives("index")

    @property
    def tables(self) -> list[TableSource]:
        """Those that are read beside the claims."""
        return [each for each in (self.exposure, self.index, self.covariates) if each is not None]


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"
