"""The branching matrix of several lines, as a picture."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from calib.plotting import BLUE, INK
from calib.sources.estimate import Estimate


def draw_matrix(axes: Axes, names: Sequence[str], matrix: Sequence[Sequence[Estimate]]) -> None:
    """Each cell is as dark as the lower end of its interval, so that only sure links stand out."""
    sure = np.array([[each.q05 for each in row] for row in matrix])
    size = min(9.5, 66 / len(names))
    darkest = max(sure.max(), 0.2)
    shades = LinearSegmentedColormap.from_list("", ["white", BLUE])
    axes.pcolormesh(sure, cmap=shades, vmin=0, vmax=darkest, edgecolors="white", linewidth=2)
    for i, j in np.ndindex(sure.shape):
        each, colour = matrix[i][j], "white" if sure[i, j] > 0.6 * darkest else INK
        text = f"{each.mean:.2f}\n{each.q05:.2f}–{each.q95:.2f}"
        axes.text(j + 0.5, i + 0.5, text, color=colour, size=size, ha="center", va="center")
    labels = [fill(name.replace("/", "/ "), 12, max_lines=3) for name in names]
    places = np.arange(len(names)) + 0.5
    axes.set_xticks(places, labels, size=size)
    axes.set_yticks(places, labels, size=size)
    axes.set(xlabel="One claim on this line", ylabel="causes so many claims on this line")
    axes.tick_params(length=0)
    axes.grid(False)
    axes.invert_yaxis()
