"""The posterior-predictive distribution of a contract's loss: the mixture over the draws.

No one lattice serves both the body and a heavy tail. A lattice is built when an amount is first
asked for that none of the earlier ones resolves, so every answer has passed its own check.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads, thread_count
from pricing.contracts import Contract
from pricing.losses.distributions import Distribution, mixture_moments
from pricing.losses.lattice import ABOVE, LIMITED, Lattice
from pricing.losses.layers import DRAWS_AT_ONCE, FEW_DRAWS, LayerLosses
from pricing.losses.totals import Totals, survivals

_LARGEST = 1e100
_FIRST_CELLS = 256
_PILOT_DRAWS = 24


class Mixture(Distribution):
    """The posterior-predictive distribution of what `contract` pays."""

    def __init__(self, totals: Totals, contract: Contract, losses: LayerLosses) -> None:
        self._totals, self._layer, self._share = totals, contract.annual, contract.share
        self.mean, self.sd = mixture_moments(losses.mean, losses.variance)
        self._attach = float(losses.attach.mean())
        self._exhaust = float(losses.exhaust.mean()) if math.isfinite(self._layer.limit) else 0.0
        self._mixed = _MixedTotals(totals, range(len(totals)), self._layer.top)
        self._quantiles: dict[float, float] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        if self._mixed.error <= 2e-3:
            return ()
        return (
            f"VaR and TVaR are accurate only to about {100 * self._mixed.error:.1g}%: this book "
            "needs a finer lattice than can be had for so many draws.",
        )

    def exceedance(self, amount: ArrayLike) -> FloatArray:
        paid = np.asarray(amount, dtype=np.float64) / self._share
        chances = np.where(paid < 0, 1.0, np.where(paid == 0, self._attach, 0.0))
        inside = (paid > 0) & (paid < min(self._layer.limit, _LARGEST))
        found = self._mixed.read(self._layer.retention + paid[inside])[:, ABOVE]
        rising = np.argsort(paid[inside])
        found[rising] = np.minimum.accumulate(found[rising])  # Lattices differ within their error.
        chances[inside] = np.clip(found, self._exhaust, self._attach)
        return chances[()]

    def _quantile(self, level: float) -> float:
        chance = 1 - level
        if chance >= self._attach:
            return 0.0
        if chance < self._exhaust:
            return self._share * self._layer.limit
        if level not in self._quantiles:
            total, _ = self._mixed.locate(chance)
            self._quantiles[level] = self._share * float(self._layer.pay(total))
        return self._quantiles[level]

    def _excess_over(self, amount: float) -> float:
        paid, layer = amount / self._share, self._layer
        if not paid or paid >= layer.limit:
            return 0.0 if paid else self.mean
        if math.isfinite(layer.limit):
            low, high = self._mixed.read(np.array([layer.retention + paid, layer.top]))[:, LIMITED]
            return self._share * float(np.clip(high - low, 0, layer.limit - paid))
        draws = range(len(self._totals))
        whole = self.mean / self._share
        if layer.retention:
            whole = sum(self._totals[draw].moments[0] for draw in draws) / len(draws)
        below = self._mixed.read(np.array([layer.retention + paid]))[0, LIMITED]
        return self._share * max(whole - float(below), 0.0)


@dataclass(frozen=True, eq=False)
class _Table:
    top: float
    lattice: Lattice
    levels: list[FloatArray]

    def read(self, at: ArrayLike) -> FloatArray:
        """Axes (2, points, quantity): the best values and the next best."""
        return self.lattice.read(self.levels, np.array(at, dtype=np.float64, ndmin=1))[:, 0]

    def inverse(self, chance: float, rough: bool = False) -> float:
        low, high = 0.0, self.top
        for _ in range(7):
            grid = np.linspace(low, high, 65)
            below = self.read(grid[1:])[int(rough), :, ABOVE] <= chance
            place = int(np.argmax(below)) if below.any() else below.size - 1
            low, high = grid[place], grid[place + 1]
        # The rounding lands on an atom, if that is where the search has ended.
        return float(f"{high:.10g}")


class _MixedTotals:
    """The mixture over `draws`, up to `ceiling`. `error` is the worst unresolved relative error."""

    def __init__(self, totals: Totals, draws: Sequence[int], ceiling: float) -> None:
        self._totals, self._draws, self._ceiling = totals, draws, ceiling
        self._tolerance = 5e-5 if len(totals) <= FEW_DRAWS else 2e-3
        self._tables: list[_Table] = []
        self.error = 0.0

    def read(self, totals: FloatArray) -> FloatArray:
        """Axes (points, quantity), each from a lattice that resolves it."""
        result, waiting = np.zeros((totals.size, 4)), np.ones(totals.size, dtype=bool)
        while waiting.any():
            largest = float(totals[waiting].max())
            table = self._finest([table for table in self._tables if table.top >= largest])
            table = table or self._build(max(min(1.25 * largest, self._ceiling), largest))
            places = np.flatnonzero(waiting)
            result[places] = table.read(totals[places])[0]
            waiting[places] = ~self._resolves(table, totals[places])
            stuck = waiting & (totals == largest)
            if stuck.any() and self._refine(table, largest) is None:
                waiting &= totals < 0.8 * largest
        return result

    def locate(self, chance: float) -> tuple[float, _Table]:
        """The total that is exceeded with this probability, and the table that shows it."""
        table = self._finest([table for table in self._tables if self._spans(table, chance)])
        table = table or self._first_table(chance)
        for _ in range(200):
            if not self._spans(table, chance):
                if table.top > _LARGEST:
                    break
                table = self._build(min(3 * table.top, self._ceiling), table.lattice.cells)
                continue
            total = table.inverse(chance)
            if self._resolves(table, np.array([total]))[0]:
                return total, table
            finer = self._refine(table, total)
            if finer is None:
                self.error = max(self.error, abs(table.inverse(chance, rough=True) / total - 1))
                return total, table
            table = finer
        raise InputError("the tail of the claim sizes is too heavy for a value at risk to be found")

    def _first_table(self, chance: float) -> _Table:
        """A few draws find the lattice by trial, so that all of them need only one pass."""
        if len(self._draws) <= 2 * _PILOT_DRAWS:
            guesses = [self._totals[draw].rough_quantile(chance) for draw in self._draws]
            return self._build(min(1.3 * float(np.quantile(guesses, 0.9)), self._ceiling))
        few = self._draws[:: len(self._draws) // _PILOT_DRAWS]
        pilot = _MixedTotals(self._totals, few, self._ceiling)
        total, table = pilot.locate(chance)
        top = min(1.6 * total, self._ceiling)
        cells = math.ceil(top / table.lattice.step)
        return self._build(top, min(max(cells, _FIRST_CELLS), self._most_cells))

    @staticmethod
    def _finest(tables: list[_Table]) -> _Table | None:
        return min(tables, key=lambda table: table.lattice.step, default=None)

    @property
    def _most_cells(self) -> int:
        return max(self._totals.most_cells // 4, 2 * _FIRST_CELLS)

    def _spans(self, table: _Table, chance: float) -> bool:
        return table.top >= self._ceiling or table.read(table.top)[0, 0, ABOVE] <= chance

    def _resolves(self, table: _Table, totals: FloatArray) -> NDArray[np.bool_]:
        """Whether the two best estimates agree, or would after a slight shift along the axis."""
        (best, rough), shift = table.read(totals), self._tolerance / 2
        left = table.read(totals * (1 - shift))[0, :, ABOVE]
        right = table.read(np.minimum(totals * (1 + shift), table.top))[0, :, ABOVE]
        chance = np.clip(best[:, ABOVE], 0, 1)
        slack = self._tolerance * chance * (1.05 - chance) + 1e-10
        agree = (rough[:, ABOVE] <= left + slack) & (rough[:, ABOVE] >= right - slack)
        agree |= np.abs(rough[:, ABOVE] - best[:, ABOVE]) <= slack
        allowed = self._tolerance * totals * (chance + 1e-7)
        agree &= np.abs(rough[:, LIMITED] - best[:, LIMITED]) <= allowed
        # Within the first cells, the levels can agree only because all of them are blind.
        negligible = table.lattice.step < 1e-15 * self._tables[0].top
        return agree & ((totals >= 4 * table.lattice.step) | negligible)

    def _refine(self, table: _Table, total: float) -> _Table | None:
        top = min(table.top, 1.25 * total + 8 * table.lattice.step)
        cells = max(math.ceil(3 * top / table.lattice.step), _FIRST_CELLS)
        if cells > 2 * self._most_cells:
            return None
        return self._build(top, min(cells, self._most_cells))

    def _build(self, top: float, cells: int = _FIRST_CELLS) -> _Table:
        lattice, draws = self._totals.lattice(top, cells), self._draws

        def part(offset: int) -> FloatArray:
            totals = [self._totals[draw] for draw in draws[offset : offset + DRAWS_AT_ONCE]]
            sums = [np.hstack(levels).sum(axis=0) for levels in survivals(totals, lattice)]
            return np.sum(sums, axis=0)

        summed = np.zeros(lattice.cells * 7 // 4)
        offsets, wave = range(0, len(draws), DRAWS_AT_ONCE), 4 * thread_count()
        for start in range(0, len(offsets), wave):
            for each in map_threads(part, offsets[start : start + wave]):
                summed += each
        levels = np.split(summed / len(draws), [lattice.cells, lattice.cells * 3 // 2])
        self._tables.append(_Table(top, lattice, [level.reshape(1, -1) for level in levels]))
        return self._tables[-1]
