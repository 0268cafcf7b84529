"""Exceedance curves from simulated periods, with bands that leave out the simulation's noise."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray
from pricing.simulation.monte_carlo import matched_quantiles

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
_FEWEST_BEYOND = 20
_BAND = np.array([0.05, 0.95])
_GRID = 160


@dataclass(frozen=True, eq=False)
class ExceedanceCurve:
    """The `loss` that is passed once in each of `return_periods`, with its simulation `error`.

    `loss` allows for chance and uncertain parameters together. `low` and `high` bound the true
    curve with 90% credibility. They are None without a posterior, and `high` is infinite where it
    lies beyond what the simulated periods can show.
    """

    return_periods: FloatArray
    loss: FloatArray
    error: FloatArray
    low: FloatArray | None = None
    high: FloatArray | None = None

    @classmethod
    def of(
        cls, outcomes: FloatArray, draws: np.ndarray, headline: FloatArray | None = None
    ) -> Self:
        """From each period's outcome and the number of its draw.

        `headline` has the periods of a maximum of the likelihood, which then gives `loss`. The
        curve stops where too few periods lie beyond it.
        """
        central = np.sort((outcomes if headline is None else headline), axis=None)
        periods = np.union1d(np.geomspace(1.05, RETURN_PERIODS[-1], 60)[:-1], RETURN_PERIODS)
        periods = periods[periods * _FEWEST_BEYOND <= central.size]
        chances = 1 / periods
        wobble = np.sqrt(chances * (1 - chances) / central.size)
        loss, lower, upper = (_passed(central, chances + k * wobble) for k in (0, 1, -1))
        return cls(periods, loss, (upper - lower) / 2, *_band(outcomes, draws, chances))

    def to_list(self) -> list[dict[str, float | None]]:
        """A row for each round return period."""
        columns = {"return_period": self.return_periods, "loss": self.loss}
        every = columns | {"q05": self.low, "q95": self.high, "standard_error": self.error}
        return [
            {name: None if values is None else float(values[row]) for name, values in every.items()}
            for row in np.flatnonzero(np.isin(self.return_periods, RETURN_PERIODS))
        ]


def _passed(ordered: FloatArray, chances: FloatArray) -> FloatArray:
    """The least of the rising outcomes that is passed with at most each probability."""
    places = np.ceil((1 - chances) * ordered.size - 1e-9).astype(np.int64) - 1
    return ordered[places.clip(0, ordered.size - 1)]


def _band(outcomes: FloatArray, draws: np.ndarray, chances: FloatArray) -> list[FloatArray]:
    """A draw has too few periods for a curve of its own, so the band is found across the curve.

    At each amount, the draws' counts of periods beyond it are binomial about their true
    probabilities. Those probabilities get the beta distribution with their mean and the variance
    that is not binomial.
    """
    years = np.bincount(draws)
    if years.size < 2 or years.min() < 2 or not chances.size:
        return []
    odds = np.geomspace(1e3, _FEWEST_BEYOND / 2 / outcomes.size, _GRID)
    amounts = np.unique(_passed(np.sort(outcomes), odds / (1 + odds)))
    cells = draws * (amounts.size + 1) + np.searchsorted(amounts, outcomes)
    counts = np.bincount(cells, minlength=years.size * (amounts.size + 1)).reshape(years.size, -1)
    shares = 1 - counts.cumsum(axis=1)[:, :-1] / years[:, None]
    noise = (shares * (1 - shares) / (years[:, None] - 1)).mean(axis=0)
    spreads = np.maximum(shares.var(axis=0, ddof=1) - noise, 0.0)
    means = shares.mean(axis=0)
    ends = [matched_quantiles(m, v, _BAND, 1.0) for m, v in zip(means, spreads, strict=True)]
    falling = np.minimum.accumulate(np.maximum(ends, 1e-300), axis=0)
    return [_amounts_at(chances, amounts, curve) for curve in falling.T]


def _amounts_at(chances: FloatArray, amounts: FloatArray, curve: FloatArray) -> FloatArray:
    found = np.interp(-np.log(chances), -np.log(curve), amounts)
    return np.where(chances < curve[-1], math.inf, found)
