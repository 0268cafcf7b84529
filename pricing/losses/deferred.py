"""A tower's losses when claims are paid by a pattern, over the years after they occur.

Each layer is valued as if claims were paid at once, and then discounted further by the share of its
expected loss that falls due in each year of the pattern.
"""

import math
from dataclasses import replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.contracts import WHOLE, Contract
from pricing.contracts.payments import PaymentPattern
from pricing.esscher.measure import tilted_sizes
from pricing.losses.distributions import Sample, mixture_moments
from pricing.losses.layers import LayerLosses
from pricing.losses.valuation import Outlook, Valuation

_CLAIMS, _MOST_PERIODS, _FEWEST_PERIODS = 2e6, 200_000, 200
_SIMULATED_DRAWS = 100
_CLAIM_TIMES = (np.arange(64) + 0.5) / 64


class Deferred:
    """The layers of the valuation `at_once`, with every claim paid by `pattern`."""

    def __init__(self, at_once: Valuation, pattern: PaymentPattern) -> None:
        self.at_once, self.pattern, scenario = at_once, pattern, at_once.scenario
        early = scenario.discounts and scenario.discount_terms == "discounted"
        if early and any(each.annual != WHOLE for each in at_once.tower):
            raise InputError(
                "under a payment pattern, annual terms apply to the payments as they are made: "
                "leave out --discount-terms discounted, or give --payment-pattern none"
            )
        factors = scenario.factors(scenario.horizon * _CLAIM_TIMES[:, None] + pattern.lags)
        self._further = factors.sum(axis=0) / factors[:, 0].sum()
        self._shares: dict[int, FloatArray] = {}

    def shares(self, layer: int) -> FloatArray:
        """The share that falls due in each year: (loss or reinstatements, draw, year)."""
        if layer not in self._shares:
            contract, risks = self.at_once.tower[layer], self.at_once.risks
            exact = contract.has_transform and contract.annual == WHOLE and not risks.lines
            so_far = self._exact(contract) if exact else self._simulated(contract)
            so_far = so_far * self.pattern.stages[1]
            final = so_far[..., -1:]
            # A layer that is out of reach would be reached by the last payment, if by any.
            last = np.zeros(so_far.shape) + (self.pattern.lags == self.pattern.lags[-1])
            shares = np.diff(np.divide(so_far, final, out=last, where=final > 0), prepend=0.0)
            self._shares[layer] = np.broadcast_to(shares, (2, len(risks), shares.shape[-1]))
        return self._shares[layer]

    def yearly(self, layer: int) -> FloatArray:
        """The share of a layer's expected loss that falls due in each year, over all the draws."""
        weights = self.at_once.expected(layer).mean[
            : 1 if self.at_once.risks.maximum_first else None
        ]
        usable = 0 < weights.sum() < math.inf
        return np.average(self.shares(layer)[0, : weights.size], 0, weights if usable else None)

    def worth(self, layer: int) -> float:
        """What the pattern multiplies a layer's expected loss by."""
        return float(self.yearly(layer) @ self._further)

    def expected(self, layer: int) -> LayerLosses:
        return self._discounted(self.at_once.expected(layer), layer)

    def losses(self, layer: int) -> LayerLosses:
        return self._discounted(self.at_once.losses(layer), layer)

    def outlook(self, layer: int) -> Outlook:
        if not self.at_once.scenario.discounts:
            return self.at_once.outlook(layer)
        losses = self.losses(layer)
        return losses, Sample(self.paid(layer), *mixture_moments(losses.mean, losses.variance))

    def whole(self) -> Outlook:
        if not self.at_once.scenario.discounts:
            return self.at_once.whole()
        layers, losses = range(len(self.at_once.tower)), self.at_once.whole()[0]
        mean = np.sum([self.expected(layer).mean for layer in layers], axis=0)
        paid = np.sum([self.paid(layer) for layer in layers], axis=0)
        prompt = np.sum([self.at_once.simulation.paid(layer) for layer in layers], axis=0)
        variance = losses.variance * (paid.var() / prompt.var() if prompt.any() else 1.0)
        whole = replace(losses, mean=mean, variance=variance)
        return whole, Sample(paid, *mixture_moments(mean, variance))

    def paid(self, layer: int) -> FloatArray:
        """What a layer pays in each simulated period."""
        return self.at_once.simulation.paid(layer) * self.worth(layer)

    def _discounted(self, losses: LayerLosses, layer: int) -> LayerLosses:
        if not self.at_once.scenario.discounts:
            return losses
        loss, reinstated = self.shares(layer) @ self._further
        return replace(
            losses,
            mean=losses.mean * loss,
            variance=losses.variance * loss**2,
            reinstated=losses.reinstated * reinstated,
        )

    def _exact(self, contract: Contract) -> FloatArray:
        """A claim's mean recovery at each stage, from limited moments."""
        reached, layer = self.pattern.stages[0], contract.per_claim
        ends = np.array([[layer.retention], [layer.top]]) / np.maximum(reached, 1e-12)
        esscher, found = self.at_once.scenario.esscher, []
        for sizes in self.at_once.risks.sizes:
            sizes = tilted_sizes(sizes, esscher)[0] if esscher else sizes
            below, above = sizes.limited_moment(ends.ravel()).reshape(ends.shape)
            # Where the mean is infinite, the retention is as nothing.
            found.append(reached * (above - below if np.isfinite(above).all() else 1.0))
        return np.array([found])

    def _simulated(self, contract: Contract) -> FloatArray:
        """The same for a whole period, whose annual terms are used up a stage at a time."""
        from pricing.simulation.outcomes import outcomes
        from pricing.simulation.year_losses import Years, rough_count, simulate_losses

        risks, given = self.at_once.risks, self.at_once.scenario
        risks = risks.thinned(1 if risks.maximum_first else _SIMULATED_DRAWS)
        nominal = replace(given, discount=0.0, curve=None)

        def stages(years: Years) -> FloatArray:
            assert years.amounts is not None
            parts = (replace(years, amounts=a * years.amounts) for a in self.pattern.stages[0])
            found = [outcomes(contract, part, nominal) for part in parts]
            return np.array([(each.paid, each.reinstated) for each in found]).T

        claims = 1 + float(np.median([rough_count(risk, given.horizon) for risk in risks]))
        periods = np.clip(_CLAIMS / claims, _FEWEST_PERIODS, _MOST_PERIODS)
        return simulate_losses(
            risks,
            stages,
            horizon=given.horizon,
            years=math.ceil(periods / len(risks)),
            seed=self.at_once.seed,
            forced=given.forced,
            esscher=given.esscher,
        ).mean(axis=(0, 1))[:, None]
