"""The parts that a page is made of, and their rendering. All text is escaped."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from itertools import groupby

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.sources.estimate import Estimate
from calib.wording import figure

_NARROW, _WIDE = (4.3, 3.0), (8.8, 2.8)


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Table:
    """The first column holds labels. Floats are rounded for reading."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]
    alert: bool = False


@dataclass(frozen=True)
class Picture:
    """Images as data addresses. One as wide as the page has a second form for phones."""

    title: str
    caption: str
    narrow: str
    wide: str | None = None


Block = str | Card | Table | Bullets | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]

    @property
    def runs(self) -> list[tuple[str, list[Block]]]:
        """Neighbouring blocks of one kind, which share a grid."""
        runs = groupby(self.blocks, key=lambda block: type(block).__name__)
        return [(kind, list(blocks)) for kind, blocks in runs]


def alert(warnings: Sequence[str]) -> list[Block]:
    """A box of warnings, if there are any."""
    box = Bullets("Read before relying on these figures", tuple(warnings), alert=True)
    return [box] if warnings else []


def picture(title: str, caption: str, draw: Callable[[Axes], None], wide: bool = False) -> Picture:
    """What `draw` puts on a pair of axes."""

    def drawn(size: tuple[float, float]) -> str:
        canvas = Figure(figsize=size)
        draw(canvas.subplots())
        return image_address(canvas)

    return Picture(title, caption, drawn(_NARROW), drawn(_WIDE) if wide else None)


def image_address(canvas: Figure) -> str:
    content = io.BytesIO()
    canvas.savefig(content, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def interval(estimate: Estimate, show: Callable[[float], str] = figure) -> str:
    """The 90% interval, or nothing if there is one draw."""
    low, high = show(estimate.q05), show(estimate.q95)
    return f"{low} to {high}" if low != high else ""


def estimates_table(
    caption: str,
    rows: Mapping[str, Estimate | None],
    shown_as: Mapping[str, Callable] | None = None,
) -> Table:
    """A row for each estimate that exists: its mean and its interval."""
    cells = []
    for label, estimate in rows.items():
        if estimate:
            show = (shown_as or {}).get(label, figure)
            cells.append([label, show(estimate.mean), interval(estimate, show)])
    columns = 3 if any(row[2] for row in cells) else 2
    header = ["", "Estimate", "90% interval"]
    return Table(caption, header[:columns], [row[:columns] for row in cells])


def render(title: str, subtitle: str, sections: Iterable[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.reporting"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: figure(value) if isinstance(value, float) else value,
    )
    return environment.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        sections=list(sections),
        version=metadata.version("claimcalib"),
    )
