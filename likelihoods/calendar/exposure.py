"""The part of the calendar factor that is known, and not fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Exposure:
    """A step function: `values[i]` holds from `starts[i]`, and the last value for ever."""

    starts: FloatArray
    values: FloatArray

    def at(self, times: FloatArray) -> FloatArray:
        return self.values[step_at(self.starts, times)]

    def integral(self, times: FloatArray) -> FloatArray:
        """From 0 to each time."""
        begins, steps = np.maximum(self.starts, 0.0), step_at(self.starts, times)
        begins[0] = 0.0
        before = np.concatenate([[0.0], (self.values[:-1] * (begins[1:] - begins[:-1])).cumsum()])
        return before[steps] + self.values[steps] * (times - begins[steps])

    def times(self, other: Exposure | None) -> Exposure:
        """The product of the two."""
        if other is None:
            return self
        starts = np.union1d(self.starts, other.starts)
        return Exposure(starts, self.at(starts) * other.at(starts))

    def from_zero(self) -> Exposure:
        """The same from time 0 on, without the steps that are over by then."""
        # A step that begins a rounding error after 0 begins at 0.
        first = int(step_at(self.starts, np.array(1e-9)))
        return Exposure(np.append(0.0, self.starts[first + 1 :]), self.values[first:])


def step_at(starts: FloatArray, times: FloatArray) -> IntArray:
    """The step in force at each time. The first also serves all earlier times."""
    return np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
