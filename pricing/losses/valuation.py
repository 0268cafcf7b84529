"""A tower's losses, each figure by transform where there is one, and otherwise by simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pricing.contracts import Contract, Layer, merged
from pricing.losses.distributions import Distribution, Sample, mixture_moments
from pricing.losses.layers import FEW_DRAWS, LayerLosses, has_transform, transformed_losses
from pricing.losses.mixture import Mixture
from pricing.losses.timed import can_be_timed, is_timed, timed_losses
from pricing.losses.totals import Totals
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario

if TYPE_CHECKING:
    from pricing.losses.simulated_losses import SimulatedLosses

Outlook = tuple[LayerLosses, Distribution]
"""A contract's loss under each draw, and its posterior-predictive distribution."""

_MOST_DISCOUNTED_STEPS = 2000


class Valuation:
    """The layers of `tower`, by their place in it. Nothing is worked out before it is asked for."""

    def __init__(
        self, risks: Sequence[Risk], tower: Sequence[Contract], scenario: Scenario, seed: int = 0
    ) -> None:
        self.risks, self.tower, self.scenario, self.seed = Risks.of(risks), tower, scenario, seed
        self._single = merged(tower)
        self._contracts = [*tower, self._single] if self._single and tower[1:] else list(tower)
        self._totals: dict[Layer, Totals] = {}
        self._expected: dict[int, tuple[LayerLosses, list[LayerLosses]]] = {}
        self._losses: dict[int, LayerLosses] = {}

    def expected(self, layer: int) -> LayerLosses:
        """A layer's losses, of which only the expected amounts and their error are to be read."""
        if layer not in self._expected:
            contract = self._contracts[layer]
            if not self._is_exact(contract):
                self._expected[layer] = self.simulation.losses(layer), []
            elif is_timed(contract, self.scenario):
                self._expected[layer] = timed_losses(self.risks, contract, self.scenario)
            else:
                self._expected[layer] = transformed_losses(self._total(contract), contract), []
        return self._expected[layer][0]

    def losses(self, layer: int) -> LayerLosses:
        """A layer's losses under each draw."""
        if layer not in self._losses:
            losses, periods = self.expected(layer), self._expected[layer][1]
            if len(periods) > 1:
                losses = self._over_years(layer, losses, periods)
            elif periods:
                losses = replace(losses, variance=losses.variance * self._variance_ratio(layer))
            self._losses[layer] = losses
        return self._losses[layer]

    def outlook(self, layer: int) -> Outlook:
        """A layer's losses, with their predictive distribution."""
        contract, losses = self._contracts[layer], self.losses(layer)
        if self._is_exact(contract) and not is_timed(contract, self.scenario) and not self._slow:
            return losses, Mixture(self._total(contract), contract, losses)
        moments = mixture_moments(losses.mean, losses.variance)
        return losses, Sample(self.simulation.paid(layer), *moments)

    def whole(self) -> Outlook:
        """The outlook of all the layers together."""
        if self._single:
            return self.outlook(len(self._contracts) - 1)
        from pricing.losses.simulated_losses import sample_means, sample_variances

        # Layers with terms of their own: means add up, and their joint distribution is simulated.
        layers = [self.losses(place) for place in range(len(self.tower))]
        paid = np.sum([self.simulation.paid(place) for place in range(len(layers))], axis=0)
        mean = np.sum([each.mean for each in layers], axis=0)
        infinite = np.any([np.isinf(each.variance) for each in layers], axis=0)
        variance = np.where(infinite, math.inf, sample_variances(paid))
        # Only what the other layers add to the likeliest one's probability has to be simulated.
        likeliest = int(np.argmax([each.attach.mean() for each in layers]))
        by_others = np.sign(paid) - np.sign(self.simulation.paid(likeliest))
        attach = np.minimum(layers[likeliest].attach + sample_means(by_others, most=1.0)[0], 1.0)
        losses = LayerLosses(
            mean,
            variance,
            attach,
            np.array([each.exhaust for each in layers]).min(axis=0),
            np.zeros_like(mean),
            np.sum([each.error for each in layers], axis=0),
            layers[0].count,
            any(each.simulated for each in layers),
        )
        return losses, Sample(paid, *mixture_moments(mean, variance))

    @cached_property
    def simulation(self) -> "SimulatedLosses":
        """Simulated periods of all the layers."""
        return self._simulated(self.scenario)

    @cached_property
    def _undiscounted(self) -> "SimulatedLosses":
        return self._simulated(replace(self.scenario, discount=0.0, curve=None))

    def _simulated(self, scenario: Scenario) -> "SimulatedLosses":
        from pricing.losses.simulated_losses import SimulatedLosses  # Most prices do without.

        return SimulatedLosses.of(self.risks, self._contracts, scenario, self.seed)

    def _is_exact(self, contract: Contract) -> bool:
        if not contract.has_transform or self.risks.simulates_lines:
            return False
        if is_timed(contract, self.scenario):
            return self.risks.has_dynamics and can_be_timed(self.scenario)
        return has_transform(self.risks, self.scenario)

    def _total(self, contract: Contract) -> Totals:
        if contract.per_claim not in self._totals:
            self._totals[contract.per_claim] = Totals(self.risks, contract.per_claim, self.scenario)
        return self._totals[contract.per_claim]

    @cached_property
    def _slow(self) -> bool:
        """With discounting each frequency needs its own solution: too many for a whole tail."""
        if not self.scenario.discounts or len(self.risks) > FEW_DRAWS:
            return self.scenario.discounts
        decay = max(form.decay for risk in self.risks if (form := risk.arrivals.dynamics()))
        return decay * self.scenario.horizon > _MOST_DISCOUNTED_STEPS

    def _variance_ratio(self, layer: int) -> float:
        """What discounting does to the variance. The same periods serve both, so noise cancels."""
        both = (self.simulation, self._undiscounted)
        discounted, nominal = (float(each.paid(layer).var(axis=1).sum()) for each in both)
        at_end = float(self.scenario.factors(self.scenario.horizon))
        return discounted / nominal if nominal else at_end**2

    def _over_years(self, layer: int, exact: LayerLosses, years: list[LayerLosses]) -> LayerLosses:
        """The years depend on each other, so their joint figures are simulated."""
        joint = self.simulation.losses(layer)

        def bounded(name: str) -> np.ndarray:
            each = np.array([getattr(year, name) for year in years])
            return np.clip(getattr(joint, name), each.max(axis=0), each.sum(axis=0))

        attach, exhaust = bounded("attach"), bounded("exhaust")
        return replace(exact, variance=joint.variance, attach=attach, exhaust=exhaust)
