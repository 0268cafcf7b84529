"""The keywords of a price, checked, and turned into a forecast, a scenario and a pricer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.quoting.discounting.market_curve import CurveFile, MarketCurve
from calib.quoting.discounting.payments import PaymentTerms
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.premium.esscher_choice import Market, chosen_measure
from calib.quoting.premium.pricer import Pricer
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS, Source
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower
from pricing.losses.layers import has_transform
from pricing.losses.totals import Totals
from pricing.principles import Costs, Principle
from pricing.scenario import Scenario

if TYPE_CHECKING:
    from calib.quoting.premium.market_view import MarketView
    from pricing.esscher.measure import Esscher

_OF_THE_FORECAST = ("inception", "annual", "esscher", "stress", "draws", "seed", "level")


@dataclass(frozen=True)
class Prepared:
    """All that a quote is made from: `scenario` is the forecast's, with the discounting."""

    pricer: Pricer
    scenario: Scenario
    measure: Esscher | None
    curve: MarketCurve | None
    notes: list[str]
    warnings: list[str]

    @property
    def forecast(self) -> Forecast:
        return self.pricer.forecast

    @property
    def tower(self) -> tuple[Contract, ...]:
        return self.forecast.tower


@dataclass(frozen=True)
class PriceRequest:
    """The arguments of `calib.price`, which says what each means."""

    source: SourceLike
    contract: Any = None
    horizon: float = 1.0
    principle: Principle | str | None = None
    esscher: Esscher | str | None = None
    discount: float | None = None
    stress: object = None
    market: Market | None = None
    solve_for: str = "theta"
    draws: int = DEFAULT_DRAWS
    seed: int = 0
    programme: Any = None
    inception: object = None
    annual: bool = False
    discount_terms: str = "nominal"
    market_curve: Any = None
    curve: str | None = None
    date: object = None
    curve_frequency: int | None = None
    curve_unit: str | None = None
    curve_date_format: str | None = None
    compounding: str | None = None
    curve_sheet: str | None = None
    curve_column: str | None = None
    rates: Any = None
    market_price_of_risk: float | None = None
    brokerage: float = 0.0
    expenses: float = 0.0
    subject_premium: float | None = None
    minimum_rate_on_line: float = 0.0
    level: str | None = None
    offered: object = None
    profile: Any = None
    exposure_curve: str | None = None
    loss_ratio: float | None = None
    exposure_sd: float | None = None
    cedant: str | None = None
    currency: str | None = None
    capital_level: float | None = None
    payment_pattern: Any = None
    index_clause: Any = None
    clause_inflation: float | None = None

    def prepared(self) -> Prepared:
        if self.programme is not None:
            return self.with_programme().prepared()
        source, written = load(self.source), as_tower(self.contract)
        scenario = Scenario(self.horizon, discount_terms=self.discount_terms, annual=self.annual)
        market = self._market(source)
        rule = Principle.of(self.principle)
        if rule and (self.esscher or market):
            raise InputError("give a premium principle or an Esscher loading, not both")
        costs = Costs(
            self.brokerage, self.expenses, self.subject_premium, self.minimum_rate_on_line
        )
        if source.loss:
            self._refuse_for_loss(written)
        terms = {name: getattr(self, name) for name in _OF_THE_FORECAST}
        forecast = Forecast.of(source, written, scenario.horizon, **terms)
        paid = self.payment_pattern, self.index_clause, self.clause_inflation
        payments = PaymentTerms.of(source.claims, written, scenario.horizon, *paid)
        forecast = replace(forecast, index_factor=payments.index_factor)
        market = market and (market[0].indexed(payments.index_factor), market[1])
        curve, notes = self._curve(forecast.source, scenario.horizon + payments.years)
        notes += payments.notes
        force = 0.0 if self.discount is None else self.discount
        scenario = replace(scenario, discount=force, curve=curve.discount if curve else None)
        if source.loss and source.arrivals:
            notes.append("The price is of the model's [loss]. Its [arrivals] are not used.")
        elif (most := _affordable(forecast, scenario)) < len(forecast.drawn):
            forecast = forecast.thinned(most)
            notes.append(f"Each draw of this book is so much work that only {most:,} are used.")
        pricer, measure = (
            Pricer(forecast, rule or Principle(), costs, pattern=payments.pattern),
            None,
        )
        if forecast.esscher or market:
            measure, said = chosen_measure(pricer, scenario, market, self.solve_for)
            notes += said
        warnings = curve.warnings_to(scenario.horizon + payments.years) if curve else []
        return Prepared(pricer, scenario, measure, curve, notes, warnings)

    def market_view(self) -> MarketView | None:
        """The risk profile, with what rates it."""
        terms = self.profile, self.exposure_curve, self.loss_ratio, self.exposure_sd
        if all(each is None for each in terms):
            return None
        from calib.quoting.premium.market_view import MarketView  # It loads the readers.

        return MarketView.of(*terms)

    def with_programme(self) -> PriceRequest:
        """The request with the layers and terms of its programme, if it has one."""
        if self.programme is None:
            return self
        from calib.quoting.forecast.programme import read_programme

        if self.contract is not None:
            raise InputError("give a contract or a programme, not both")
        programme = read_programme(self.programme)
        terms = programme.terms_beside(vars(self))
        return replace(self, contract=programme.layers, programme=None, **terms)

    def _market(self, source: Source) -> Market | None:
        market = self.market
        if market is not None and not (
            isinstance(market, tuple | list)
            and len(market) == 2
            and isinstance(market[0], Contract)
        ):
            raise InputError(f"market must be a Contract and its premium, not {market!r}")
        return market and (suited_to(source.claims, [market[0]])[0][0], market[1])

    def _refuse_for_loss(self, tower: tuple[Contract, ...]) -> None:
        if self.esscher or self.market:
            raise InputError("a [loss] model takes a premium principle, not an Esscher loading")
        given = {
            "--per-event": any(each.per_event for each in tower),
            "--annual": self.annual,
            "--payment-pattern": self.payment_pattern is not None,
            "--inception": self.inception is not None,
        }
        if refused := [flag for flag, value in given.items() if value]:
            raise InputError(
                f"a [loss] model is one total from time 0 on, so it takes no {refused[0]}"
            )

    def _curve(self, source: Source, horizon: float) -> tuple[MarketCurve | None, list[str]]:
        """The curve to discount along, if any, and notes on it."""
        own = source if source.rates is not None else None
        given = self.market_curve is not None or self.rates is not None
        if given and self.discount is not None:
            raise InputError("give --discount, or a curve by --market-curve or --rates, not both")
        notes = []
        if own and (given or self.discount is not None):
            own = None
            notes.append("The model file's [rates] are not used, since you chose the discounting.")
        curve, rates = CurveFile.among(vars(self)).read(), own if self.rates is None else self.rates
        if self.market_price_of_risk is not None and (curve or rates is None):
            raise InputError("--market-price-of-risk is for discounting by a rate model alone")
        if rates is not None:
            from calib.quoting.discounting.rate_draws import curve_of_rates

            modelled = curve_of_rates(rates, horizon, self.market_price_of_risk)
            if curve:
                notes.append("A rate model that matches the market's curve discounts as it does.")
            curve = curve or modelled
        return curve, [*notes, *(curve.notes if curve else ())]


def _affordable(forecast: Forecast, scenario: Scenario) -> int:
    risks, tower = forecast.drawn, forecast.tower
    if len(risks) <= 20 or not has_transform(risks, scenario):
        return len(risks)
    layers = {each.per_claim for each in tower if each.has_transform}
    most = (Totals(risks, layer, scenario).affordable_draws for layer in layers)
    return min(most, default=len(risks))
