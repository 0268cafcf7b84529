"""Outside series that move the claim rate, such as a climate index."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar.exposure import Exposure, step_at
from likelihoods.calendar.term import DataTerm
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError


@dataclass(frozen=True, eq=False)
class Covariates(DataTerm):
    """Row i of `values` holds from `starts[i]`, with a column for each of `labels`.

    The table says nothing after `end`, and its last row is then taken to go on holding. Each
    coefficient is the change in the log rate for one unit of its column.

    >>> Covariates(("nao",), [0.0, 1.0], [[0.3], [-0.2]], end=2.0).names
    ('covariate_nao',)
    """

    name: ClassVar[str] = "covariates"

    labels: tuple[str, ...]
    starts: FloatArray
    values: FloatArray
    end: float = math.inf

    def __post_init__(self) -> None:
        starts, values = (np.asarray(each, dtype=np.float64) for each in (self.starts, self.values))
        if not starts.size or starts.ndim != 1 or not np.all(np.diff(starts) > 0):
            raise InputError("the times from which covariates hold must rise")
        if values.shape != (starts.size, len(set(self.labels))) or not np.isfinite(values).all():
            raise InputError("covariates need one finite value for each time and each name")
        vars(self).update(labels=tuple(self.labels), starts=starts, values=values)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"covariate_{label}" for label in self.labels)

    def columns(self, times: FloatArray) -> FloatArray:
        return self.values[step_at(self.starts, times)]

    def span(self, window: float) -> float:
        return window / (1 + np.count_nonzero((self.starts > 0) & (self.starts < window)))

    def breaks(self, end: float) -> FloatArray:
        return self.starts

    def starting_at(self, time: float) -> Self:
        return replace(self, starts=self.starts - time, end=self.end - time)

    def future(self, coefficients: FloatArray) -> Exposure:
        return Exposure(self.starts, np.exp(self.values @ coefficients)).from_zero()

    def mean(self, window: float) -> FloatArray:
        """Each column's average over the time from 0 to `window`."""
        return self._shares(window) @ self.values

    def covariance(self, window: float) -> FloatArray:
        """How the columns vary, and vary together, over that time."""
        centred = self.values - self.mean(window)
        return (centred.T * self._shares(window)) @ centred

    def centred(self, window: float) -> Self:
        """Less their averages, so that the process's own rates are those of average conditions."""
        return replace(self, values=self.values - self.mean(window))

    def _shares(self, window: float) -> FloatArray:
        edges = np.concatenate([[0.0], np.clip(self.starts[1:], 0.0, window), [window]])
        return np.diff(edges) / window
