"""Catastrophe bonds of face 1, whose principal falls with the used share U of a layer.

Coupons are paid on what is left, so with discount factors D and accruals α

    price = Σ coupon·α·E[D(t)·(1 − U(t))] + E[D(T)·(1 − U(T))]

E[U] comes from the transform of the loss at each date. Where the rate jumps at the very claims
that erode the bond, the covariance of D and U is simulated and taken off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.bonds.prices import Schedule
from pricing.bonds.vasicek import Vasicek
from pricing.bonds.vasicek_paths import vasicek_paths
from pricing.contracts import Contract, Layer
from pricing.esscher.measure import Esscher
from pricing.losses.layers import layer_losses
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import without_noise
from pricing.simulation.year_losses import Years, sample_sizes, simulate_losses

_TERMS_FOR_LOSS = 200_000
_TERMS_FOR_COVARIANCE = 40_000
_MOST_CLAIMS = 2e8


@dataclass(frozen=True, eq=False)
class Cover:
    """The layer that erodes the principal. If `annual`, its aggregate retention renews."""

    contract: Contract
    annual: bool = False

    @classmethod
    def of(
        cls, per_claim: Layer | str | None, aggregate: Layer | str | None, annual: bool
    ) -> "Cover":
        """The principal stands for the aggregate limit, or else for one per-claim limit."""
        contract = Contract(per_claim, aggregate)  # type: ignore[arg-type]
        if math.isinf(contract.aggregate.limit):
            if math.isinf(contract.per_claim.limit):
                raise InputError(
                    "a catastrophe bond needs a layer with a limit, which its principal stands "
                    "for: give --aggregate or --per-claim, as in 60xs30"
                )
            one_limit = Layer(contract.per_claim.limit, contract.aggregate.retention)
            contract = replace(contract, aggregate=one_limit)
        # With no retention to renew, the years run together.
        return cls(contract, bool(annual) and contract.aggregate.retention > 0)

    def used(self, terms: Years, dates: FloatArray) -> FloatArray:
        """U at each date, with a row for each simulated term."""
        assert terms.amounts is not None
        layer, count = self.contract.aggregate, len(terms.paths)
        renewals = np.arange(1.0, dates[-1]) if self.annual else np.zeros(0)
        edges = np.union1d(dates, renewals)
        cells = terms.paths.owners * edges.size + np.searchsorted(edges[:-1], terms.paths.times)
        recovered = np.bincount(
            cells, self.contract.per_claim.pay(terms.amounts), count * edges.size
        )
        periods = np.split(
            recovered.reshape(count, -1), np.searchsorted(edges, renewals) + 1, axis=1
        )
        paid = [np.zeros((count, 1))]
        for period in periods:
            paid.append(paid[-1][:, -1:] + layer.pay(period.cumsum(axis=1)))
        return np.minimum(np.hstack(paid[1:])[:, np.searchsorted(edges, dates)] / layer.limit, 1.0)


@dataclass(frozen=True, eq=False)
class Erosion:
    """E[U] for each draw and date; and for each draw, the chances that U(T) is above 0, and is 1.

    `error` is that of E[U(T)]: a standard error if `simulated`.
    """

    used: FloatArray
    attach: FloatArray
    exhaust: FloatArray
    error: FloatArray
    simulated: bool
    warnings: tuple[str, ...] = ()


def erosion(
    risks: Sequence[Risk], cover: Cover, dates: FloatArray, esscher: Esscher | None, seed: int
) -> Erosion:
    """How far the layer is used by each of the rising `dates`."""
    if cover.annual and dates[-1] > 1:
        if esscher:
            raise InputError("an Esscher loading cannot be combined with an annual retention")
        return _simulated_erosion(risks, cover, dates, seed)
    scenarios = (Scenario(float(date), esscher=esscher) for date in dates[::-1])
    losses = [layer_losses(risks, cover.contract, each, seed=seed) for each in scenarios][::-1]
    limit, last = cover.contract.aggregate.limit, losses[-1]
    used = np.column_stack([each.mean for each in losses]) / limit
    return Erosion(
        used, last.attach, last.exhaust, last.error / limit, last.simulated, last.warnings
    )


def _terms_each(risks: Sequence[Risk], maturity: float, total: int) -> int:
    claims = risks[0].arrivals.long_run_rate() * maturity
    affordable = _MOST_CLAIMS / (1 + claims) if math.isfinite(claims) else total
    return max(20, int(min(total, affordable)) // len(risks))


def _simulated_erosion(
    risks: Sequence[Risk], cover: Cover, dates: FloatArray, seed: int
) -> Erosion:
    count = _terms_each(risks, dates[-1], _TERMS_FOR_LOSS)
    used = simulate_losses(
        risks, lambda terms: cover.used(terms, dates), horizon=dates[-1], years=count, seed=seed
    )
    outcomes = np.concatenate([used, used[..., -1:] > 0, used[..., -1:] >= 1 - 1e-12], axis=-1)
    errors = np.sqrt(outcomes.var(axis=1, ddof=1).T) / math.sqrt(count)
    means = np.column_stack(list(map(without_noise, outcomes.mean(axis=1).T, errors)))
    return Erosion(means[:, :-2], means[:, -2], means[:, -1], errors[-3], True)


def discount_covariances(
    models: Sequence[Vasicek],
    risks: Sequence[Risk],
    cover: Cover,
    dates: FloatArray,
    risk_price: float,
    seed: int,
) -> tuple[FloatArray, FloatArray]:
    """Cov(D, U) for each draw and date, and its standard error at maturity for each draw."""
    draws = range(max(len(models), len(risks)))
    pairs = [(models[draw % len(models)], risks[draw % len(risks)]) for draw in draws]
    count = _terms_each([risk for _, risk in pairs], dates[-1], _TERMS_FOR_COVARIANCE)
    generators = np.random.default_rng([seed, 1]).spawn(len(pairs))

    def covariance(draw: int) -> FloatArray:
        (model, risk), rng = pairs[draw], generators[draw]
        assert risk.severity is not None
        paths = vasicek_paths(model, risk, dates, count, rng, risk_price)
        sizes = sample_sizes(risk.severity, paths.events.offsets, rng)
        used, discounts = cover.used(Years(paths.events, sizes), dates), np.exp(-paths.integrals)
        products = (used - used.mean(axis=0)) * (discounts - discounts.mean(axis=0))
        return np.append(
            products.sum(axis=0) / (count - 1), products[:, -1].std() / math.sqrt(count)
        )

    found = np.array(map_threads(covariance, draws))
    return found[:, :-1], found[:, -1]


def price_and_spread(
    discounts: FloatArray, risky: FloatArray, schedule: Schedule, coupon: float
) -> tuple[FloatArray, FloatArray]:
    """From E[D] and E[D·(1 − U)] at each date. The spread is par coupon less risk-free par coupon.

    >>> price_and_spread(np.ones((1, 1)), np.full((1, 1), 0.8), Schedule.of(1, 1), coupon=0.25)
    (array([1.]), array([0.25]))
    """
    risky = np.maximum(risky, 0.0)
    annuity = risky @ schedule.accruals
    with np.errstate(divide="ignore"):
        par = (1 - risky[:, -1]) / annuity
    safe_par = (1 - discounts[:, -1]) / (discounts @ schedule.accruals)
    return coupon * annuity + risky[:, -1], par - safe_par
