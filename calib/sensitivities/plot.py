"""The choices as a picture: each one's premium and interval, against the premium as it stands."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from calib.files.atomic import PathLike
from calib.plotting import BLUE, GREY, INK, ORANGE, PALE, plain_numbers, saved_figure
from calib.sensitivities.result import Sensitivity

_LABEL_WIDTH = 26


def caption_of(result: Sensitivity) -> str:
    lines = any(each.premium.sd for each in result.choices)
    return (
        "Each bar runs from the premium as it stands to the premium under that choice"
        f"{', and its line is that 90% interval' if lines else ''}. The shaded band is the 90% "
        "interval as it stands."
    )


def height_of(result: Sensitivity) -> float:
    """The inches that the picture needs."""
    return 0.6 + 0.3 * len(result.choices)


def draw_choices(axes: Axes, result: Sensitivity) -> None:
    base = result.premium
    rows = np.arange(len(result.choices))
    estimates = [each.premium for each in result.choices]
    low, mean, high = np.array([(each.q05, each.mean, each.q95) for each in estimates]).T
    points = np.append(mean, base.mean)
    ends = np.concatenate([low, high, points, [base.q05, base.q95]])
    # A wide interval would flatten the bars, so it may run off the edge.
    reach = min(ends[np.isfinite(ends)].max(), 2 * points[np.isfinite(points)].max(initial=0))
    edge = 1.05 * reach or 1.0
    low, mean, high, centre = (np.minimum(each, edge) for each in (low, mean, high, base.mean))
    axes.axvspan(min(base.q05, edge), min(base.q95, edge), color=PALE, lw=0, zorder=0)
    colours = [ORANGE if each > centre else BLUE for each in mean]
    axes.barh(rows, mean - centre, 0.62, left=centre, color=colours)
    axes.hlines(rows, low, high, GREY, lw=1, zorder=0.9)
    axes.axvline(centre, color=INK, lw=1.2)
    labels = [
        textwrap.fill(each.choice.partition(" (")[0], _LABEL_WIDTH) for each in result.choices
    ]
    axes.set_yticks(rows, labels, linespacing=0.95, fontsize=9)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    left = max(min(low.min(), mean.min(), base.q05) - 0.05 * edge, 0.0)
    axes.set(xlabel="premium", xlim=(left, edge), ylim=(rows.size - 0.4, -0.6))
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)


def save_plot(result: Sensitivity, path: PathLike) -> None:
    with saved_figure(path, (8, 0.4 + height_of(result))) as figure:
        axes = figure.subplots()
        if result.choices:
            draw_choices(axes, result)
        axes.set_title(textwrap.fill(f"{result.title}: premiums and 90% intervals", 80))
