"""Catastrophe bonds on a fitted claims process, with their distribution over the draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.quoting.catbonds.discounting import catbond_discounting
from calib.quoting.discounting.market_curve import CurveFile
from calib.quoting.discounting.rate_draws import RatesSource
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.remarks import cap_notes
from calib.quoting.past.storm_check import check_of_tower
from calib.remark import idle
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS
from calib.wording import percent
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.bonds.catastrophe_values import CatbondValues, Margin, catbond_values
from pricing.bonds.erosion import Cover
from pricing.bonds.prices import Schedule, check_coupon, check_maturities
from pricing.contracts import Contract, Layer
from pricing.esscher.measure import Esscher
from pricing.principles import Principle
from pricing.scenario import Scenario

_MOST_DATES = 120
_ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class CatbondQuote:
    """A bond of face 1. `draws` has each estimate's value in each draw.

    `expected_loss` is the share of the principal lost over the whole term, and `attachment` and
    `exhaustion` the probabilities of losing some and all of it. `yearly_expected_loss`,
    `first_loss` and `yearly_exhaustion` are those three divided by the term. All six are
    real-world. `spread` is the coupon that prices the bond at par, less that of a risk-free bond.
    `burning_cost` is the share lost in a year by such bonds issued through the data.
    `standard_error` is roughly that of the price's mean, if anything was simulated.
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
    compounding: str | None = None,
    curve_sheet: str | None = None,
    curve_column: str | None = None,
    esscher: Esscher | str | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    inception: object = None,
    level: str | None = None,
    principle: Principle | str | None = None,
    multiple: float | None = None,
    minimum_rate_on_line: float = 0.0,
) -> CatbondQuote:
    """Price a bond whose principal, and the coupons on it, fall as claims use up a layer.

    `source` is a claims fit or a model, and `maturity` is in years. `per_claim`, `per_event` with
    its `hours` and `least_claims`, and `aggregate` are as in `Contract`. They run over the whole
    term, unless `annual` renews the aggregate retention each year. `coupon` is the whole rate a
    year, paid in `frequency` parts. The term starts at `inception` and from the `level`, as a
    cover does in `price`. The price and the spread are loaded by `esscher`, or by a `principle` on
    the principal that is lost, or to a `multiple` of the yearly expected loss. The spread is at
    least `minimum_rate_on_line`.

    Payments are discounted at the constant force `discount`, or by `rates` with its
    `market_price_of_risk`, or else by the source's own rate model. `market_curve`, with `curve`,
    `compounding`, `date` and the other keywords that describe it in `bond`, discounts along
    today's curve. At most `draws` draws are used, and `seed` fixes any simulation. Returns a
    `CatbondQuote`.
    """
    if sum(each is not None for each in (esscher, principle, multiple)) > 1:
        raise InputError("give only one of --esscher, --principle and --multiple")
    margin = Margin(Principle.of(principle), multiple, minimum_rate_on_line)
    schedule, coupon = _schedule(maturity, frequency), check_coupon(coupon)
    maturity, claims = float(schedule.dates[-1]), load(source)
    terms = {"per_event": per_event, "hours": hours, "least_claims": least_claims}
    given = Cover.of(Contract(per_claim, aggregate, **terms), annual)  # type: ignore[arg-type]
    title = f"{maturity:g}-year catastrophe bond on {given.contract}"
    forecast = Forecast.of(
        claims,
        [given.contract],
        maturity,
        inception=inception,
        annual=given.annual,
        esscher=esscher,
        draws=draws,
        seed=seed,
        level=level,
    )
    cover = replace(given, contract=forecast.tower[0])
    if not claims.risks(1).has_sizes:
        raise InputError("a catastrophe bond needs claim sizes: add [severity], or fit amounts")
    market = CurveFile.among(locals()).read()
    if rates is source or (isinstance(rates, str) and rates == source):
        rates = forecast.source
    discounting = catbond_discounting(
        forecast, schedule.dates, discount, rates, market_price_of_risk, market
    )
    forecast = discounting.paired.forecast or forecast
    if forecast.esscher and discounting.linked:
        raise InputError(
            "an Esscher loading cannot be combined with a rate that jumps at the same claims: "
            "give the rate its own jump_rate, or use a flat discount"
        )
    values = catbond_values(
        discounting.paired.risks,
        cover,
        schedule,
        coupon,
        discounting.factors,
        esscher=forecast.measure,
        linked=discounting.linked,
        margin=margin,
        seed=forecast.seed,
    )
    estimates = {name: discounting.paired.estimate(each) for name, each in values.figures.items()}
    notes = [*_terms_notes(cover, annual, maturity), *_loading_notes(forecast, margin)]
    notes += [*discounting.notes, *forecast.notes]
    warnings = [*forecast.warnings, *discounting.warnings, *_value_warnings(values, estimates)]
    if check := check_of_tower(forecast):
        warnings += check.warnings
    return CatbondQuote(
        title=f"{title}, coupon {100 * coupon:g}%",
        **estimates,
        burning_cost=_burning_cost(forecast, cover),
        standard_error=values.standard_error,
        draws=values.figures,
        notes=tuple(dict.fromkeys([*notes, *_method_notes(values)])),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _schedule(maturity: float, frequency: int) -> Schedule:
    schedule = Schedule.of(float(check_maturities([maturity])[0]), frequency)
    if (count := schedule.dates.size) > _MOST_DATES:
        raise InputError(
            f"the bond has {count} coupon dates, and at most {_MOST_DATES} can be priced"
        )
    return schedule


def _loading_notes(forecast: Forecast, margin: Margin) -> list[str]:
    if forecast.esscher is None:
        said = "With no loading, the spread pays for the expected loss and no more"
        if margin.principle:
            said = (
                f"The spread is loaded by {margin.principle}, on the predictive loss of principal"
            )
        elif margin.multiple:
            said = f"The spread is set at {margin.multiple:g} times the yearly expected loss"
        least = f", but is at least {percent(margin.minimum)}" if margin.minimum else ""
        return [f"{said}{least}."]
    return [
        "Price and spread are under the Esscher measure. The expected loss and the probabilities "
        "are real-world.",
        *cap_notes(forecast.esscher, forecast.measure),
    ]


def _burning_cost(forecast: Forecast, cover: Cover) -> float | None:
    """The share lost a year by a bond issued at each past renewal, if the data hold one term.

    Late bonds run on into the first years, so that every claim counts equally often.
    """
    past, maturity = forecast.past(Scenario(min(forecast.horizon, 1.0))), forecast.horizon
    if past is None or not past.has_periods:
        return None
    periods, span = past.periods, math.ceil(maturity / past.period - 1e-9)
    if span > (whole := np.flatnonzero(periods.whole)).size:
        return None
    ages = np.arange(span)[:, None]
    age, claim = np.nonzero(periods.whole[periods.owners] & (ages + periods.elapsed < maturity))
    laps, bond = np.divmod(periods.owners[claim] - whole[0] - age, whole.size)
    times = past.claims.times[claim] - laps * np.ptp(periods.edges[[whole[0], whole[-1] + 1]])
    renewed = bond * span + age * cover.annual
    covered = cover.contract.recoveries(times, past.amounts[claim], renewed).covered
    layer = cover.contract.aggregate
    paid = layer.pay(np.bincount(renewed, covered, whole.size * span)).reshape(-1, span).sum(axis=1)
    return float(np.minimum(paid / layer.limit, 1.0).mean()) / maturity


def _terms_notes(cover: Cover, annual: bool, maturity: float) -> Iterator[str]:
    period = "It runs over the whole term"
    if cover.annual:
        period = "Its aggregate retention renews each year"
    yield (
        f"The principal stands for a limit of {cover.contract.aggregate.limit:g}, and falls in "
        f"proportion as the layer is used. {period}, and coupons are paid on what is left."
    )
    if annual and not cover.annual:
        yield idle("--annual", "there is no aggregate retention to renew")
    elif annual and maturity <= 1:
        yield idle("--annual", "the term is no longer than a year")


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
    if estimates["price"].mean < 0:
        warnings.append(
            "The price is below 0, because the loading is more than all the bond's payments are "
            "worth. At this coupon it could not be sold."
        )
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
