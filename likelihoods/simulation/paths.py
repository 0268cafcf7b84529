"""Many simulated paths in two flat arrays."""

from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit

MAX_CLAIMS = 50_000_000


@dataclass(frozen=True, eq=False)
class Paths:
    """Path i has its claims at `times[offsets[i]:offsets[i + 1]]`, in order.

    The storms model marks each claim. `storms` numbers its storm, and `patterns` is the place among
    the fitted claims of the one whose timing it copies: both are −1 in the background. If sizes
    depend on the storm, `exceedances` is the probability that a claim picked at random is larger.
    Lines that excite each other give each claim its line, in `lines`. In a very large book
    one entry may stand for `weights` claims: see `likelihoods.simulation.lumps`.
    """

    times: FloatArray
    offsets: IntArray
    storms: IntArray | None = None
    patterns: IntArray | None = None
    exceedances: FloatArray | None = None
    lines: IntArray | None = None
    weights: FloatArray | None = None

    def __len__(self) -> int:
        return self.offsets.size - 1

    def __getitem__(self, path: int) -> FloatArray:
        path = range(len(self))[path]
        return self.times[self.offsets[path] : self.offsets[path + 1]]

    @property
    def counts(self) -> IntArray:
        """The number of claims on each path."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def owners(self) -> IntArray:
        """The path of each claim."""
        return np.repeat(np.arange(len(self)), self.counts)

    def totals(self, values: FloatArray) -> FloatArray:
        """The sum over each path of a value given for each claim."""
        return np.bincount(self.owners, values, len(self)).astype(np.float64, copy=False)


def too_many_claims(limit: int) -> InputError:
    return InputError(
        f"the simulation needs more than {limit:,} claims: ask for fewer years or paths, and "
        "check that branching is below 1 and that the trend does not explode"
    )


@jit
def doubled(values: FloatArray) -> FloatArray:
    """A buffer of twice the size, which starts with `values`."""
    larger = np.empty(2 * values.size)
    for position in range(values.size):
        larger[position] = values[position]
    return larger
