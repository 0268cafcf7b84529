"""The posterior-predictive law of a contract's loss, by transform."""

import math

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray
from pricing.contracts import Contract
from pricing.losses.distributions import Distribution, mixture_moments
from pricing.losses.lattice import ABOVE, LIMITED
from pricing.losses.layers import LayerLosses
from pricing.losses.mixed_totals import LARGEST, MixedTotals
from pricing.losses.totals import Totals


class Mixture(Distribution):
    """The posterior-predictive law of what `contract` pays."""

    def __init__(self, totals: Totals, contract: Contract, losses: LayerLosses) -> None:
        self._totals, self._layer, self._share = totals, contract.annual, contract.share
        self.mean, self.sd = mixture_moments(losses.mean, losses.variance)
        self._attach = float(losses.attach.mean())
        self._exhaust = float(losses.exhaust.mean()) if math.isfinite(self._layer.limit) else 0.0
        self._mixed = MixedTotals(totals, range(len(totals)), self._layer.top)
        self._quantiles: dict[float, float] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        if self._mixed.doubt <= 2e-3:
            return ()
        return (
            f"VaR and TVaR are accurate only to about {100 * self._mixed.doubt:.1g}%: this book "
            "needs a finer lattice than can be had for so many draws.",
        )

    def exceedance(self, amount: ArrayLike) -> FloatArray:
        paid = np.asarray(amount, dtype=np.float64) / self._share
        chances = np.where(paid < 0, 1.0, np.where(paid == 0, self._attach, 0.0))
        inside = (paid > 0) & (paid < min(self._layer.limit, LARGEST))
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
            self._quantiles[level] = self._share * float(
                self._layer.pay(self._mixed.exceeded_with(chance))
            )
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
