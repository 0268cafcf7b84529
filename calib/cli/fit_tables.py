"""A fit in the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.table import Table

from calib.cli.display import MOST_LINES, table
from calib.wording import money, percent

if TYPE_CHECKING:
    from calib.sources.comparison import Comparison
    from calib.sources.lines import Lines
    from calib.sources.parameter import Parameter

_ABREAST = 4


def parameters_table(title: str, parameters: Mapping[str, Parameter]) -> Table:
    """A row for each parameter, with ESS and R-hat if they were sampled."""
    sampled = any(each.ess for each in parameters.values())
    header = ["", "mean", "sd", "5%", "95%", "ESS", "R-hat"]
    rows = []
    for name, each in parameters.items():
        mixing = [f"{each.ess:,.0f}", f"{each.r_hat:.3f}"] if each.ess else ["", ""]
        rows.append([name, each.mean, each.sd, each.q05, each.q95, *(mixing if sampled else ())])
    result = table(title, header if sampled else ["", "maximum", "se", "5%", "95%"], rows)
    result.columns[0].no_wrap = True
    return result


def comparison_tables(comparison: Comparison, files: Sequence[str] | None = None) -> list[Table]:
    """The screening, if there was one, and the ranking of the models that were fitted."""
    tables = []
    if comparison.screened:
        rows: list[Sequence[object]] = [
            (row.model, row.parameters, f"{row.gain:,.1f}", "yes" if row.fitted else "no")
            for row in comparison.screened
        ]
        header = ["", "parameters", "log score over Poisson", "fitted in full"]
        tables.append(table("Screening by maximum likelihood", header, rows))
    if len(comparison.ranking) > 1:
        rows = [
            (
                row.model + (f" ({files[row.position]})" if files else ""),
                row.parameters,
                *("" if x is None else f"{x:,.1f}" for x in (row.score, row.behind, row.error)),
                "" if row.weight is None else f"{row.weight:.0%}",
            )
            for row in comparison.ranking
        ]
        header = ["", "parameters", "score", "behind", "standard error", "weight"]
        tables.append(table("Log scores: a lead of 4 tells, and 7 decides", header, rows))
    return tables


def without_matrix(parameters: dict[str, Parameter], lines: Lines | None) -> dict[str, Parameter]:
    """The parameters that no table of lines shows, with each baseline named for its line."""
    if lines is None or lines.branching is None:
        return parameters
    names = {
        f"baseline[{at}]": f"baseline[{name:.12}]" for at, name in enumerate(lines.matrix_names)
    }
    names = names if len(set(names.values())) == len(names) else {}
    return {names.get(k, k): each for k, each in parameters.items() if "branching[" not in k}


def fitted_line_tables(lines: Lines, verbose: bool) -> list[RenderableType]:
    """Each line's claims and share, and any branching matrix."""
    from calib.sources.lines import MATRIX_TITLE  # It loads NumPy, which --help does without.

    rows = sorted(lines.rows, key=lambda row: -row.share.mean)
    cells = [
        [row.line, f"{row.claims:,}", "" if row.total is None else money(row.total)]
        + [percent(each) for each in (row.share.mean, row.share.q05, row.share.q95)]
        for row in rows[: None if verbose else MOST_LINES]
    ]
    share = "share of cost" if lines.dependence == "parts" else "share of claims"
    title = f"The lines (dependence: {lines.dependence})"
    title += f": {len(cells)} of {len(rows)} (--verbose for all)" * (len(cells) < len(rows))
    shown: list[RenderableType] = [table(title, ["", "claims", "total", share, "5%", "95%"], cells)]
    matrix = [["", *lines.matrix_names], *lines.matrix_cells]
    for first in range(1, len(matrix), _ABREAST):
        header, *cells = ([row[0], *row[first : first + _ABREAST]] for row in matrix)
        shown.append(table(MATRIX_TITLE if first == 1 else "", header, cells))
    return shown


def plotted(lines: Lines, path: str) -> str:
    """Draw the matrix, and say so. A fit that has none is still worth showing and saving."""
    if lines.branching is None:
        return "--plot draws nothing, since this fit has no matrix. --model hawkes fits one."
    lines.plot(path)
    return f"The matrix is drawn in {path}"
