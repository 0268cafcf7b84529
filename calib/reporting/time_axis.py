"""The axis that every plot of the past shares."""

from matplotlib import dates
from matplotlib.axes import Axes

from calib.reading.claims import Claims


def time_axis(axes: Axes, claims: Claims, ahead: float = 0.0) -> None:
    """Span the window, and `ahead` years more."""
    axes.set_xlim(*claims.dates_at([0.0, claims.years + ahead]))
    if claims.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.set_xlabel("years")
