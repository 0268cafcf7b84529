"""The part of `calib simulate` that gives paths of a rate, an intensity or a loss."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.command import Output
from calib.cli.display import estimates_table
from calib.wording import figure, span
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.sources.source import Source


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Paths")


@dataclass(frozen=True)
class PathFlags:
    of: Annotated[str | None, _flag("WHAT", "Simulate paths of the rate, loss or intensity.")] = (
        None
    )
    paths: Annotated[int | None, _flag("N", "How many. By default 1,000.")] = None
    steps: Annotated[int | None, _flag("N", "The number of steps in a path. By default 250.")] = (
        None
    )
    level: Annotated[
        float | None, _flag("X", "Give the probability that the loss passes this.")
    ] = None
    rates: Annotated[str | None, _flag("SOURCE", "A rate that jumps at the source's events.")] = (
        None
    )
    plot: Annotated[str | None, _flag("FILE", "Draw the paths, as PNG, SVG or PDF.")] = None

    def wanted(self, source: "Source") -> bool:
        """Whether any of these is given, or the source has no claims to simulate."""
        from calib.quoting.discounting.rate_draws import has_arrivals

        given = any(getattr(self, each.name) is not None for each in fields(self))
        return given or not has_arrivals(source)

    def run(
        self,
        source: "Source",
        years: float,
        output: str | None,
        draws: int,
        seed: int,
        **others: Any,
    ) -> Output:
        """`others` says of each flag for claims, by its name, whether it was given."""
        from calib.quoting.simulation.path_table import LABELS
        from calib.quoting.simulation.paths import simulate_paths

        for name, given in others.items():
            if given:
                raise InputError(
                    f"--{name.replace('_', '-')} is for simulated claims, not for paths"
                )
        if self.plot is not None:
            from calib.plotting import picture_format

            picture_format(self.plot)
        options = {k: v for k, v in vars(self).items() if v is not None and k != "plot"}
        result = simulate_paths(source, years, **options, draws=draws, seed=seed)
        title = f"The {result.of} on {len(result.values):,} paths"
        if result.of == "intensity":
            title += f", in {LABELS[result.of]}"
        rows = {f"at {time:.4g} years": each for time, each in result.summary().items()}
        shown: list[Any] = [estimates_table(title, rows)]
        if passing := result.passing:
            chances = {f"within {span(years)}": passing.chance, "at the end": passing.chance_at_end}
            error = figure(passing.standard_error, 1)
            shown.append(
                estimates_table(
                    f"The probability of being above {passing.level:g} (±{error})", chances
                )
            )
        shown.append(
            f"Wrote {result.save(output)}." if output else "Give -o FILE.csv to keep them."
        )
        if self.plot is not None:
            result.plot(self.plot)
            shown.append(f"Wrote {self.plot}.")
        data = {**result.to_dict(), "output": output, "plot": self.plot}
        return Output(data, shown, result.warnings, result.notes)
