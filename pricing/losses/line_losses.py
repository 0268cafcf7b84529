"""Each line's gross, ceded and net loss under a programme, and its share of the capital."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from likelihoods.checks import FloatArray
from pricing.contracts import Contract
from pricing.contracts.lines import cessions
from pricing.risk import Risks
from pricing.scenario import Scenario
from pricing.simulation.line_outcomes import last_bend, tail_surprises, unlimited_shares
from pricing.simulation.year_losses import Years, map_years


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
    """`ceded` is each layer's mean recovery on each line, as (layer, line)."""

    gross: Allocation
    net: Allocation
    ceded: FloatArray
    periods: int


def line_losses(
    risks: Risks, tower: Sequence[Contract], scenario: Scenario, level: float, each: int, seed: int
) -> LineLosses:
    """Simulate `each` periods from each draw, and pass them through the tower, in order."""
    least = last_bend(tower)

    def measure(years: Years) -> tuple[FloatArray, ...]:
        lines, times, count = years.lines, years.paths.times, len(years.paths)
        assert lines is not None and years.amounts is not None
        factors = scenario.factors(times)
        early = scenario.discounts and scenario.discount_terms == "discounted"
        claims = Contract().recoveries(times, years.amounts, years.renewals(scenario))
        ceded = cessions(tower, replace(claims, factors=factors if early else None), lines)
        values = [parts if early else parts * factors[:, None] for parts in ceded]
        by_layer = np.array([lines.totals(parts, years.owners, count) for parts in values])
        gross = lines.totals(lines.parts(years.amounts * factors), years.owners, count)
        surprises = tail_surprises(years, scenario, np.ones(gross.shape[1], bool), least)
        return gross, gross - by_layer.sum(axis=0), by_layer.sum(axis=1), surprises.sum(axis=0)

    rng = np.random.default_rng(seed)
    found = map_years(risks, measure, scenario.horizon, [each] * len(risks), rng)
    gross, net, ceded, surprises = zip(*(part for draw in found for part in draw), strict=True)
    periods = each * len(risks)
    surprise, shares = sum(surprises) / periods, np.array(unlimited_shares(tower, risks.lines))
    shares = np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0).round(12)])
    # Each layer's part of the surprise, and last the cedant's. No share of an infinite one is 0.
    parts = np.multiply(shares, surprise, out=np.zeros(shares.shape), where=shares > 0)
    return LineLosses(
        allocate(np.vstack(gross), level, surprise),
        allocate(np.vstack(net), level, parts[-1]),
        np.maximum(sum(ceded) / periods - parts[:-1], 0.0),
        periods,
    )
