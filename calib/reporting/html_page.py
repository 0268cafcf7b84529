"""A report as one HTML file with no scripts and nothing to fetch. All text is escaped."""

import base64
import io
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure

from calib.plotting import house_style
from calib.reporting.page import Document, Picture, kind_of
from calib.wording import money

_NARROW, _WIDE = (4.3, 3.0), (8.8, 2.8)
_POINTS = 72
_PAD = 4
_QUICK: Any = {
    "figure.constrained_layout.use": False,
    "svg.fonttype": "none",
    "font.family": ["DejaVu Sans", "sans-serif"],
}


def write_page(document: Document, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.reporting"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
    )
    environment.filters |= {"kind": kind_of, "images": _images}
    template = environment.get_template("report.html")
    with house_style(), matplotlib.rc_context(_QUICK):
        page = template.render(document=document, version=metadata.version("claimcalib"))
    path.write_text(page, encoding="utf-8", errors="replace")


def _shown(value: object) -> object:
    if isinstance(value, float):
        return money(value)
    return f"{value:,}" if isinstance(value, int) else value


def _images(picture: Picture) -> list[str]:
    """The picture as data addresses: at its size on the page, and for phones if that differs."""
    canvas = Figure(_NARROW, _POINTS)
    FigureCanvasSVG(canvas)
    axes = canvas.subplots()
    picture.draw(axes)
    addresses = []
    for width, height in (_WIDE, _NARROW) if picture.wide else (_NARROW,):
        canvas.set_size_inches(width, picture.height or height)
        ticks = list(axes.get_yticks())
        _fill(canvas, axes)
        if list(axes.get_yticks()) != ticks:  # Taller axes take more ticks, with longer labels.
            _fill(canvas, axes)
        content = io.BytesIO()
        canvas.canvas.print_figure(
            content, format="svg", dpi=170, metadata={"Date": None, "Creator": None}
        )
        addresses.append(
            "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()
        )
    return addresses


def _fill(canvas: Figure, axes: Axes) -> None:
    """Leave just the room that the labels need. A layout engine takes three times as long."""
    width, height = canvas.get_size_inches() * _POINTS
    outer = axes.get_tightbbox(RendererSVG(width, height, io.StringIO()))
    assert outer is not None
    inner = axes.get_window_extent()
    left, bottom = inner.x0 - outer.x0 + _PAD, inner.y0 - outer.y0 + _PAD
    right, top = outer.x1 - inner.x1 + _PAD, outer.y1 - inner.y1 + _PAD
    right = max(right, 3 * _PAD)  # A tick's label may come to lie at the very end.
    canvas.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
