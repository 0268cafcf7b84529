"""A claim rate that wanders: Brownian motion in log w, held at knots."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar.exposure import Exposure
from likelihoods.calendar.term import DataTerm
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

MOVING_YEARS = 10
"""A trend and a level go on moving for this long after the data, and then hold."""
FUTURE_STEPS = np.arange(4 * MOVING_YEARS) / 4
_FEWEST_GAPS, _MOST_CLOSE_GAPS, _MOST_REFINED_GAPS, _MOST_GAPS = 8, 48, 144, 400


@dataclass(frozen=True)
class Level(DataTerm):
    """Straight lines between knots, which cut the time from `start` to `end` into equal `gaps`.

    The level is 0 at `end`, so the process's own rates are those of the end of the data. Each
    earlier knot has a coefficient.
    """

    name: ClassVar[str] = "level"

    start: float
    end: float
    gaps: int

    def __post_init__(self) -> None:
        if not (self.start < self.end and 2 <= self.gaps <= _MOST_GAPS):
            raise InputError(f"a level needs a window, cut into 2 to {_MOST_GAPS} gaps")

    @classmethod
    def over(cls, years: float, claims: int = 0) -> Self:
        """Knots a year apart. They are closer in a short window, and where the `claims` are so many
        that the wandering within a year would show, and pass for contagion.
        """
        a_year = min(max(math.floor(math.sqrt(claims / years) / 11), 1), 4)
        close = min(math.ceil(years * a_year - 0.02), _MOST_CLOSE_GAPS)
        return cls(0.0, years, min(max(math.ceil(years - 0.02), close, _FEWEST_GAPS), _MOST_GAPS))

    def following(self, sd: float, rate: float) -> Self:
        """With closer knots, if a walk of this `sd` would show between them at this `rate`."""
        years = self.end - self.start
        gaps = min(math.floor(years * sd * math.sqrt(rate) / 1.1), _MOST_REFINED_GAPS)
        return replace(self, gaps=gaps) if gaps >= 2 * self.gaps else self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"level[{knot}]" for knot in range(self.gaps))

    @property
    def spacing(self) -> float:
        return (self.end - self.start) / self.gaps

    @property
    def knots(self) -> FloatArray:
        """The time of each knot, the last being `end`."""
        return np.linspace(self.start, self.end, self.gaps + 1)

    def columns(self, times: FloatArray) -> FloatArray:
        """One column, the position among the knots: see `likelihoods.calendar.weights`."""
        return np.clip((times - self.start) / self.spacing, 0, self.gaps)[:, None]

    def span(self, window: float) -> float:
        return self.spacing

    def breaks(self, end: float) -> FloatArray:
        return self.knots

    def starting_at(self, time: float) -> Self:
        return replace(self, start=self.start - time, end=self.end - time)

    def future(self, coefficients: FloatArray) -> Exposure | None:
        """Held where it stands at time 0. `future_paths` says where it may go from there."""
        now = np.interp(0.0, self.knots, np.append(coefficients, 0.0))
        return Exposure(np.zeros(1), np.exp([now])) if abs(now) > 1e-9 else None


def future_paths(level_sd: FloatArray, rng: np.random.Generator) -> FloatArray:
    """For each `level_sd`, a path of the factor in each of `FUTURE_STEPS`, whose mean stays 1.

    Each step takes the Brownian motion's value at its middle.
    """
    middles = FUTURE_STEPS + FUTURE_STEPS[1] / 2
    moves = rng.standard_normal((*np.shape(level_sd), middles.size))
    walks = np.cumsum(moves * np.sqrt(np.diff(middles, prepend=0.0)), axis=-1)
    sd = np.asarray(level_sd)[..., None]
    return np.exp(sd * walks - sd**2 * middles / 2)
