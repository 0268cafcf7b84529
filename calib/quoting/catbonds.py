"""Catastrophe bonds on a fitted claims process, with their distribution over the draws."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from calib.files.atomic import PathLike
from calib.quoting.experience import range_warnings
from calib.quoting.rate_draws import (
    RatesSource,
    dynamics_of,
    has_arrivals,
    load_rates,
    pair,
    rate_warnings,
    trend_warnings,
)
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.loading import load
from calib.sources.source import DEFAULT_DRAWS, Source
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from pricing.bonds import Vasicek
from pricing.bonds.catastrophe import Cover, discount_covariances, erosion, price_and_spread
from pricing.bonds.prices import Schedule, check_coupon, check_maturities, log_zero_prices
from pricing.contracts import Layer
from pricing.esscher.measure import Esscher
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import standard_error

_MOST_DATES = 120


@dataclass(frozen=True, eq=False)
class CatbondQuote:
    """A bond of face 1. `draws` has each estimate's value in each draw.

    `expected_loss` is the share of the principal lost over the whole term, and `attachment` and
    `exhaustion` the chances of losing some and all of it: these three are real-world. `spread` is
    the coupon that prices the bond at par, less that of a risk-free bond. `standard_error` is
    roughly that of the price's mean, if anything was simulated.
    """

    title: str
    price: Estimate
    expected_loss: Estimate
    spread: Estimate
    attachment: Estimate
    exhaustion: Estimate
    risk_free_price: Estimate
    standard_error: float | None
    draws: dict[str, FloatArray]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<CatbondQuote, {self.title}: price {self.price.mean:.4f}>"

    def to_dict(self) -> dict[str, Any]:
        """What `calib catbond --json` prints."""
        return {
            "title": self.title,
            **{name: getattr(self, name).to_dict() for name in self.draws},
            "standard_error": self.standard_error,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def catbond(
    source: Source | PathLike,
    maturity: float = 1.0,
    *,
    aggregate: Layer | str | None = None,
    per_claim: Layer | str | None = None,
    annual: bool = False,
    coupon: float = 0.0,
    frequency: int = 1,
    discount: float | None = None,
    rates: RatesSource | None = None,
    market_price_of_risk: float | None = None,
    esscher: Esscher | str | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> CatbondQuote:
    """Price a bond whose principal, and the coupons on it, fall as claims use up a layer.

    The layer runs over the whole term, unless `annual` renews the aggregate retention each year.
    `coupon` is the whole rate a year, paid in `frequency` parts. Payments are discounted at the
    constant force `discount`, or by `rates`, or else by the source's own rate model.
    """
    maturity = float(check_maturities([maturity])[0])
    schedule, cover = Schedule.of(maturity, frequency), Cover.of(per_claim, aggregate, annual)
    coupon, dates = check_coupon(coupon), schedule.dates
    if dates.size > _MOST_DATES:
        raise InputError(
            f"the bond has {dates.size} coupon dates, and at most {_MOST_DATES} can be priced"
        )
    loading = Esscher.parse(esscher) if isinstance(esscher, str) else esscher
    claims = load(source)
    if (sizes := claims.risks(1)[0].severity) is None:
        raise InputError("a catastrophe bond needs claim sizes: add [severity], or fit amounts")
    own = rates is None or rates is source or rates == source
    rate_source, notes = _discounting(
        claims, None if own else rates, discount, market_price_of_risk
    )
    paired = pair(rate_source, claims, draws)
    follows = paired.models[0].follows_arrivals
    linked = follows and (rate_source is claims or not has_arrivals(rate_source))
    if linked and loading:
        raise InputError(
            "an Esscher loading cannot be combined with a rate that jumps at the same claims: "
            "give the rate its own jump_rate, or use a flat discount"
        )
    risk_price = market_price_of_risk or 0.0
    events = paired.risks if linked else rate_source.risks(1) if follows else None
    logs = log_zero_prices(
        paired.models, dates, events, market_price_of_risk=risk_price, payoff=False
    )
    if np.abs(logs).max() > 200:
        raise InputError("the rate model's discount factors explode or vanish within the term")
    discounts = np.exp(logs)
    priced = erosion(paired.risks, cover, dates, loading, seed)
    real = erosion(paired.risks, cover, dates[-1:], None, seed) if loading else priced
    risky = discounts * (1 - priced.used)
    errors = [standard_error(priced.error) * float(discounts[:, -1].mean())] * priced.simulated
    if linked:
        models = cast(list[Vasicek], paired.models)
        shared, error = discount_covariances(models, paired.risks, cover, dates, risk_price, seed)
        risky, errors = risky - shared, [*errors, standard_error(error)]
    prices, spreads = price_and_spread(discounts, risky, schedule, coupon)
    values = {
        "price": prices,
        "expected_loss": real.used[:, -1],
        "spread": spreads,
        "attachment": real.attach,
        "exhaustion": real.exhaust,
        "risk_free_price": price_and_spread(discounts, discounts, schedule, coupon)[0],
    }
    values = {name: np.broadcast_to(each, prices.shape).copy() for name, each in values.items()}
    noise = float(np.linalg.norm(errors)) * (1 + coupon * maturity) if errors else None
    warnings = [*claims.warnings, *rate_source.warnings, *rate_warnings(paired.models)]
    warnings += [*real.warnings, *priced.warnings, *infinite_warnings("fair spread", spreads)]
    period = Scenario(min(maturity, 1.0) if cover.annual else maturity)
    warnings += range_warnings(claims.claims, 0.0, cover.contract, period)
    if cover.contract.per_claim.retention < sizes.threshold:
        warnings.append(
            f"Claims below the reporting threshold of {sizes.threshold:g} are not in the model. If "
            "they count towards the layer, the expected loss is too low and the price too high."
        )
    warnings += trend_warnings(paired, claims, maturity)
    return CatbondQuote(
        title=f"{maturity:g}-year catastrophe bond on {cover.contract}, coupon {100 * coupon:g}%",
        **{name: paired.estimate(each) for name, each in values.items()},
        standard_error=noise,
        draws=values,
        notes=(
            *_terms(cover, loading),
            *notes,
            *paired.notes,
            *_method_notes(linked, follows, noise),
        ),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _discounting(
    claims: Source, rates: RatesSource | None, discount: float | None, risk_price: float | None
) -> tuple[Source, list[str]]:
    if rates is not None and discount is not None:
        raise InputError("give a flat discount or a rate model, not both")
    if rates is not None or (discount is None and getattr(claims, "rates", None)):
        source = claims if rates is None else load_rates(rates)
        return source, [
            dynamics_of(source, risk_price)[1].replace("Prices rest", "Discounting rests")
        ]
    if risk_price is not None:
        raise InputError("a market price of risk needs a rate model: give one with --rates")
    force = 0.0 if discount is None else number("discount", discount, above=-1, below=1)
    note = f"Payments are discounted at a constant force of {100 * force:g}% a year."
    if discount is None:
        note = "Payments are not discounted: give --discount or --rates."
    return load_rates(Vasicek(force, force, 1.0, 0.0)), [note]


def _terms(cover: Cover, loading: Esscher | None) -> list[str]:
    period = (
        "Its aggregate retention renews each year"
        if cover.annual
        else "It runs over the whole term"
    )
    return [
        f"The principal stands for a limit of {cover.contract.aggregate.limit:g}, and falls in "
        f"proportion as the layer is used. {period}, and coupons are paid on what is left.",
        "Price and spread are under the Esscher measure. The expected loss and the chances are "
        "real-world."
        if loading
        else "Without an Esscher loading, the spread pays for the expected loss and no more.",
    ]


def _method_notes(linked: bool, follows: bool, noise: float | None) -> list[str]:
    notes = []
    if linked:
        notes.append("The rate follows the same claims, and the price allows for that dependence.")
    elif follows:
        notes.append("The rate follows its own file's arrivals, independent of these claims.")
    if noise is not None:
        notes.append(f"Part of the price is simulated, with a standard error of about {noise:.1g}.")
    return notes
