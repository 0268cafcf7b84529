"""The value of a catastrophe bond of face 1, whose principal falls with the used share U.

Coupons are paid on what is left, so with discount factors D and accruals α

    price = Σ coupon·α·E[D(t)·(1 − U(t))] + E[D(T)·(1 − U(T))]

Where the rate jumps at the very claims that erode the bond, the covariance of D and U is simulated
and taken off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.threads import map_threads
from pricing.bonds.erosion import Cover, Erosion, erosion, principal_lost, steadied, terms_for_each
from pricing.bonds.prices import Schedule
from pricing.bonds.vasicek import Vasicek
from pricing.esscher.measure import Esscher
from pricing.principles import Principle
from pricing.risk import Risks
from pricing.simulation.year_losses import Years

_TERMS_FOR_COVARIANCE = 40_000


@dataclass(frozen=True, eq=False)
class LinkedRate:
    """Draws of a rate that jumps at the bond's own claims, and its market price of risk."""

    models: Sequence[Vasicek]
    risk_price: float = 0.0


@dataclass(frozen=True)
class Margin:
    """What investors ask beyond the expected loss: a `principle` on the principal that is lost, or
    a spread that is a `multiple` of the yearly expected loss; and at least the spread `minimum`.
    """

    principle: Principle | None = None
    multiple: float | None = None
    minimum: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "minimum", at_least=0, below=1)
        if self.multiple is not None:
            check_field(self, "multiple", above=0)

    def up_front(
        self, risks: Risks, cover: Cover, maturity: float, mean: float, seed: int
    ) -> float:
        """The principle's loading, as a share of the principal, of which `mean` is lost."""
        if not (rule := self.principle) or not rule.loading:
            return 0.0
        limit, lost = cover.contract.aggregate.limit, principal_lost(risks, cover, maturity, seed)
        capital = rule.capital(lost) if rule.needs_tail else 0.0
        return rule.loading * rule.basis(mean * limit, lost.sd**2, capital) / limit


@dataclass(frozen=True, eq=False)
class CatbondValues:
    """`figures` holds each result by name, with a value for each draw.

    `standard_error` is roughly that of the price, if anything was simulated. `real` is the
    real-world erosion, and `priced` that under the measure of the price.
    """

    figures: dict[str, FloatArray]
    standard_error: float | None
    real: Erosion
    priced: Erosion


def catbond_values(
    risks: Risks,
    cover: Cover,
    schedule: Schedule,
    coupon: float,
    discounts: FloatArray,
    *,
    esscher: Esscher | None = None,
    linked: LinkedRate | None = None,
    margin: Margin | None = None,
    seed: int = 0,
) -> CatbondValues:
    """`discounts` is E[D] at each date, with one row, or one for each draw."""
    dates, maturity = schedule.dates, float(schedule.dates[-1])
    priced = erosion(risks, cover, dates, esscher, seed)
    real = erosion(risks, cover, dates[-1:], None, seed) if esscher else priced
    risky, errors = discounts * (1 - priced.used), []
    if priced.standard_error is not None:
        errors.append(priced.standard_error * float(discounts[:, -1].mean()))
    if linked:
        shared, error = _relative_covariances(linked, risks, cover, dates, seed)
        risky = risky - discounts * shared
        errors.append(error * float(discounts[:, -1].mean()))
    prices, spreads = price_and_spread(discounts, risky, schedule, coupon)
    if margin and margin != Margin():
        lost, annuity = real.used[:, -1], np.maximum(risky, 0.0) @ schedule.accruals
        headline = slice(1 if risks.maximum_first else None)
        loading = margin.up_front(risks, cover, maturity, float(lost[headline].mean()), seed)
        with np.errstate(divide="ignore", invalid="ignore"):
            asked = spreads + (loading * discounts[:, -1] / annuity if loading else 0.0)
            if margin.multiple:
                asked = np.broadcast_to(margin.multiple * lost / maturity, spreads.shape)
            if asked[headline].mean() < margin.minimum:
                asked = np.full_like(spreads, margin.minimum)
            prices, spreads = prices - np.where(annuity > 0, (asked - spreads) * annuity, 0), asked
    figures = {
        "price": prices,
        "expected_loss": real.used[:, -1],
        "spread": spreads,
        "attachment": real.attach,
        "exhaustion": real.exhaust,
        "risk_free_price": price_and_spread(discounts, discounts, schedule, coupon)[0],
        "yearly_expected_loss": real.used[:, -1] / maturity,
        "first_loss": np.minimum(real.attach / maturity, 1.0),
        "yearly_exhaustion": np.minimum(real.exhaust / maturity, 1.0),
    }
    figures = {name: np.broadcast_to(each, prices.shape).copy() for name, each in figures.items()}
    noise = math.hypot(*errors) * (1 + coupon * maturity) if errors else None
    return CatbondValues(figures, noise, real, priced)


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


def _relative_covariances(
    rate: LinkedRate, risks: Risks, cover: Cover, dates: FloatArray, seed: int
) -> tuple[FloatArray, float]:
    """Cov(D / E[D], U) for each draw and date, which no shift of the curve changes; its error."""
    from pricing.bonds.vasicek_paths import vasicek_paths

    if len(risks) == 1:
        risks = risks.with_draws(list(risks) * len(rate.models))
    counts = terms_for_each(risks, dates[-1], _TERMS_FOR_COVARIANCE)
    generators = np.random.default_rng([seed, 1]).spawn(len(risks))

    def covariance(draw: int) -> FloatArray:
        model, risk, rng = rate.models[draw % len(rate.models)], risks[draw], generators[draw]
        count = int(counts[draw])
        paths = vasicek_paths(model, risk, dates, count, rng, rate.risk_price)
        used = cover.used(Years(paths.events, risk.sizes.sample_paths(paths.events, rng)), dates)
        factors = np.exp(-paths.integrals)
        products = (used - used.mean(axis=0)) * (factors / factors.mean(axis=0) - 1)
        return np.array([products.sum(axis=0) / (count - 1), products.std(axis=0) / count**0.5])

    means, errors = np.transpose(map_threads(covariance, range(len(risks))), (1, 2, 0))
    columns = [steadied(*each, risks.maximum_first) for each in zip(means, errors, strict=True)]
    return np.column_stack([each[0] for each in columns]), columns[-1][1]
