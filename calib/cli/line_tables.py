"""An account of several lines in the terminal."""

from __future__ import annotations

import math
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
    rows = sorted(lines.rows, key=lambda row: -row.share.mean)
    cells = [
        [row.line, f"{row.claims:,}", "" if row.total is None else money(row.total)]
        + [percent(each) for each in (row.share.mean, row.share.q05, row.share.q95)]
        for row in rows[: None if verbose else _MOST_LISTED]
    ]
    share = "share of cost" if lines.dependence == "parts" else "share of claims"
    title = _title(f"The lines (dependence: {lines.dependence})", len(cells), len(rows))
    shown: list[RenderableType] = [table(title, ["", "claims", "total", share, "5%", "95%"], cells)]
    names = lines.matrix_names
    title = "Claims on each row's line that one claim on the column's causes (90% intervals)"
    for first in range(0, len(names) if lines.branching else 0, _ABREAST):
        part = slice(first, first + _ABREAST)
        cells = [
            [name, *(f"{each.mean:.2f} ({each.q05:.2f}–{each.q95:.2f})" for each in row[part])]
            for name, row in zip(names, lines.branching or (), strict=True)
        ]
        shown.append(table("" if first else title, ["", *names[part]], cells))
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
    lines = sorted(account.lines, key=lambda each: (-each.ceded, -each.gross))
    telling = [each for each in lines if each.ceded or math.isfinite(each.gross)]
    rows = [astuple(each) for each in (lines if verbose else telling[:_MOST_LISTED])]
    title = _title("Each line's expected loss, and its share of the capital", len(rows), len(lines))
    ceded = sum(each.ceded for each in lines)
    rows.append(("All lines", gross.mean, ceded, net.mean, net.capital, gross.capital))
    level, apart = percent(account.level), account.independent
    return [
        table(
            title,
            ["", "gross", "ceded", "net", "net capital", "gross capital"],
            map(_in_money, rows),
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


def _title(title: str, shown: int, count: int) -> str:
    return title if shown == count else f"{title}: {shown} of {count} (--verbose for all)"
