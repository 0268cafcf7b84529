"""The fitted tail of the claim sizes, with its band, against the claims themselves."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.sources.fit import Fit
from calib.wording import figure
from pricing.contracts import Layer

_DRAWS = 300
_DOTS = 250


def draw_tail(axes: Axes, fit: Fit, layers: Sequence[Layer] = ()) -> None:
    """The probability of a larger claim, on log scales, with the span of the per-claim `layers`."""
    assert fit.claims.amounts is not None
    amounts = np.sort(fit.claims.amounts)
    positive = amounts[amounts > 0]
    span = _span(layers)
    # Most of the picture goes to the large claims, which set the price.
    least = min([np.quantile(positive, 0.1), *(end for end in span if end)])
    most = max([2 * amounts[-1], *(1.3 * end for end in span if math.isfinite(end))])
    sizes = np.geomspace(max(least, positive[0]), most, 240)
    chances = [risk.severity.survival(sizes) for risk in fit.risks(_DRAWS) if risk.severity]
    low, middle, high = np.quantile(chances, [0.05, 0.5, 0.95], axis=0)
    reached = middle[sizes <= most / 1.3]
    floor = min(0.1 / amounts.size, max(reached[-1] / 2, 1e-3 / amounts.size))

    axes.fill_between(sizes, low, high, color=BLUE, alpha=0.25, lw=0, label="90% band")
    axes.plot(sizes, middle, color=BLUE, label="fitted")
    ranks = np.unique(np.geomspace(1, positive.size, _DOTS).round().astype(np.int64))
    dots = amounts[-ranks], ranks / (amounts.size + 1)
    axes.plot(*dots, ".", color=INK, markersize=3.5, label="claims")
    if span:
        ends = np.clip(span, sizes[0], most)
        axes.axvspan(*ends, color=ORANGE, alpha=0.14, lw=0, label="cover", zorder=0)
    if fit.severity == "averaged":
        for splice in np.unique(fit.group("posterior")["severity_splice"].to_numpy()):
            axes.axvline(splice, color=GREY, lw=0.7, ls=":")
    axes.set(xscale="log", yscale="log", xlim=(sizes[0], most), ylim=(floor, 1.3))
    axes.set(xlabel="amount", ylabel="probability of a larger claim")
    axes.legend(loc="lower left")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis, percent=True)


def tail_caption(fit: Fit, layers: Sequence[Layer] = ()) -> str:
    """What `draw_tail` shows, and whether the cover lies beyond the claims."""
    assert fit.claims.amounts is not None
    caption = "Dots are the claims, and the line is the fitted distribution with its 90% band."
    if fit.severity == "averaged":
        caption += " Each dotted line is the start of one of the tails that are averaged."
    largest = float(fit.claims.amounts.max())
    if (span := _span(layers)) and span[1] > largest:
        where = "lies" if span[0] >= largest else "reaches"
        caption += f" The cover {where} beyond the largest claim, {figure(largest)}."
    return caption


def _span(layers: Sequence[Layer]) -> tuple[float, ...]:
    """The lowest retention and the highest top, or nothing if claims are covered whole."""
    real = [layer for layer in layers if layer.retention or math.isfinite(layer.top)]
    return (min(each.retention for each in real), max(each.top for each in real)) if real else ()
