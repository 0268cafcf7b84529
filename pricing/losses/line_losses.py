"""Each line's gross, ceded and net loss under a programme, and its share of the capital."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.lines.shares import among
from pricing.contracts import Contract
from pricing.contracts.lines import cessions
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.losses.valuation import Valuation
from pricing.simulation.line_outcomes import last_bend, tail_surprises, unlimited_shares
from pricing.simulation.outcomes import Outcomes, outcomes
from pricing.simulation.year_losses import Years


@dataclass(frozen=True, eq=False)
class Allocation:
    """The account's VaR, and each line's mean loss and share of the capital."""

    var: float
    means: FloatArray
    capital: FloatArray

    @property
    def tvar(self) -> float:
        return float(self.means.sum() + self.capital.sum())


def allocate(losses: FloatArray, level: float, surprise: FloatArray | float = 0.0) -> Allocation:
    """A line's capital is its mean loss in the periods beyond VaR, less its mean in all periods.

    `losses` is (period, line). `surprise` is by how much each line's mean is known to be too high
    because of claims so large that they all lie beyond VaR.

    >>> found = allocate(np.array([[1.0, 1], [2, 0], [0, 3], [5, 4]]), 0.75)
    >>> found.var, found.tvar, found.capital.tolist()
    (3.0, 9.0, [3.0, 2.0])
    """
    totals, beyond = losses.sum(axis=1), max(round(len(losses) * (1 - level)), 1)
    order, means = np.argpartition(totals, -beyond - 1), losses.mean(axis=0)
    capital = losses[order[-beyond:]].mean(axis=0) - means - surprise * (len(losses) / beyond - 1)
    return Allocation(float(totals[order[-beyond - 1]]), means - surprise, capital)


@dataclass(frozen=True, eq=False)
class LineLosses:
    """`ceded` is each line's mean recovery, over so many simulated `periods`."""

    gross: Allocation
    net: Allocation
    ceded: FloatArray
    periods: int


class AccountValuation(Valuation):
    """A valuation whose one simulation also measures each line, and the lines when `apart`."""

    @cached_property
    def simulation(self) -> SimulatedLosses:
        terms = self._contracts, self.scenario, self.seed
        return SimulatedLosses.of(self.risks, *terms, measure=self._measure)

    @property
    def spans_lines(self) -> bool:
        """Whether it matters to any layer how the lines depend on each other."""
        return any(covered.sum() > 1 for covered in self._covered)

    @cached_property
    def apart(self) -> Valuation:
        """The valuation of the same tower if the lines were independent."""
        return _Apart(self) if self.spans_lines else self

    def by_line(self, level: float) -> LineLosses:
        """Each layer's recoveries are scaled to its expected loss, which may be known better."""
        found, size = self.simulation.leading.further, len(self.risks.lines)
        assert found is not None
        columns = found.reshape(-1, found.shape[-1])
        gross, net, surprises = (columns[:, k * size : (k + 1) * size] for k in range(3))
        ceded, surprise = np.zeros(self._covered.shape), surprises.mean(axis=0)
        ceded[self._covered] = columns[:, 3 * size :][:, : self._covered.sum()].mean(axis=0)
        shares = np.array(unlimited_shares(self.tower, self.risks.lines))
        shares = np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0).round(12)])
        # Each layer's part of the surprise, and last the cedant's. It may be infinite.
        parts = np.multiply(shares, surprise, out=np.zeros(shares.shape), where=shares > 0)
        ceded = np.maximum(ceded - parts[:-1], 0.0)
        headline = slice(1 if self.risks.maximum_first else None)
        for layer, row in enumerate(ceded):
            expected = self.expected(layer).mean[headline].mean()
            row *= expected / row.sum() if row.any() and np.isfinite(expected + row.sum()) else 1.0
        kept = allocate(net, level, parts[-1])
        whole = replace(allocate(gross, level, surprise), means=kept.means + ceded.sum(axis=0))
        return LineLosses(whole, kept, ceded.sum(axis=0), len(columns))

    @cached_property
    def _covered(self) -> np.ndarray:
        return np.array([among(self.risks.lines, layer.lines) for layer in self.tower])

    def _measure(self, years: Years) -> FloatArray:
        """Each line's gross, net and surprise, each layer's on its lines, and outcomes apart."""
        scenario, lines = self.scenario, years.lines
        times, count = years.paths.times, len(years.paths)
        assert lines is not None and years.amounts is not None
        factors = scenario.factors(times) if scenario.discounts else np.ones(times.size)
        early = scenario.discounts and scenario.discount_terms == "discounted"
        claims = Contract().recoveries(times, years.amounts, years.renewals(scenario))
        ceded = []
        for parts in cessions(
            self.tower, replace(claims, factors=factors if early else None), lines
        ):
            paid = np.flatnonzero(parts @ np.ones(parts.shape[1]))
            values = parts[paid] if early else parts[paid] * factors[paid, None]
            ceded.append(lines[paid].totals(values, years.owners[paid], count))
        gross = lines.totals(lines.parts(years.amounts * factors), years.owners, count)
        every = np.ones(gross.shape[1], bool)
        columns = [gross, gross - sum(ceded)]
        columns += [tail_surprises(years, scenario, every, last_bend(self.tower))]
        columns += [each[:, covered] for each, covered in zip(ceded, self._covered, strict=True)]
        for contract in self._contracts if self.spans_lines else ():
            columns += outcomes(contract, years, scenario, independent=True)
        return np.column_stack(columns)


class _Apart(Valuation):
    def __init__(self, together: AccountValuation) -> None:
        super().__init__(together.risks, together.tower, together.scenario, together.seed)
        self._together = together

    @cached_property
    def simulation(self) -> SimulatedLosses:
        return self._swapped(self._together.simulation)

    def _is_exact(self, contract: Contract) -> bool:
        return False

    def _swapped(self, found: SimulatedLosses) -> SimulatedLosses:
        assert found.further is not None
        last = np.moveaxis(found.further, -1, 0)[-len(Outcomes._fields) * len(found.layers) :]
        swapped = replace(found, layers=[Outcomes(*e) for e in np.split(last, len(found.layers))])
        if found.leading is not found:
            vars(swapped)["leading"] = self._swapped(found.leading)
        return swapped
