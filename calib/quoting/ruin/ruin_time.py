"""The time to ruin, over simulated paths and draws together, and beside the diffusion's."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing.ruin.diffusion import Diffusion
from pricing.ruin.tally import RuinEstimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 40


@dataclass(frozen=True)
class TimeToRuin:
    """Years until ruin, given that it comes. None is a figure beyond the simulated paths."""

    mean: float | None
    sd: float | None
    q05: float | None
    q50: float | None
    q95: float | None

    def to_dict(self) -> dict[str, float | None]:
        return asdict(self)


@dataclass(frozen=True)
class TimeDensity:
    """The density of the time to ruin, given that it comes, at evenly spaced `years`.

    `simulated` is a histogram whose bins have those middles. `diffusion` is None if none holds.
    """

    years: tuple[float, ...]
    simulated: tuple[float, ...]
    diffusion: tuple[float, ...] | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def draw(self, axes: "Axes") -> None:
        """Draw the two densities on `axes`."""
        from calib.plotting import BLUE, ORANGE, plain_numbers

        width = 2 * self.years[0]
        axes.bar(self.years, self.simulated, 0.92 * width, color=BLUE, label="simulated")
        if self.diffusion:
            axes.plot(self.years, self.diffusion, color=ORANGE, lw=2, label="diffusion")
        axes.set(xlabel="years until ruin, if it comes", ylabel="share of ruins a year")
        axes.set_xlim(0, width * len(self.years))
        plain_numbers(axes.yaxis, percent=True)
        axes.legend()


def ruin_times(
    found: Sequence[RuinEstimate], diffusions: Sequence[Diffusion], horizon: float
) -> tuple[TimeToRuin | None, TimeDensity | None]:
    """The summary and the density, or neither if no path was ruined.

    The density runs to the horizon, or until nearly all the ruin that every draw's paths show.
    """
    times = np.concatenate([each.times for each in found])
    weights = np.concatenate([each.weights for each in found])
    if not weights.any():
        return None, None
    order, late = np.argsort(times), sum(each.late for each in found)
    reached, whole = weights[order].cumsum(), weights.sum() + late
    places = np.searchsorted(reached / whole, [0.05, 0.5, 0.95])
    quantiles = [float(times[order[at]]) if at < times.size else None for at in places]
    mean = sd = None
    if late <= 1e-6 * weights.sum():
        mean = float(np.average(times, weights=weights))
        sd = math.sqrt(np.average((times - mean) ** 2, weights=weights))

    most = times[order[np.searchsorted(reached, 0.97 * weights.sum())]]
    end = horizon if horizon < 1.5 * most else min(most, *(each.followed for each in found))
    edges = np.linspace(0.0, end, _BINS + 1)
    years = edges[1:] - edges[1] / 2
    simulated = np.histogram(times, edges, weights=weights)[0] / (whole * edges[1])
    diffusion = None
    if ruined := sum(each.probability() for each in diffusions):
        diffusion = tuple((np.sum([d.density(years) for d in diffusions], 0) / ruined).tolist())
    density = TimeDensity(tuple(years.tolist()), tuple(simulated.tolist()), diffusion)
    return TimeToRuin(mean, sd, *quantiles), density
