"""`calib sensitivity`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import typer
from rich.table import Table

from calib.cli.command import Output
from calib.cli.display import table
from calib.cli.fit_flags import FitFlags
from calib.cli.price_flags import PriceFlags
from calib.cli.reading_flags import ClaimsPath, ReadingFlags
from calib.wording import slip

if TYPE_CHECKING:
    from calib.sensitivities.result import Sensitivity


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Fitting")


@dataclass(frozen=True)
class QuickFitFlags(FitFlags):
    method: Annotated[str, _flag("NAME", "mle is quick. nuts samples every choice in full.")] = (
        "mle"
    )
    draws: Annotated[int | None, _flag("N", "Draws for each fit and price.")] = None


@dataclass(frozen=True)
class TermFlags(PriceFlags):
    """The flags of `price`, but for `--draws`, which is among those of the fit."""

    draws: ClassVar[int] = 0  # type: ignore[misc]


def run(
    path: ClaimsPath,
    reading: ReadingFlags,
    fitting: QuickFitFlags,
    terms: TermFlags,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="PLOT", help="A PNG, SVG or PDF file.")
    ] = None,
) -> Output:
    """Price again under other thresholds, windows, calendars, size distributions and models."""
    from calib.sensitivities import sensitivity

    if output is not None:
        from calib.plotting import picture_format

        picture_format(output, path)
    contract, options = terms.contract(), {**terms.options(), **fitting.options()}
    result = sensitivity(reading.read(path), contract, **options)
    shown: list[Table | str] = [_choices_table(signed := result.signed()), signed.summary]
    shown += [f"Not tried: {each.choice}, because {each.reason}." for each in result.not_run]
    if output is not None:
        signed.plot(output)
        shown.append(f"Plot: {output}")
    return Output({**result.to_dict(), "plot": output}, shown, result.warnings, result.notes)


def _choices_table(result: "Sensitivity") -> Table:
    base = result.premium
    rows = [("As it stands", base.mean, "", base.q05, base.q95)]
    for each in result.choices:
        moved = "–" if each.change is None else f"{each.change:+z,.1%}"
        rows.append((each.choice, each.premium.mean, moved, each.premium.q05, each.premium.q95))
    header = ["", "premium", "change", "5%", "95%"]
    return table(f"What could move the price of {slip(result.title)}", header, rows)
