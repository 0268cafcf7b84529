"""A contract's loss by simulation, for the cases that no transform reaches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.processes import PowerLaw
from likelihoods.severity import MarkovSizes
from pricing.contracts import WHOLE, Contract
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable
from pricing.losses.layers import LayerLosses
from pricing.losses.totals import recovery_moments, sizes_of
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import without_noise
from pricing.simulation.year_losses import Years, simulate_losses

_CLAIMS, _MOST_CLAIMS = 1e7, 3e8
_MOST_PERIODS, _FEWEST_EACH = 400_000, 20


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated periods, with axes (draws, periods), and first the contract for the last two.

    `factors` and `squares` sum the claims' discount factors and their squares. `totals` are the
    recoveries before annual terms, and `exhausted` says whether a claim used the whole limit.
    """

    risks: Sequence[Risk]
    tower: Sequence[Contract]
    scenario: Scenario
    seed: int
    counts: FloatArray
    factors: FloatArray
    squares: FloatArray
    totals: FloatArray
    exhausted: FloatArray

    @classmethod
    def of(
        cls, risks: Sequence[Risk], tower: Sequence[Contract], scenario: Scenario, seed: int
    ) -> Self:
        if scenario.esscher:
            risks = [loaded_power_law(risk, scenario.esscher) for risk in risks]

        def measure(years: Years) -> FloatArray:
            paths, factors = years.paths, np.exp(-scenario.discount * years.paths.times)
            rows = [paths.counts, paths.totals(factors), paths.totals(factors**2)]
            for layer in (contract.per_claim for contract in tower):
                assert years.amounts is not None
                rows.append(paths.totals(factors * layer.pay(years.amounts)))
                rows.append(np.sign(paths.totals((years.amounts >= layer.top).astype(float))))
            return np.column_stack(rows)

        if tower:
            sizes_of(risks[0])
        periods = _periods(risks, scenario.horizon)
        outcomes = simulate_losses(
            risks,
            measure,
            horizon=scenario.horizon,
            years=periods,
            seed=seed,
            forced=scenario.forced,
        )
        counts, factors, squares, *_ = rows = np.moveaxis(outcomes, -1, 0)
        return cls(
            risks,
            tower,
            replace(scenario, esscher=None),
            seed,
            counts,
            factors,
            squares,
            rows[3::2],
            rows[4::2],
        )

    def paid(self, layer: int) -> FloatArray:
        """What one contract of the tower pays in each period."""
        contract = self.tower[layer]
        return contract.share * contract.annual.pay(self.totals[layer])

    def losses(self, layer: int) -> LayerLosses:
        """Its loss under each draw."""
        losses = self._estimates(layer)
        if len(self.risks) > 1:
            first = self._first_alone._estimates(layer)
            for name in ("mean", "variance", "attach", "exhaust", "reinstated", "error", "count"):
                getattr(losses, name)[0] = getattr(first, name)[0]
        return losses

    @cached_property
    def _first_alone(self) -> "Simulation":
        """A maximum-likelihood fit reports its first draw, which needs as many periods as all."""
        return Simulation.of(self.risks[:1], self.tower, self.scenario, self.seed + 1)

    @np.errstate(invalid="ignore")
    def _estimates(self, layer: int) -> LayerLosses:
        """Where they can, the sizes' exact moments replace those of their sample."""
        contract, totals = self.tower[layer], self.totals[layer]
        annual, paid = contract.annual, contract.annual.pay(totals)
        estimates, variance = paid, sample_variances(paid)
        exhausted = self.exhausted[layer] if math.isinf(annual.limit) else totals >= annual.top
        if math.isinf(annual.limit):
            moments = [recovery_moments(sizes_of(risk), contract.per_claim) for risk in self.risks]
            first, second = np.array(moments).T
            heavy = np.isinf(second)
            exact = first[:, None] * self.factors - np.minimum(totals, annual.retention)
            estimates = np.where((heavy | (annual == WHOLE))[:, None], exact, paid)
            estimates[np.isinf(first)] = np.inf
            if annual == WHOLE and not isinstance(self.risks[0].severity, MarkovSizes):
                variance = first**2 * sample_variances(self.factors)
                variance += (second - first**2) * sample_means(self.squares)[0]
            variance = np.where(heavy, np.inf, variance)
        mean, error = sample_means(estimates)
        share = contract.share
        return LayerLosses(
            share * np.maximum(mean, 0.0),
            share**2 * variance,
            sample_means(np.sign(paid))[0],
            sample_means(1.0 * exhausted)[0],
            share * sample_means(np.minimum(paid, contract.reinstatable))[0],
            share * error,
            sample_means(self.counts)[0],
            simulated=True,
        )


@np.errstate(invalid="ignore")
def sample_means(outcomes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each draw's mean, with the noise taken out of their spread, and its standard error."""
    errors = np.nan_to_num(outcomes.std(axis=1, ddof=1)) / math.sqrt(outcomes.shape[1])
    return without_noise(outcomes.mean(axis=1), errors), errors


def sample_variances(outcomes: FloatArray) -> FloatArray:
    """Each draw's variance, likewise. Noise left in would bias a standard deviation down."""
    periods = outcomes.shape[1]
    squares = (outcomes - outcomes.mean(axis=1, keepdims=True)) ** 2
    return sample_means(squares)[0] * periods / (periods - 1)


def _periods(risks: Sequence[Risk], horizon: float) -> int:
    """How many periods to simulate for each draw."""
    rates = [risk.arrivals.long_run_rate() for risk in risks[:50]]
    rate = float(np.median(rates))
    claims = 1 + (rate if math.isfinite(rate) else 1e3) * float(risks[0].calendar.integral(horizon))
    if claims * len(risks) * _FEWEST_EACH > _MOST_CLAIMS:
        raise InputError(
            f"this price needs simulation, and {claims:,.0f} claims a period are too many for "
            f"{len(risks):,} draws. Use fewer draws, or a shorter horizon"
        )
    wanted = max(min(_CLAIMS / claims, _MOST_PERIODS), min(20_000, _MOST_CLAIMS / claims))
    return max(math.ceil(wanted / len(risks)), _FEWEST_EACH)


def loaded_power_law(risk: Risk, esscher: Esscher) -> Risk:
    """With b = 0 the measure is the same model, with its intensity multiplied by c."""
    if not isinstance(risk.arrivals, PowerLaw):
        raise InputError("discounted Markov sizes cannot be priced under the Esscher measure")
    if esscher.b or esscher.form != "exact":
        raise InputError("for the power-law model the Esscher measure has b=0 and the exact form")
    sizes, gain = tilted_sizes(sizes_of(risk), esscher)
    process = risk.arrivals
    check_stable(process.branching, gain)
    process = replace(process, baseline=gain * process.baseline, branching=gain * process.branching)
    return replace(risk, arrivals=process, severity=sizes)
