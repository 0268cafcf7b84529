"""A contract's loss by simulation, for the cases that no transform reaches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.lines.sizes import LineSizes
from pricing.contracts import WHOLE, Contract
from pricing.esscher.measure import tilted_sizes
from pricing.losses.layers import LayerLosses
from pricing.losses.totals import recovery_moments
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.simulation.line_outcomes import unlimited_share
from pricing.simulation.monte_carlo import noise_share, posterior_draws, standard_error
from pricing.simulation.outcomes import Outcomes, largest_losses, outcomes
from pricing.simulation.year_losses import Years, lumped_if_large, rough_count, simulate_losses

Measure = Callable[[Years], FloatArray]

_CLAIMS, _MOST_STORM_CLAIMS, _MOST_CLAIMS = 1e7, 2.5e7, 3e8
_MOST_PERIODS, _FEWEST_EACH = 400_000, 20
_ROUGH_MEAN, _ROUGH_SPREAD = 0.05, 0.8
_FIGURES = ("mean", "variance", "attach", "exhaust", "reinstated", "error", "count")


@dataclass(frozen=True, eq=False)
class SimulatedLosses:
    """Simulated periods. Every array has axes (draws, periods).

    `factors` and `squares` sum the claims' discount factors and their squares. `layers` has the
    outcomes of each contract. If there is an event cover, `largest` and `total` are the largest
    event and the sum of the claims that the first such cover sees. `further` has whatever else
    `measure` made of each period, along a third axis.
    """

    risks: Risks
    tower: Sequence[Contract]
    scenario: Scenario
    seed: int
    counts: FloatArray
    factors: FloatArray
    squares: FloatArray
    layers: Sequence[Outcomes]
    largest: FloatArray | None = None
    total: FloatArray | None = None
    measure: Measure | None = None
    further: FloatArray | None = None

    @classmethod
    def of(
        cls,
        risks: Sequence[Risk],
        tower: Sequence[Contract],
        scenario: Scenario,
        seed: int,
        measure: Measure | None = None,
        effort: float = 1.0,
    ) -> Self:
        """Simulate enough periods for a price, or the share `effort` of those.

        Their number depends on the book, not the layers.
        """
        risks, events = Risks.of(risks), [each for each in tower if each.per_event]
        if tower:
            _ = risks.sizes
        simulated = risks if measure else lumped_if_large(risks, tower, scenario)

        def columns(years: Years) -> FloatArray:
            weights = years.paths.weights
            rows = [years.paths.counts * 1.0 if weights is None else years.totals(weights)] * 3
            if scenario.discounts:
                factors = scenario.factors(years.paths.times)
                rows[1:] = (years.totals(years.weighted(each)) for each in (factors, factors**2))
            for contract in tower:
                rows += outcomes(contract, years, scenario)
            if events:
                rows += largest_losses(events[0], years)
            return np.column_stack([*rows, measure(years)] if measure else rows)

        covered = [each.lines for layer in tower for each in (layer, *layer.net_of)]
        if tower and all(covered) and not measure:
            simulated = simulated.sized_for(chain(*covered))
        found = simulate_losses(
            simulated,
            columns,
            horizon=scenario.horizon,
            years=max(round(effort * _periods(simulated, scenario.horizon)), 2),
            seed=seed,
            forced=scenario.forced,
            esscher=scenario.esscher,
        )
        rows = iter(np.moveaxis(found, -1, 0))
        counts, factors, squares = next(rows), next(rows), next(rows)
        layers = [Outcomes(*(next(rows) for _ in Outcomes._fields)) for _ in tower]
        largest, total = (next(rows), next(rows)) if events else (None, None)
        rest = largest, total, measure, np.stack(list(rows), axis=-1) if measure else None
        return cls(risks, tower, scenario, seed, counts, factors, squares, layers, *rest)

    def paid(self, layer: int) -> FloatArray:
        """What one contract of the tower pays in each period."""
        return self.tower[layer].share * self.layers[layer].paid

    def losses(self, layer: int) -> LayerLosses:
        """Its loss under each draw."""
        losses = self._estimates(layer)
        if self.leading is not self:
            first = self.leading._estimates(layer)
            for name in _FIGURES:
                getattr(losses, name)[0] = getattr(first, name)[0]
        return losses

    @cached_property
    def leading(self) -> "SimulatedLosses":
        """The periods behind the headline. A maximum needs as many of its own as all draws have."""
        if not self.risks.maximum_first or len(self.risks) == 1:
            return self
        terms = self.tower, self.scenario, self.seed + 1, self.measure
        return SimulatedLosses.of(self.risks[:1], *terms)

    def _estimates(self, layer: int) -> LayerLosses:
        contract, found = self.tower[layer], self.layers[layer]
        estimates, variance = found.paid, sample_variances(found.paid)
        if self.risks.lines or contract.net_of:
            estimates, variance = self._with_lines(contract, found, variance)
        elif math.isinf(min(contract.annual.limit, (contract.per_event or WHOLE).limit)):
            estimates, variance = self._with_exact_sizes(contract, found, variance)
        mean, error = sample_means(estimates)
        share = contract.share
        return LayerLosses(
            share * np.maximum(mean, 0.0),
            share**2 * variance,
            sample_means(np.sign(found.paid), most=1.0)[0],
            sample_means(found.exhausted, most=1.0)[0],
            share * sample_means(found.reinstated)[0],
            share * error,
            sample_means(self.counts)[0],
            simulated=True,
            warnings=_doubts(contract, estimates, error)
            if contract.clause or contract.lines
            else (),
        )

    def _with_lines(
        self, contract: Contract, found: Outcomes, variance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Without a limit, a moment is infinite if that of a covered line's claims is."""
        wanted, indices = unlimited_share(contract, self.risks.lines or ("",)) > 0, []
        for each in self.risks.sizes if wanted.any() else ():
            by_line = isinstance(each, LineSizes)
            indices.append(each.tail_index_of(wanted) if by_line else each.tail_index)  # type: ignore[attr-defined]
        index = np.array(indices or [math.inf])
        estimates = np.where(index[:, None] > 1, found.paid - found.surprise, np.inf)
        return estimates, np.where(index > 2, variance, np.inf)

    @np.errstate(invalid="ignore")
    def _with_exact_sizes(
        self, contract: Contract, found: Outcomes, variance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where only each claim is limited, the sizes' exact moments replace their sample's."""
        esscher, laws = self.scenario.esscher, self.risks.sizes
        laws = [tilted_sizes(law, esscher)[0] for law in laws] if esscher else laws
        first, second = np.array([recovery_moments(law, contract.per_claim) for law in laws]).T
        heavy, plain = np.isinf(second), contract.annual == WHOLE and not contract.clause
        exact = first[:, None] * self.factors
        if not plain:
            exact -= found.subject - found.paid
        # Under a warranty a vast claim may go unpaid, so what is kept back is heavy-tailed too.
        usable = (heavy | plain) & (contract.least_claims == 1)
        if self.scenario.horizon < 1:  # A season's mix of storms, and so its sizes, are its own.
            usable &= [not risk.arrivals.ties_sizes for risk in self.risks]
        estimates = np.where(usable[:, None], exact, found.paid)
        estimates[np.isinf(first)] = np.inf
        if plain and not self.risks.ordered_sizes:
            variance = first**2 * sample_variances(self.factors)
            variance += (second - first**2) * sample_means(self.squares)[0]
        return estimates, np.where(heavy, np.inf, variance)


@np.errstate(invalid="ignore")
def sample_means(outcomes: FloatArray, most: float = math.inf) -> tuple[FloatArray, FloatArray]:
    """Each draw's mean, with the noise taken out of their spread, and its standard error."""
    errors = np.nan_to_num(outcomes.std(axis=1, ddof=1)) / math.sqrt(outcomes.shape[1])
    return posterior_draws(outcomes.mean(axis=1), errors, most), errors


def sample_variances(outcomes: FloatArray) -> FloatArray:
    """Each draw's variance, likewise. Noise left in would bias a standard deviation down."""
    periods = outcomes.shape[1]
    squares = (outcomes - outcomes.mean(axis=1, keepdims=True)) ** 2
    return sample_means(squares)[0] * periods / (periods - 1)


def _doubts(contract: Contract, paid: FloatArray, errors: FloatArray) -> tuple[str, ...]:
    """Say so if too few simulated periods reached the layer."""
    means, more = paid.mean(axis=1), "calib simulate --table years takes as many as you ask for"
    if not paid.any():
        return (
            f"None of {paid.size:,} simulated periods reached {contract}. Its expected loss is "
            f"shown as 0, but the probability of a loss may be up to 1 in {paid.size // 3:,}.",
        )
    if not np.isfinite(means).all():
        return ()
    if (relative := standard_error(errors) / means.mean()) > _ROUGH_MEAN:
        return (
            f"Only {np.count_nonzero(paid):,} of {paid.size:,} simulated periods reached "
            f"{contract}, so its figures are rough: the expected loss has a simulation error of "
            f"{100 * relative:.0f}%. For more periods, {more}.",
        )
    if noise_share(means, errors) > _ROUGH_SPREAD:
        return (
            f"For {contract}, simulation noise is most of the spread between draws. It has been "
            "taken out, but the interval that is left is rough. Fewer --draws would help.",
        )
    return ()


def _periods(risks: Risks, horizon: float) -> int:
    """How many periods to simulate for each draw."""
    claims = 1 + float(np.median([rough_count(risk, horizon) for risk in risks.thinned(25)]))
    if claims * len(risks) * _FEWEST_EACH > _MOST_CLAIMS:
        raise InputError(
            f"this price needs simulation, and {claims:,.0f} claims a period are too many for "
            f"{len(risks):,} draws. Use fewer draws, or a shorter horizon"
        )
    most = _MOST_STORM_CLAIMS if risks.models == {"storms"} else _MOST_CLAIMS
    wanted = max(min(_CLAIMS / claims, _MOST_PERIODS), min(20_000, most / claims))
    return max(math.ceil(wanted / len(risks)), _FEWEST_EACH)
