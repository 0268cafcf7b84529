"""The parts that a report is made of, whether it is written as a page or as a workbook."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from matplotlib import dates
from matplotlib.axes import Axes

from calib.plotting import plain_numbers
from calib.reading.claims import Claims
from calib.remark import Remark, ranked, with_size
from calib.reporting.cells import Form, Number, interval
from calib.sources.estimate import Estimate
from calib.wording import slip

_MOST_ALERTS = 5


@dataclass(frozen=True)
class Card:
    label: str
    value: float
    detail: str


@dataclass(frozen=True)
class TermOfCover:
    """One line of the terms of cover."""

    label: str
    text: str


@dataclass(frozen=True)
class ReportTable:
    """The first column holds labels. Cells are text, numbers, dates, `Number` or `Interval`.

    The rows at the places in `totals` stand out. A table of more than `narrow_up_to` columns
    takes the width of the page.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    totals: Sequence[int] = ()
    narrow_up_to: int = 3

    @property
    def wide(self) -> bool:
        return len(self.header) > self.narrow_up_to

    def trimmed(self) -> "ReportTable":
        """The table without its blank columns."""
        kept = [at for at in range(len(self.header)) if any(str(row[at]) for row in self.rows)]
        header, *rows = ([row[at] for at in kept] for row in (self.header, *self.rows))
        return replace(self, header=list(map(str, header)), rows=rows)


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]
    alert: bool = False


@dataclass(frozen=True)
class Picture:
    """What `draw` puts on a pair of axes. A `wide` one is drawn again, narrow, for phones.

    `height` is in inches, where the usual one will not do.
    """

    title: str
    caption: str
    draw: Callable[[Axes], object]
    wide: bool = False
    height: float | None = None


@dataclass(frozen=True)
class Grid:
    """Cells for the workbook alone, whose formulas refer to each other.

    `rows` makes them, given the number of the first one's row. Those in `headers` are bold.
    """

    rows: Callable[[int], tuple[Sequence[Sequence[object]], Sequence[int]]]


Block = Grid | str | Card | TermOfCover | ReportTable | Bullets | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    on_page: bool = True
    """False for a section that only the workbook has."""

    @property
    def runs(self) -> list[tuple[str, list[Block]]]:
        """Neighbouring blocks that share a grid: those of one kind, or pictures and tables."""

        def kind(block: Block) -> str:
            return "exhibits" if isinstance(block, Picture | ReportTable) else kind_of(block)

        return [(name, list(blocks)) for name, blocks in groupby(self.blocks, key=kind)]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]
    currency: str | None = None


def kind_of(block: Block) -> str:
    """The name by which the template knows it."""
    names: dict[type, str] = {TermOfCover: "term", ReportTable: "table"}
    return names.get(type(block), type(block).__name__.lower())


def alert(warnings: Sequence[str], notes: Sequence[str] = (), total: float = 0.0) -> list[Block]:
    """A box of the few remarks that could move the price most. `total` is that of all claims."""
    sized = [note for note in notes if isinstance(note, Remark)]
    items = [slip(with_size(each, total)) for each in ranked(warnings, sized, total)[:_MOST_ALERTS]]
    return [Bullets("Read before relying on these figures", items, alert=True)] if items else []


def estimates_table(
    caption: str, rows: Mapping[str, Estimate | None], forms: Mapping[str, Form] | None = None
) -> ReportTable:
    """A row for each estimate that exists: its mean and its interval."""
    cells = []
    for label, estimate in rows.items():
        if estimate:
            form = (forms or {}).get(label, Number)
            cells.append([label, form(estimate.mean), interval(estimate, form)])
    return ReportTable(caption, ["", "Estimate", "90% interval"], cells).trimmed()


def over_time(axes: Axes, claims: Claims, ahead: float = 0.0, *, percent: bool = False) -> None:
    """Finish a plot of the past, which spans the window and `ahead` years more."""
    plain_numbers(axes.yaxis, percent)
    axes.set_xlim(*claims.dates_at([0.0, claims.years + ahead]))
    if claims.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.set_xlabel("years")
