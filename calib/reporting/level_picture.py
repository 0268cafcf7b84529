"""The drifting level of the claim rate, through the data and on into the cover."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.reading.claims import Claims
from calib.reporting.page import Picture
from calib.reporting.time_axis import time_axis
from calib.sources.fit import Fit
from calib.sources.storm_fit import StormFit
from likelihoods.calendar import MOVING_YEARS, Calendar
from likelihoods.checks import FloatArray
from likelihoods.observations import Bins
from likelihoods.processes import Poisson

_DRAWS = 400
_FEWEST_DOTS, _MOST_DOTS = 8, 120


def level_picture(fit: Fit, ahead: float) -> Picture:
    """The forecast runs at least `ahead` years past the data."""
    claims, title = fit.claims, "The drifting level"
    processes: list[Any] = [process for process, _ in fit.processes(_DRAWS)]
    if isinstance(fit, StormFit):
        claims, title = fit.background, f"{title} of the background"
        processes = [Poisson(process.baseline) for process in processes]
    reach = min(max(ahead, min(claims.years / 4, 3.0)), 2 * MOVING_YEARS)
    past = np.linspace(0.0, claims.years, 241)
    # The future is held in quarters, each at the value of its middle.
    future = claims.years + np.append(0.0, np.arange(0.125, reach + 0.25, 0.25))
    rates = np.array([process.long_run_rate() for process in processes])

    def draw(axes: Axes) -> None:
        for times, colour, label in ((past, BLUE, "Level"), (future, ORANGE, "Forecast")):
            paths = rates[:, None] * fit.level(times, _DRAWS)
            low, middle, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
            when = claims.dates_at(times)
            axes.fill_between(when, low, high, color=colour, alpha=0.22, lw=0)
            axes.plot(when, middle, color=colour, label=label)
        middles, seen = _observed(claims, fit.calendar)
        axes.plot(claims.dates_at(middles), seen, ".", color=INK, label="Observed")
        axes.axvline(claims.dates_at([claims.years])[0], color=GREY, lw=0.8)
        axes.set(ylabel="claims a year", ylim=(0, None))
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        plain_numbers(axes.yaxis)
        time_axis(axes, claims, reach)

    caption = "The median, with its 90% band. The band is for the level, not for a year's luck."
    if claims.exposure or set(fit.calendar.terms) - {"level", "weekday"}:
        caption += " Exposure, late reports and the calendar's other terms are taken out of both."
    return Picture(title, caption, draw, wide=True)


def _observed(claims: Claims, calendar: Calendar) -> tuple[FloatArray, FloatArray]:
    """The middle of each year or so, and its claims over all that multiplies the level."""
    edges = np.linspace(0, claims.years, 1 + np.clip(round(claims.years), _FEWEST_DOTS, _MOST_DOTS))
    if isinstance(bins := claims.observed(), Bins):
        nearest = np.rint(np.interp(edges, bins.edges, np.arange(bins.edges.size)))
        places = np.unique(nearest).astype(np.int64)
        edges, counts = bins.edges[places], np.add.reduceat(bins.counts, places[:-1])
    else:
        counts = np.histogram(claims.times, edges)[0]
    others = [values * (term.name != "level") for term, values in calendar.split()]
    weights = np.diff(calendar.with_coefficients(np.concatenate(others)).integral(edges))
    exposed = weights > 0
    return ((edges[:-1] + edges[1:]) / 2)[exposed], counts[exposed] / weights[exposed]
