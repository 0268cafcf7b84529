"""`calib fit --by COLUMN`: its flags, and the table that it prints."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from calib.cli.command import Output
from calib.cli.display import table
from calib.cli.reading_flags import ReadingFlags
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.segments.outcome import Segments

_TERMS = ("per_claim", "aggregate", "per_event", "hours", "least_claims")


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Many portfolios")


@dataclass(frozen=True)
class SegmentFlags:
    by: Annotated[
        str | None, _flag("COLUMN", "Fit each value of this column. -o then names a folder.")
    ] = None
    workers: Annotated[
        int | None, _flag("N", "Local processes to use. By default, one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, _flag("ADDRESS", "Fit on the Dask cluster with this scheduler instead.")
    ] = None
    per_claim: Annotated[
        str | None, _flag("LAYER", "Price this layer of each claim, such as 20xs10.")
    ] = None
    aggregate: Annotated[
        str | None, _flag("LAYER", "Price this layer of the total, such as infxs25.")
    ] = None
    per_event: Annotated[
        str | None, _flag("LAYER", "Price this layer of each event, such as 150xs100.")
    ] = None
    hours: Annotated[float | None, _flag("HOURS", "The hours clause that makes an event.")] = None
    least_claims: Annotated[
        int | None, _flag("N", "The fewest claims in an event that is covered.")
    ] = None
    principle: Annotated[str | None, _flag("RULE", "The loading, such as sd=0.2.")] = None
    horizon: Annotated[float | None, _flag("YEARS", "The length of cover. By default, 1.")] = None

    @property
    def wanted(self) -> bool:
        """Whether to fit by segment. The other flags here mean nothing otherwise."""
        given = [name for name, value in vars(self).items() if value is not None]
        if given and self.by is None:
            raise InputError(f"--{given[0].replace('_', '-')} goes with --by COLUMN")
        return self.by is not None

    def run(
        self, path: str, reading: ReadingFlags, options: dict[str, Any], folder: str | None
    ) -> Output:
        from calib.segments.fitting import fit_segments
        from pricing.contracts import Contract

        assert self.by is not None
        terms = {name: getattr(self, name) for name in _TERMS if getattr(self, name) is not None}
        result = fit_segments(
            path,
            self.by,
            folder=folder,
            contract=Contract(**terms) if terms else None,
            principle=self.principle,
            horizon=self.horizon,
            workers=self.workers,
            scheduler=self.scheduler,
            **reading.options(),
            **options,
        )
        saved = [f"Saved the fits, and this table as {result.table}"] if result.table else []
        return Output(result.to_dict(), [_table(result), *saved], result.warnings, result.notes)


def _table(result: "Segments") -> Table:
    priced = any(row.premium for row in result)
    header = [result.by, "claims", "status", "model"]
    header += ["premium", "5%", "95%"] if priced else ["sizes"]
    rows = []
    for row in result:
        cost = [row.premium.mean, row.premium.q05, row.premium.q95] if row.premium else [""] * 3
        rest: list[Any] = cost if priced else [row.severity or ""]
        rows.append([row.segment, f"{row.claims:,}", row.status, row.model or "", *rest])
    return table("", header, rows)
