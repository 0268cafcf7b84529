"""The look that every plot shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from calib.files.atomic import PathLike, atomic_path, check_writable
from likelihoods.checks import one_of

INK, BLUE, ORANGE, GREY, PALE = "#1c2733", "#1f63a8", "#d9772b", "#8793a0", "#e3e8ee"

_STYLE: Any = {
    "figure.constrained_layout.use": True,
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "svg.hashsalt": "claimcalib",  # The same fit then draws the same bytes.
}


def house_style() -> Any:
    """A context in which plots take the shared look."""
    return matplotlib.rc_context(_STYLE)


def picture_format(path: PathLike, *inputs: PathLike) -> str:
    """The format that the path's ending names. It must be writable, and none of `inputs`."""
    ending = check_writable(path, *inputs).suffix.lower().lstrip(".")
    return one_of("picture format", ending, ("png", "svg", "pdf"))


@contextmanager
def saved_figure(path: PathLike, inches: tuple[float, float]) -> Iterator[Figure]:
    """A figure in the shared look, which is written to `path` when the block ends."""
    kind = picture_format(path)
    with house_style():
        figure = Figure(figsize=inches)
        yield figure
        with atomic_path(path) as draft:
            figure.savefig(draft, format=kind, dpi=130)


def plain_numbers(axis: Axis, percent: bool = False) -> None:
    """Label ticks as 25k, 3m or 0.5%, not with powers of ten."""
    label = (lambda value: f"{100 * value:.6g}%") if percent else _short
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))
    axis.set_minor_locator(NullLocator())


def _short(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:.6g}"
