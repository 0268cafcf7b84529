"""Tables for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from calib.console import plain, stdout
from calib.wording import figure

if TYPE_CHECKING:
    from calib.sources.estimate import Estimate

MOST_LINES = 12
"""Of business, in a table without `--verbose`."""


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table whose first column holds labels. Floats are rounded for reading."""
    result = Table(
        title=plain(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_header=any(header),
        pad_edge=False,
        min_width=min(len(title), stdout.width),
    )
    cells = [[figure(c) if isinstance(c, float) else str(c) for c in row] for row in rows]
    columns = zip_longest(header, *cells, fillvalue="")
    if sum(max(map(len, column)) + 3 for column in columns) > stdout.width + 1:
        result.padding = (0, 0, 0, 1)
    for position, name in enumerate(header):
        # A number folded over two lines reads as another number, so the labels give way first.
        whole = position > 0 and not any(" " in row[position] for row in cells if row[position:])
        result.add_column(
            plain(name),
            justify="right" if position else "left",
            overflow="ellipsis" if whole else "fold",
            no_wrap=whole and " " not in name,
        )
    for texts in cells:
        result.add_row(*map(plain, texts))
    return result


def estimates_table(title: str, estimates: Mapping[str, Estimate]) -> Table:
    """A row for each estimate: with its spread, unless there is only one draw."""
    if all(each.q05 == each.q95 for each in estimates.values()):
        return table(title, ["", ""], [(name, each.mean) for name, each in estimates.items()])
    rows = [(name, e.mean, e.sd, e.q05, e.q50, e.q95) for name, e in estimates.items()]
    return table(title, ["", "mean", "sd", "5%", "median", "95%"], rows)
