"""`calib fit --by COLUMN`: its flags, and the table that it prints."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from calib.cli.command import Output
from calib.cli.display import stderr, table
from calib.cli.reading_flags import ReadingFlags
from likelihoods.errors import InputError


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
        from calib.segments import fit_segments

        result = fit_segments(path, by=self.by, folder=folder, reading=reading.options(), **options)
        return Output(result.to_dict(), [], result.warnings, result.notes)
