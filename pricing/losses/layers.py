"""What a contract pays under each draw: mean, variance, and the probabilities at its two ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.contracts import WHOLE, Contract
from pricing.losses.lattice import ABOVE, LIMITED, REACHED, SQUARED
from pricing.losses.totals import FEW_DRAWS, Total, Totals, survivals
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario

DRAWS_AT_ONCE = 32
_MEAN, _VARIANCE, _ATTACH, _EXHAUST, _REINSTATED = range(5)
_SPAN = 16
"""The ratio of losses that one lattice serves."""


@dataclass(frozen=True, eq=False)
class LayerLosses:
    """An entry for each draw. Amounts are after the share.

    `attach` is the probability that anything is paid. `exhaust` is the probability that the annual
    limit is used up or, if there is none, that one claim uses up the per-claim limit. `reinstated`
    is the expected cover that is reinstated, each part weighted by its price over the highest.
    `error` estimates the error of `mean`: that of the lattice, or a standard error if `simulated`.
    `count` is the expected number of all claims.
    """

    mean: FloatArray
    variance: FloatArray
    attach: FloatArray
    exhaust: FloatArray
    reinstated: FloatArray
    error: FloatArray
    count: FloatArray
    simulated: bool = False
    warnings: tuple[str, ...] = ()


def has_transform(risks: Risk | Sequence[Risk], scenario: Scenario) -> bool:
    """Whether the distribution of the discounted total can be had without simulation."""
    draws = Risks.of(risks)
    return draws.has_dynamics and not (scenario.discounts and draws.ordered_sizes)


def layer_losses(
    risks: Sequence[Risk],
    contract: Contract,
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
) -> LayerLosses:
    """The contract's loss under each draw, by transform, or by simulation where there is none.

    >>> from likelihoods import Poisson
    >>> from likelihoods.severity import Lognormal
    >>> risk = Risk(Poisson(baseline=30), Lognormal(mu=0, sigma=1))
    >>> layer_losses([risk], Contract(aggregate="infxs60")).mean.round(5)
    array([2.37653])
    """
    from pricing.losses.valuation import Valuation  # It builds on this module.

    return Valuation(risks, [contract], scenario or Scenario(), seed).losses(0)


def transformed_losses(
    totals: Totals, contract: Contract, beside: FloatArray | None = None
) -> LayerLosses:
    """The contract's loss under each draw, on lattices that are refined until they agree.

    If only the expected amounts are wanted, as a small part of a larger one, `beside` gives that.
    """
    tolerance = 1e-6 if len(totals) <= FEW_DRAWS else 1e-5
    tolerance *= 10 if totals.scenario.discounts else 1 if totals.smooth else 50
    reader = _Reader(
        totals, contract, tolerance, None if beside is None else beside / contract.share
    )
    # The first draw finds the lattice, and shows at once if the work is too much.
    _, cells = reader.refined([totals[0]], 64)

    def part(offset: int) -> FloatArray:
        draws = [totals[i] for i in range(offset, min(offset + DRAWS_AT_ONCE, len(totals)))]
        best, error = reader.refined(draws, cells)[0]
        by_claim = math.isinf(contract.annual.limit) and math.isfinite(contract.per_claim.limit)
        if beside is None and (by_claim or not contract.annual.retention):
            touched, exhausted = np.array([draw.reach_probabilities() for draw in draws]).T
            best[_ATTACH] = best[_ATTACH] if contract.annual.retention else touched
            best[_EXHAUST] = exhausted if by_claim else best[_EXHAUST]
        counts, peaks = [d.count for d in draws], [d.peak_branching for d in draws]
        return np.array(
            [*best, error[_MEAN], np.maximum(*error[_ATTACH:_REINSTATED]), counts, peaks]
        )

    parts = map_threads(part, range(0, len(totals), DRAWS_AT_ONCE))
    mean, variance, attach, exhaust, reinstated, error, slip, count, peak = np.hstack(parts)
    warnings = []
    finite = np.isfinite(mean)
    if error[finite].sum() > 20 * reader.tolerance * mean[finite].sum():
        warnings.append(
            f"The expected loss to {contract} is accurate only to about "
            f"±{contract.share * error[finite].mean():.1g}."
        )
    if slip.mean() > 1e-3:
        warnings.append(
            "The probabilities of attaching and exhausting are accurate only to about "
            f"±{slip.mean():.1g}."
        )
    if totals.scenario.esscher and peak.max() >= 1:
        warnings.append(
            f"Under the Esscher measure the branching ratio passes 1, and reaches {peak.max():.3g} "
            "within the horizon: claims grow explosively from then on, and the premium with them."
        )
    share = contract.share
    amounts = share * mean, share**2 * variance
    return LayerLosses(
        *amounts, attach, exhaust, share * reinstated, share * error, count, False, tuple(warnings)
    )


class _Reader:
    """Reads an annual layer off the lattices. An unlimited cover is the mean less a limited one."""

    def __init__(
        self, totals: Totals, contract: Contract, tolerance: float, beside: FloatArray | None
    ) -> None:
        self.totals, self.tolerance, self.layer = totals, tolerance, contract.annual
        bands = contract.reinstatement_bands
        self.bands = [(band, price / contract.highest_price) for band, price in bands]
        finite = np.zeros(0) if beside is None else beside[np.isfinite(beside)]
        self.beside = float(finite.mean()) if finite.size else None
        self.limited = math.isfinite(self.layer.limit)
        retention = self.layer.retention
        low, high = (retention, self.layer.top) if self.limited else (0.0, retention)
        # A limit far above the usual total is reached in several stretches, each on its own scale.
        knots = [high]
        if high > _SPAN * low:
            usual = np.median([total.rough_quantile(0.01) for total in totals.typical])
            while knots[-1] / _SPAN > max(low, usual / 4):
                knots.append(knots[-1] / _SPAN)
        self.stretches = list(pairwise([low, *reversed(knots)]))
        self.own_lattice = 0 < _SPAN * low < knots[-1]

    def refined(self, draws: Sequence[Total], cells: int) -> tuple[FloatArray, int]:
        """The quantities and their errors, with axes (2, quantity, draws), and the cells used."""
        moments = np.array([d.moments if not self.limited else (0.0, 0.0) for d in draws]).T
        if self.layer == WHOLE:
            result = np.zeros((2, 5, len(draws)))
            result[0, :2] = moments
            return result, cells
        while True:
            (best, rough), scale = self._quantities(draws, cells, moments)
            known = np.isfinite(best)
            size = np.abs(np.where(known, best, 0.0))
            error = np.abs(np.where(known, best, 0.0) - np.where(known, rough, 0.0)) / 4
            size = np.maximum(size, size.mean(axis=1, keepdims=True))
            size[[_MEAN, _REINSTATED]] += self.beside or 0.0
            floors = [1e-11 * scale, 1e-8 * scale**2, 1e-9, 1e-9, 1e-11 * scale]
            # Where the density jumps, a probability converges too slowly to repay a fine lattice.
            chances = 100 if cells * len(self.totals) < 2**20 and cells < 2**14 else 1e4
            if self.totals.lumpy:  # An atom in the wrong place is as wrong on the next level.
                chances, error[_ATTACH:_REINSTATED] = chances / 10, 4 * error[_ATTACH:_REINSTATED]
            allowed = self.tolerance * np.array([[1], [20], [chances], [chances], [1]]) * size
            if self.beside is not None:
                allowed[_VARIANCE:_REINSTATED] = np.inf
            excess = float(np.max(error / (allowed + np.array(floors)[:, None] + 1e-300)))
            if excess <= 1 or cells >= self.totals.most_cells:
                break
            growth = min(max(1.15 * excess**0.25, 1.4), 8.0)
            cells = min(math.ceil(cells * growth), self.totals.most_cells)
        if not np.all(error[_MEAN] <= 1e-3 * size[_MEAN] + 1e-8 * scale):
            advice = "Use fewer draws" if len(self.totals) > 64 else "Try a shorter horizon"
            raise InputError(
                f"with {draws[0].count:,.0f} claims expected, the aggregate layer {self.layer} "
                f"needs a lattice of more than {cells:,} points for each draw. {advice}"
            )
        best[[_MEAN, _REINSTATED]] = np.clip(best[[_MEAN, _REINSTATED]], 0.0, self.layer.limit)
        best[_VARIANCE] = np.maximum(best[_VARIANCE], 0.0)
        best[_ATTACH:_REINSTATED] = np.clip(best[_ATTACH:_REINSTATED], 0.0, 1.0)
        error[_MEAN] += 1e-12 * scale
        best[_MEAN] = np.where(best[_MEAN] < error[_MEAN], 0.0, best[_MEAN])
        return np.array([best, error]), cells

    @np.errstate(invalid="ignore")
    def _quantities(
        self, draws: Sequence[Total], cells: int, moments: FloatArray
    ) -> tuple[FloatArray, float]:
        """Best and next best, with axes (2, quantity, draws), and the size of the totals."""
        retention = self.layer.retention
        ends = retention + np.ravel([(band.retention, band.top) for band, _ in self.bands])
        signs = np.ravel([(-weight, weight) for _, weight in self.bands])
        squared = reinstated = np.zeros((2, len(draws)))
        for low, high in self.stretches:
            read = self._read(draws, np.hstack([low, np.clip(ends, low, high), high]), cells)
            start, end = read[0], read[-1]
            # Far beyond a light tail there is only rounding, which squaring would magnify.
            reached = end[LIMITED, 0] - start[LIMITED, 0] > 1e-11 * end[LIMITED, 0]
            squared = squared + reached * (end[SQUARED] - start[SQUARED])
            reinstated = reinstated + np.tensordot(signs, read[1:-1, LIMITED], 1)
            if low == self.stretches[0][0]:
                bottom = start
        scale = float(end[LIMITED].max())
        if not self.limited:
            mean = moments[0] - end[LIMITED]
            second = moments[1] + moments[0] ** 2 - squared - 2 * retention * mean
            variance = np.where(np.isinf(moments[1]), np.inf, second - mean**2)
            nothing = np.zeros_like(mean)
            return np.stack([mean, variance, end[ABOVE], nothing, nothing], axis=1), scale
        if self.own_lattice:
            (finer,) = self._read(draws, np.array([retention]), cells)
            squared = squared + bottom[SQUARED] - finer[SQUARED]
            lowest = sum(weight for band, weight in self.bands if not band.retention)
            reinstated = reinstated + lowest * (bottom[LIMITED] - finer[LIMITED])
            bottom = finer
        mean = end[LIMITED] - bottom[LIMITED]
        variance = squared - 2 * retention * mean - mean**2
        attach = bottom[ABOVE] * bool(retention)
        return np.stack([mean, variance, attach, end[REACHED], reinstated], axis=1), scale

    def _read(self, draws: Sequence[Total], points: FloatArray, cells: int) -> FloatArray:
        """Axes (points, what is read, 2, draws)."""
        lattice = self.totals.lattice(points[-1], cells)
        parts = [lattice.read(levels, points) for levels in survivals(draws, lattice)]
        return np.concatenate(parts, axis=1).transpose(2, 3, 0, 1)
