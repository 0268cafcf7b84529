"""An account of several lines in the terminal."""

from __future__ import annotations

from dataclasses import astuple
from typing import TYPE_CHECKING

from rich.console import RenderableType

from calib.cli.display import table
from calib.wording import money, percent

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from calib.sources.lines import Lines
    from calib.sources.parameter import Parameter

_MOST_LISTED, _ABREAST = 12, 4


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
        for row in rows[: None if verbose else _MOST_LISTED]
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


def account_tables(quote: Quote, verbose: bool) -> list[RenderableType]:
    """Each line's loss and capital, the account's tail, and the price without dependence."""
    if (account := quote.account) is None:
        return []
    gross, net = account.gross, account.net
    level, apart = percent(account.level), account.independent
    return [
        table(
            "Each line's expected loss, and its share of the capital",
            ["", "gross", "ceded", "net", "net capital", "gross capital"],
            map(_in_money, account.rows(None if verbose else _MOST_LISTED)),
        ),
        table(
            "",
            ["The account", "mean", f"VaR {level}", f"TVaR {level}", "capital"],
            map(_in_money, [("Gross", *astuple(gross)), ("Net", *astuple(net))]),
        ),
        table(
            "",
            ["The cover", "as modelled", "lines independent"],
            [
                _in_money(("Technical premium", quote.technical_premium, apart.technical_premium)),
                _in_money(("Expected loss", quote.expected_loss.mean, apart.expected_loss.mean)),
            ],
        ),
    ]


def _in_money(row: tuple) -> list[str]:
    return [row[0], *map(money, row[1:])]
