"""Σ_j weight[j]·E[g(X₁)·1{f(X₁) + … + f(X_j) > x}], for any weights on the number of claims j.

The exact value, each term of the expansion and each bound have this form, and differ only in their
weights. The sum is the survival function of a compound distribution whose first claim is weighted
by g, so the lattices of ordinary layers serve it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import Severity
from pricing.losses.compounding import compound_independent
from pricing.losses.lattice import ABOVE, Lattice
from pricing.losses.totals import survivals
from pricing.transform.backward_solver import ComplexArray
from pricing.trigger.cover import TriggeredCover

_MOST_CELLS = 2**17


@dataclass(frozen=True, eq=False)
class Weights:
    """A weight for each number of claims, from 0. Unless `paying`, g is 1, for a probability.

    `beyond` is further weight, on so many claims that it is counted as triggering.
    """

    counts: FloatArray
    paying: bool = True
    beyond: float = 0.0

    @classmethod
    def per_claim(cls, law: FloatArray) -> "Weights":
        """Those of E[K·h(L)] when the number of claims has this distribution."""
        return cls(np.arange(law.size) * law)


class _Compound:
    """One set of weights, scaled to a distribution, as `totals.survivals` takes it."""

    def __init__(self, weights: Weights) -> None:
        self.row = int(weights.paying)
        at_least = np.maximum(weights.counts, 0.0)[:0:-1].cumsum()[::-1]
        self.mass = float(at_least[0]) if at_least.size else 0.0
        others = at_least[1:] / (self.mass or 1.0)
        self.certain = int(np.count_nonzero(others > 1 - 1e-12))
        self.tails = others[self.certain : np.count_nonzero(others > 1e-14)].copy()
        self.means = np.zeros((2, 0))

    def limited_means(self, lattice: Lattice) -> FloatArray:
        return self.means

    def compound(self, spectra: ComplexArray, gaps: ComplexArray) -> ComplexArray:
        first = spectra[self.row].copy()
        compound_independent(spectra[0], gaps, self.certain, self.tails)
        return first + (1 - gaps * first) * spectra[0]


class Mixtures:
    """The sums for one distribution of sizes, on lattices refined to a relative `tolerance`."""

    def __init__(self, cover: TriggeredCover, sizes: Severity, tolerance: float) -> None:
        self.cover, self.sizes, self.tolerance = cover, sizes, tolerance
        self.mean_paid = cover.mean_paid(sizes)
        self._cells = 256

    def above(self, weights: Sequence[Weights], level: float) -> FloatArray:
        """Each sum, at x = `level`."""
        laws = [_Compound(each) for each in weights]
        if level == 0:
            shares = np.array([self._any_counted(law) for law in laws])
        else:
            shares = self._refined(laws, level)
        totals = shares * [law.mass for law in laws] + [each.beyond for each in weights]
        factors = [self.mean_paid if each.paying else 1.0 for each in weights]
        return np.multiply(totals, factors, where=totals > 0, out=np.zeros(totals.size))

    def shortfall(self, law: FloatArray, level: float) -> tuple[float, float]:
        """The quantile of L at `level`, and the mean of K over the outcomes beyond it.

        An atom of L at the quantile counts for the share that is needed, as in TVaR.
        """
        laws = [_Compound(Weights(law, paying=False)), _Compound(Weights.per_claim(law))]
        masses, tail = np.array([[each.mass] for each in laws]), 1 - level
        chance, paid = masses[:, 0] * [self._any_counted(each) for each in laws]
        if chance <= tail:
            rest = (masses[1, 0] - paid) * (tail - chance) / (1 - chance)
            return 0.0, self.mean_paid * (paid + rest) / tail if masses[1, 0] else 0.0
        count, sizes, counted = masses[1, 0], self.sizes, self.cover.counted
        single = float(counted.pay(sizes.exceeded_with(min(tail / count, 0.5))))
        single = single or float(counted.pay(sizes.exceeded_with(tail / count / 2)))
        usual = np.ptp(self.cover.limited_means(sizes, np.array([0.0, single]))[0])
        top = 1.5 * (single + count * usual)
        while masses[0, 0] * self._read(laws[:1], top, np.array([top]), 256)[0, 0, 0] > tail / 1.1:
            top *= 1.6

        def located(cells: int) -> FloatArray:
            lattice, levels = self._levels(laws, top, cells)
            points = np.array([0.0, top])
            for _ in range(5):
                points = np.linspace(points[0], points[-1], 33)
                found = lattice.read(levels, points)[0, ..., ABOVE] * masses
                after = int(np.clip(np.count_nonzero(found[0] > tail), 1, 32))
                points, found = points[after - 1 : after + 1], found[:, after - 1 : after + 1]
            return np.array([points[1], np.interp(tail, found[0, ::-1], found[1, ::-1])])

        cells, rough = self._cells, located(self._cells // 2)
        while np.any(np.abs((best := located(cells)) - rough) > 20 * self.tolerance * best):
            if cells >= _MOST_CELLS:
                if np.all(np.abs(best - rough) <= 1e-3 * best):
                    break
                raise _too_fine()
            cells, rough = 2 * cells, best
        return float(best[0]), self.mean_paid * float(best[1]) / tail

    def _any_counted(self, law: _Compound) -> float:
        """The share at x = 0, where it is enough that one claim passes the retention."""
        retention = self.cover.counted.retention
        plain = weighted = float(self.sizes.survival(retention))
        if law.row and 0 < self.mean_paid < np.inf:
            weighted = self.cover.curve.mean(self.sizes, retention) / self.mean_paid
        spectra = np.array([[plain], [weighted]], np.complex128)
        return float(law.compound(spectra, np.ones(1, np.complex128))[0].real)

    def _refined(self, laws: list[_Compound], level: float) -> FloatArray:
        while True:
            best, rough = self._read(laws, level, np.array([level]), self._cells)[..., 0]
            excess = np.max(np.abs(best - rough) / (4 * self.tolerance * np.abs(best) + 1e-9))
            if excess <= 1 or (self._cells >= _MOST_CELLS and excess * self.tolerance < 1e-3):
                return np.clip(best, 0.0, 1.0)
            if self._cells >= _MOST_CELLS:
                raise _too_fine()
            self._cells = min(self._cells * (2 if excess < 30 else 4), _MOST_CELLS)

    def _read(self, laws: list[_Compound], top: float, at: FloatArray, cells: int) -> FloatArray:
        """The best shares and the next best, with axes (2, distributions, points)."""
        lattice, levels = self._levels(laws, top, cells)
        return lattice.read(levels, at)[..., ABOVE]

    def _levels(self, laws: list[Any], top: float, cells: int) -> tuple[Lattice, list[FloatArray]]:
        lattice = Lattice.covering(top, cells, self.cover.counted.limit, True)
        # A reading at an atom looks at the stretch beyond it.
        lattice = replace(lattice, cells=lattice.cells + 16)
        points = np.linspace(0.0, lattice.step * lattice.cells, lattice.cells + 1)
        means = self.cover.limited_means(self.sizes, points)
        for law in laws:
            law.means = means
        return lattice, [np.vstack(level) for level in zip(*survivals(laws, lattice), strict=True)]


def _too_fine() -> InputError:
    return InputError(
        f"the trigger's distribution needs a lattice of more than {_MOST_CELLS:,} points: try a "
        "shorter horizon, or a trigger nearer the usual total"
    )
