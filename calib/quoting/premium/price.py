"""The premium of a contract, from a fit or a model file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from calib.files.atomic import PathLike
from calib.quoting.discounting.payments import Payments
from calib.quoting.forecast.level import StartingLevel
from calib.quoting.forecast.remarks import annual_notes
from calib.quoting.past.as_if import Past
from calib.quoting.past.storm_check import check_of_tower
from calib.quoting.premium.experience import with_experience
from calib.quoting.premium.level_effect import with_level_effect
from calib.quoting.premium.offer import offered_amounts, with_offers
from calib.quoting.premium.pricer import Valued
from calib.quoting.premium.prior_influence import prior_warnings
from calib.quoting.premium.quote import Quote
from calib.quoting.premium.remarks import sized, terms_notes
from calib.quoting.premium.request import Prepared, PriceRequest
from calib.remark import leads
from calib.sources.estimate import Estimate
from calib.sources.loading import SourceLike
from calib.sources.source import DEFAULT_DRAWS
from pricing.contracts import Contract, describe
from pricing.esscher.measure import Esscher
from pricing.losses.deferred import Deferred
from pricing.losses.valuation import Valuation
from pricing.principles import Principle
from pricing.scenario import Scenario


def price(
    source: SourceLike,
    contract: Contract | Sequence[Contract] | None = None,
    *,
    horizon: float = 1.0,
    principle: Principle | str | None = None,
    esscher: Esscher | str | None = None,
    discount: float | None = None,
    stress: object = None,
    market: tuple[Contract, float] | None = None,
    solve_for: str = "theta",
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    programme: PathLike | None = None,
    inception: object = None,
    annual: bool = False,
    discount_terms: str = "nominal",
    market_curve: Any = None,
    curve: str | None = None,
    date: object = None,
    curve_frequency: int | None = None,
    curve_unit: str | None = None,
    curve_date_format: str | None = None,
    compounding: str | None = None,
    curve_sheet: str | None = None,
    curve_column: str | None = None,
    rates: Any = None,
    market_price_of_risk: float | None = None,
    brokerage: float = 0.0,
    expenses: float = 0.0,
    subject_premium: float | None = None,
    minimum_rate_on_line: float = 0.0,
    level: str | None = None,
    offered: float | Sequence[float] | None = None,
    profile: Any = None,
    exposure_curve: str | None = None,
    loss_ratio: float | None = None,
    exposure_sd: float | None = None,
    cedant: str | None = None,
    currency: str | None = None,
    capital_level: float | None = None,
    payment_pattern: Sequence[float] | str | None = None,
    index_clause: str | None = None,
    clause_inflation: float | None = None,
) -> Quote:
    """Price a contract or a tower.

    Args:
        source: A fit, the path of a saved fit or a model file, a `Risk`, or a list of them.
        contract: A contract, or a tower as a list. With none, all claims are covered.
        horizon: The length of the cover, in years.
        principle: A loading such as "sd=0.2". With no loading the premium is the expected loss.
        esscher: In its place, a measure such as "theta=1.25" under which to take that.
        discount: A constant force of interest. Without it, a model file's own `[rates]` discount.
        stress: Dates, or years from the start of cover, at which claims are forced.
        market: A contract and its quoted premium, which the Esscher measure is made to match.
        solve_for: The loading that moves to match it: "theta", "psi" or "nu".
        draws: The most draws to use.
        seed: Fixes whatever has to be simulated.
        programme: The path of a TOML file of layers, in place of `contract`.
        inception: When cover starts: a date, or years after the end of the data.
        annual: Whether aggregate terms and reinstatements start afresh each year.
        discount_terms: Whether those terms apply to "nominal" or to "discounted" claims.
        market_curve: Quoted yields to discount along, as a path or a table.
        curve: Whether they are "zero" or "par" yields, "forward" rates or "discount" factors.
        date: Which of the file's curves to take. By default the latest.
        curve_frequency: The coupons a year behind par yields.
        curve_unit: "percent", "decimal" or "bp".
        curve_date_format: "day-first", "month-first" or a pattern, for the file's dates.
        compounding: That of the quotes: "annual", "semiannual" or "continuous".
        curve_sheet, curve_column: Where the quotes are, in a file of several curves.
        rates: A rate model, or a fit or file with one, whose zero curve discounts.
        market_price_of_risk: What makes that model's dynamics risk-neutral.
        brokerage: The broker's share of the gross premium.
        expenses: The share of the gross premium that goes on expenses.
        subject_premium: The cedant's premium over the cover, to quote a rate on.
        minimum_rate_on_line: The least gross technical premium a year, as a share of the limit.
        level: Whether a drifting claim rate starts from its "latest" or its "average" level.
        offered: A gross premium to test, or a list with one for each layer.
        profile: A risk profile, as a path or a table, to rate each layer by exposure.
        exposure_curve: "c=3" or "riebesell=0.2", for all its bands.
        loss_ratio: The cedant's expected loss ratio on the profile's premium.
        exposure_sd: The uncertainty of the exposure rate's logarithm. By default 0.5.
        cedant: Whose cover it is, for headings.
        currency: The unit of the amounts, for headings. Nothing is converted.
        payment_pattern: The shares of a claim that are paid 0, 1, 2… years after it, or "none", or
            "paid" for those that the claims' paid amounts show: the default for developed claims.
        index_clause: "full", "franchise=0.1" or "severe=0.1".
        clause_inflation: The yearly growth of its index. By default the claims' inflation.
        capital_level: Of the VaR and TVaR behind each line's capital. By default 0.995.

    Returns:
        The technical premium with its interval, and the loss's distribution, for each layer too.
    """
    return _price(PriceRequest(**locals()).with_programme(), in_full=True)


def price_of_rival(source: SourceLike, contract: Any = None, **options: Any) -> Quote:
    """As `price`, without the checks and curves that stand beside only the price in use."""
    return _price(PriceRequest(source, contract, **options), in_full=False)


def _price(request: PriceRequest, *, in_full: bool) -> Quote:
    job = request.prepared()
    offers = offered_amounts(request.offered, len(job.tower))
    market_view = request.market_view() if in_full else None
    job = replace(job, pricer=replace(job.pricer, checks_tails=in_full))
    forecast, pricer = job.forecast, replace(job.pricer, lines="each" if in_full else None)
    valued = pricer.valued(job.tower, job.scenario)
    past = forecast.past(job.scenario)
    quote = _quote(job, valued, job.scenario, past)
    quote = with_experience(quote, past, forecast.risks, forecast.seed)
    if in_full:
        quote = _with_events(job, valued, quote, past)
    if in_full and (forecast.risks.lines or request.capital_level is not None):
        from calib.quoting.premium.by_line import with_account  # It simulates.

        quote = with_account(job, valued, quote, request.capital_level)
    if offers:
        quote = with_offers(quote, job.pricer, valued, offers)
    if market_view:
        quote = market_view.beside(quote, job.pricer)
    if forecast.forced:
        stressed = replace(job.scenario, forced=forecast.forced)
        after = _quote(job, job.pricer.valued(job.tower, stressed), stressed, past)
        quote = replace(quote, stressed=after)
    notes = [*forecast.notes, *annual_notes(forecast.tower, forecast), *job.notes]
    notes += terms_notes(job.tower, job.scenario, job.pricer.costs)
    warnings = [*filter(leads, quote.warnings), *forecast.warnings, *job.warnings]
    warnings += prior_warnings(forecast.source, quote.draws["premium"])
    warnings += [*quote.warnings, *(quote.stressed.warnings if quote.stressed else ())]
    quote = replace(
        quote,
        market_curve=job.curve,
        cedant=None if request.cedant is None else str(request.cedant),
        currency=None if request.currency is None else str(request.currency),
        notes=tuple(dict.fromkeys([*notes, *quote.notes])),
        warnings=tuple(dict.fromkeys(sized(each, quote) for each in warnings)),
    )
    return with_level_effect(quote, forecast.level, partial(_at_level, job)) if in_full else quote


class Premiums(NamedTuple):
    """A quote's `premium`, and each layer's `technical` premium before any minimum."""

    premium: Estimate
    technical: tuple[float, ...]

    @classmethod
    def of(cls, quote: Quote) -> "Premiums":
        return cls(quote.premium, tuple(each.loaded for each in quote.technical))


def premiums_of(source: SourceLike, contract: Any = None, **options: Any) -> Premiums:
    """What `price` gives for the same arguments, without the rest of its work."""
    job = PriceRequest(source, contract, **options).prepared()
    parts = job.pricer.premiums(job.tower, job.scenario, job.measure)
    by_draw = sum(each.by_draw()[0] for each in parts)
    return Premiums(job.pricer.source.estimate(by_draw), tuple(each.loaded for each in parts))


def _at_level(job: Prepared, name: str) -> list[float]:
    forecast = replace(job.forecast, level=StartingLevel.of(job.forecast.source, name))
    parts = replace(job.pricer, forecast=forecast).premiums(job.tower, job.scenario, job.measure)
    return [each.amount for each in parts]


def _quote(job: Prepared, valued: Valued, scenario: Scenario, past: Past | None) -> Quote:
    quote, written = (
        job.pricer.quote(valued, job.tower, scenario, job.measure),
        job.forecast.written,
    )
    costs = [past.plain_cost(each) if past else None for each in job.tower]
    payments: Sequence[Payments | None] = [None] * (len(written) + 1)
    if isinstance(valued, Deferred):
        payments = Payments.of(valued)
        costs = [cost and cost * valued.worth(at) for at, cost in enumerate(costs)]
    layers = [
        replace(layer, title=str(terms), burning_cost=cost, payments=paid)
        for layer, terms, cost, paid in zip(quote.layers, written, costs, payments, strict=False)
    ]
    quote = replace(quote, payments=payments[-1])
    total = None if None in costs else sum(cost or 0.0 for cost in costs)
    return replace(quote, title=describe(written), burning_cost=total, layers=tuple(layers))


def _with_events(job: Prepared, valued: Valued, quote: Quote, past: Past | None) -> Quote:
    source, valued = job.forecast.source, valued.at_once if isinstance(valued, Deferred) else valued
    by_event = source.claims is not None and source.claims.members is not None
    if not isinstance(valued, Valuation):
        return quote
    if not (by_event or any(each.per_event for each in job.tower)):
        check = check_of_tower(job.forecast)
        warnings = (*(check.warnings if check else ()), *quote.warnings)
        return replace(quote, storm_check=check, warnings=warnings)
    from calib.quoting.premium.events import event_view  # It simulates, as most prices do not.

    view = event_view(source, valued, past)
    notes, warnings = (*quote.notes, *view.notes), (*view.warnings, *quote.warnings)
    return replace(quote, events=view, storm_check=view.check, notes=notes, warnings=warnings)
