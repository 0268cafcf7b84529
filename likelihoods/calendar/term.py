"""What every term of the calendar factor provides."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar.exposure import Exposure
from likelihoods.checks import FloatArray


class Term:
    """A part of log w(t) that is linear in some coefficients."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The name of each coefficient."""

    @abstractmethod
    def columns(self, times: FloatArray) -> FloatArray:
        """A row for each time, with a column for each coefficient."""

    @abstractmethod
    def span(self, window: float) -> float:
        """The years over which clustering blurs this term, in a fit by moments."""

    def breaks(self, end: float) -> FloatArray:
        """The times up to `end` at which the term jumps or bends."""
        return np.zeros(0)

    def known_factor(self, times: FloatArray) -> FloatArray | float:
        """What the term multiplies w by when its coefficients are 0."""
        return 1.0


class DataTerm(Term):
    """A term that carries its own data. Prices never see it: they see its future as steps.

    Simulation of the past takes it to be constant between its `breaks`.
    """

    @abstractmethod
    def starting_at(self, time: float) -> Self:
        """The same term on a clock that reads 0 at `time`."""

    @abstractmethod
    def future(self, coefficients: FloatArray) -> Exposure | None:
        """Its factor from time 0 on, or None if that is 1."""
