"""Catastrophe bonds on a fitted claims process, with their distribution over the draws."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from calib.quoting.catbonds.discounting import catbond_discounting
from calib.quoting.discounting.market_curve import read_market_curve
from calib.quoting.discounting.rate_draws import RatesSource
from calib.quoting.forecast.calendar_remarks import calendar_remarks
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.forecast.inception import cover_start
from calib.quoting.past.experience import range_warnings
from calib.quoting.premium.better_rival import rival_warnings
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import percent
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.bonds.catastrophe import Cover
from pricing.bonds.catastrophe_values import CatbondValues, catbond_values
from pricing.bonds.prices import Schedule, check_coupon, check_maturities
from pricing.contracts import Contract, Layer
from pricing.esscher.measure import Esscher
from pricing.risk import Risks
from pricing.scenario import Scenario

_MOST_DATES = 120
_ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class CatbondQuote:
    """A bond of face 1. `draws` has each estimate's value in each draw.

    `expected_loss` is the share of the principal lost over the whole term, and `attachment` and
    `exhaustion` the chances of losing some and all of it. `yearly_expected_loss`, `first_loss` and
    `yearly_exhaustion` are those three divided by the term. All six are real-world. `spread` is
    the coupon that prices the bond at par, less that of a risk-free bond. `burning_cost` is the
    share lost in a year by such bonds issued through the data. `standard_error` is roughly that
    of the price's mean, if anything was simulated.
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
    yearly_expected_loss: Estimate
    first_loss: Estimate
    yearly_exhaustion: Estimate
    burning_cost: float | None

    def __repr__(self) -> str:
        return f"<CatbondQuote, {self.title}: price {self.price.mean:.4f}>"

    @property
    def multiple(self) -> float | None:
        """The spread over the yearly expected loss, if there is any."""
        loss = self.yearly_expected_loss.mean
        return self.spread.mean / loss if loss > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """What `calib catbond --json` prints."""
        return {
            "title": self.title,
            **{name: getattr(self, name).to_dict() for name in self.draws},
            "multiple": self.multiple,
            "burning_cost": self.burning_cost,
            "standard_error": self.standard_error,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def catbond(
    source: SourceLike,
    maturity: float = 1.0,
    *,
    aggregate: Layer | str | None = None,
    per_claim: Layer | str | None = None,
    per_event: Layer | str | None = None,
    hours: float | None = None,
    least_claims: int = 1,
    annual: bool = False,
    coupon: float = 0.0,
    frequency: int = 1,
    discount: float | None = None,
    rates: RatesSource | None = None,
    market_price_of_risk: float | None = None,
    market_curve: Any = None,
    curve: str | None = None,
    date: object = None,
    curve_frequency: int | None = None,
    curve_unit: str | None = None,
    curve_date_format: str | None = None,
    esscher: Esscher | str | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> CatbondQuote:
    """Price a bond whose principal, and the coupons on it, fall as claims use up a layer.

    `source` is a claims fit or a model, and `maturity` is in years. `per_claim`, `per_event` with
    its `hours` and `least_claims`, and `aggregate` are as in `Contract`. They run over the whole
    term, unless `annual` renews the aggregate retention each year. `coupon` is the whole rate a
    year, paid in `frequency` parts. `esscher` loads the price and the spread.

    Payments are discounted at the constant force `discount`, or by `rates` with its
    `market_price_of_risk`, or else by the source's own rate model. `market_curve`, with `curve`,
    `date`, `curve_frequency`, `curve_unit` and `curve_date_format` as in `bond`, discounts along
    today's curve. At most `draws` draws are used, and `seed` fixes any simulation. Returns a
    `CatbondQuote`.
    """
    arguments = dict(locals())
    schedule, coupon = _schedule(maturity, frequency), check_coupon(coupon)
    maturity, claims = float(schedule.dates[-1]), load(source)
    terms = {"per_event": per_event, "hours": hours, "least_claims": least_claims}
    given = Contract(per_claim, aggregate, **terms)  # type: ignore[arg-type]
    title = f"{maturity:g}-year catastrophe bond on {Cover.of(given).contract}"
    (contract,), event_notes = suited_to(claims.claims, [given])
    cover = Cover.of(contract, annual)
    if not claims.risks(1).has_sizes:
        raise InputError("a catastrophe bond needs claim sizes: add [severity], or fit amounts")
    market = read_market_curve(
        market_curve, curve, date, curve_frequency, curve_unit, curve_date_format
    )
    if rates is source or (isinstance(rates, str) and rates == source):
        rates = claims
    discounting = catbond_discounting(
        claims, schedule.dates, draws, discount, rates, market_price_of_risk, market
    )
    start = cover_start(claims, None, maturity)[1]
    risks = start.risks(discounting.paired.risks)
    loading, loading_notes = _measure(esscher, risks, cover, linked=discounting.linked is not None)
    values = catbond_values(
        risks,
        cover,
        schedule,
        coupon,
        discounting.factors,
        esscher=loading,
        linked=discounting.linked,
        seed=seed,
    )
    estimates = {name: discounting.paired.estimate(each) for name, each in values.figures.items()}
    calendar_notes, calendar_warnings = calendar_remarks(claims, risks, maturity)
    notes = [_terms_note(cover), *event_notes, *loading_notes, *discounting.notes, *calendar_notes]
    warnings = [*claims.warnings, *discounting.warnings, *_value_warnings(values, estimates)]
    warnings += [*_cover_warnings(claims, risks, cover, maturity), *calendar_warnings]

    def under(rival: Source) -> float:
        unloaded: dict[str, Any] = {**arguments, "source": rival, "esscher": None}
        return catbond(**unloaded).expected_loss.mean

    warnings += rival_warnings(claims, [contract], estimates["expected_loss"].mean, under)
    return CatbondQuote(
        title=f"{title}, coupon {100 * coupon:g}%",
        **estimates,
        burning_cost=_burning_cost(claims, cover, maturity, start.money),
        standard_error=values.standard_error,
        draws=values.figures,
        notes=(*notes, *_method_notes(values)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _schedule(maturity: float, frequency: int) -> Schedule:
    schedule = Schedule.of(float(check_maturities([maturity])[0]), frequency)
    if (count := schedule.dates.size) > _MOST_DATES:
        raise InputError(
            f"the bond has {count} coupon dates, and at most {_MOST_DATES} can be priced"
        )
    return schedule


def _measure(
    esscher: Esscher | str | None, risks: Risks, cover: Cover, *, linked: bool
) -> tuple[Esscher | None, list[str]]:
    if esscher is None:
        return None, [
            "Without an Esscher loading, the spread pays for the expected loss and no more."
        ]
    measure = Esscher.parse(esscher) if isinstance(esscher, str) else esscher
    if not isinstance(measure, Esscher):
        raise InputError(f"esscher must be text or an Esscher, not {esscher!r}")
    if linked:
        raise InputError(
            "an Esscher loading cannot be combined with a rate that jumps at the same claims: "
            "give the rate its own jump_rate, or use a flat discount"
        )
    notes = [
        "Price and spread are under the Esscher measure. The expected loss and the chances are "
        "real-world."
    ]
    top = cover.contract.per_claim.top
    heavy = any(sizes.tilt_limit == 0 for sizes in risks.sizes)
    if measure.nu and measure.cap is None and heavy and math.isfinite(top):
        notes.append(f"The sizes are heavy-tailed, so the measure tilts claims capped at {top:g}.")
        measure = replace(measure, cap=top)
    return measure, notes


def _burning_cost(source: Source, cover: Cover, maturity: float, money: float) -> float | None:
    claims = source.claims
    if claims is None or claims.amounts is None:
        return None
    losses = cover.past_losses(claims.times, money * claims.amounts, claims.years, maturity)
    return float(losses.mean()) / maturity if losses.size else None


def _terms_note(cover: Cover) -> str:
    period = "It runs over the whole term"
    if cover.annual:
        period = "Its aggregate retention renews each year"
    return (
        f"The principal stands for a limit of {cover.contract.aggregate.limit:g}, and falls in "
        f"proportion as the layer is used. {period}, and coupons are paid on what is left."
    )


def _method_notes(values: CatbondValues) -> list[str]:
    notes = []
    if (noise := values.standard_error) is not None:
        notes.append(f"Part of the price is simulated, with a standard error of about {noise:.1g}.")
    if solved := values.priced.solved:
        notes.append(
            f"The loss at maturity is solved for every draw, and its course before then for "
            f"{solved}. That leaves an error of about {percent(values.priced.coupon_error)} of "
            "the spread."
        )
    return notes


def _value_warnings(values: CatbondValues, estimates: dict[str, Estimate]) -> list[str]:
    warnings = [*values.real.warnings, *values.priced.warnings]
    warnings += infinite_warnings("fair spread", values.figures["spread"])
    error, loss = values.real.standard_error, estimates["expected_loss"].mean
    if error is not None and loss == 0:
        warnings.append(
            "No simulated term lost any principal, so the risk is too small to measure."
        )
    elif error is not None and error > _ROUGH * loss:
        warnings.append(
            f"Few simulated terms lose any principal, so the expected loss and the spread have a "
            f"standard error of {percent(error / loss)} of themselves."
        )
    return warnings


def _cover_warnings(source: Source, risks: Risks, cover: Cover, maturity: float) -> list[str]:
    period = Scenario(min(maturity, 1.0) if cover.annual else maturity)
    warnings = range_warnings(source.claims, 0.0, cover.contract, period)
    if cover.contract.per_claim.retention < risks.threshold:
        warnings.append(
            f"Claims below the reporting threshold of {risks.threshold:g} are not in the model. If "
            "they count towards the layer, the expected loss is too low and the price too high."
        )
    return warnings
