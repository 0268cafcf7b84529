"""Bond prices, yields and durations, with their distribution over the draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.quoting.bonds.future_prices import FutureBond, FuturePrices
from calib.quoting.bonds.remarks import event_remarks, missed_yield_warnings, value_warnings
from calib.quoting.discounting.market_curve import CurveFile, MarketCurve
from calib.quoting.discounting.rate_draws import (
    Paired,
    RatesSource,
    arrivals_of,
    driving,
    dynamics_of,
    has_arrivals,
    load_rates,
    pair,
)
from calib.sources.estimate import Estimate
from calib.sources.source import DEFAULT_DRAWS
from likelihoods.checks import FloatArray, number, whole
from likelihoods.errors import InputError
from pricing.bonds import Vasicek
from pricing.bonds.prices import (
    LONGEST_MATURITY,
    SHORTEST_MATURITY,
    Schedule,
    bond_values,
    check_maturities,
)

if TYPE_CHECKING:
    import pandas as pd

CURVE = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)
CONFIDENCE = 0.995
PATHS = 100_000


@dataclass(frozen=True)
class Bond:
    """A bond of face 1. The yield is continuously compounded, and the duration is in years."""

    maturity: float
    price: Estimate
    yield_: Estimate
    duration: Estimate

    def to_dict(self) -> dict[str, Any]:
        estimates = {"price": self.price, "yield": self.yield_, "duration": self.duration}
        return {"maturity": self.maturity} | {name: e.to_dict() for name, e in estimates.items()}


@dataclass(frozen=True, eq=False)
class BondQuote:
    """A bond for each maturity. The 5% and 95% points of the yields are the curve's band.

    `dynamics` says whether the rate's parameters are "real-world" or "risk-neutral". `draws` has
    "price", "yield" and "duration", each with a row for each draw and a column for each bond.
    `market_curve` is the curve that was matched, and `future` holds prices at a later date.
    """

    bonds: tuple[Bond, ...]
    model: str
    coupon: float
    frequency: int
    dynamics: str
    market_price_of_risk: float | None
    draws: dict[str, FloatArray]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    market_curve: MarketCurve | None = None
    future: FuturePrices | None = None

    def __repr__(self) -> str:
        prices = ", ".join(f"{each.maturity:g} years {each.price.mean:.6f}" for each in self.bonds)
        return f"<BondQuote, {self.model}: {prices}>"

    def summary(self) -> pd.DataFrame:
        """A row for each maturity, and columns such as ("yield", "q05")."""
        import pandas as pd

        rows = [each.to_dict() for each in self.bonds]
        index = pd.Index([each.maturity for each in self.bonds], name="maturity")
        parts = {name: pd.DataFrame([row[name] for row in rows], index) for name in self.draws}
        return pd.concat(parts, axis=1)

    def to_dict(self) -> dict[str, Any]:
        """What `calib bond --json` prints."""
        return {
            "bonds": [each.to_dict() for each in self.bonds],
            "model": self.model,
            "coupon": self.coupon,
            "frequency": self.frequency,
            "dynamics": self.dynamics,
            "market_price_of_risk": self.market_price_of_risk,
            "market_curve": self.market_curve and self.market_curve.to_dict(),
            "future": self.future and self.future.to_dict(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def bond(
    source: RatesSource | None = None,
    maturity: float | Sequence[float] | FloatArray = CURVE,
    *,
    coupon: float = 0.0,
    frequency: int = 1,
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
    at: float | None = None,
    confidence: float | None = None,
    paths: int | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> BondQuote:
    """Price default-free bonds of face 1, at one `maturity` in years or at several.

    `source` is a fit of rates or a model with a rate. With `rates`, the rate comes from there,
    and `source` gives the events at which a Vasicek rate jumps, and its regimes. `coupon` is a
    decimal a year, paid in `frequency` parts. A negative `market_price_of_risk` raises yields.

    `market_curve` is a file or table of quoted yields, which every draw is shifted to match. Its
    quotes are "zero" or "par" yields, "forward" rates or "discount" factors, as `curve` says, in
    `curve_unit`, with "annual", "semiannual" or "continuous" `compounding`. `curve_sheet`,
    `curve_column` and `date` choose among a file's curves, whose dates are in `curve_date_format`.
    The bonds behind par yields pay `curve_frequency` coupons a year.
    Today's prices then need no `source`.

    `at` adds the distribution of the prices that many years on, from `paths` paths (100,000) and
    `seed`, with VaR and TVaR at `confidence` (0.995). At most `draws` draws are used. Returns a
    `BondQuote`.

    >>> from pricing import Cir
    >>> round(bond(Cir(0.03, 0.05, 0.4, 0.1), 10).bonds[0].yield_.mean, 5)
    0.04426
    """
    times = check_maturities(maturity)
    market = CurveFile.among(locals()).read()
    if at is None and (confidence is not None or paths is not None):
        raise InputError("--confidence and --paths are for prices at a later date: give --at")
    if source is not None or rates is not None:
        basis = _by_model(source, rates, market_price_of_risk, market, float(times.max()), draws)
    elif market is None or at is not None or market_price_of_risk is not None:
        raise InputError(
            "give a fit of rates or a model file with [rates]. Only today's prices can come from "
            "--market-curve alone"
        )
    else:
        flat = pair(load_rates(Vasicek(0.0, 0.0, 1.0, 0.0)), None, 1)
        basis = _Basis(flat, "market", "risk-neutral", [], [])
    paired, risk_price = basis.paired, market_price_of_risk or 0.0
    values = bond_values(
        paired.models,
        times,
        paired.risks,
        coupon=coupon,
        frequency=frequency,
        market_price_of_risk=risk_price,
        curve=market.discount if market else None,
    )
    arrays = {"price": values.prices, "yield": values.yields, "duration": values.durations}
    bonds = tuple(
        Bond(float(time), *(paired.estimate(each[:, column]) for each in arrays.values()))
        for column, time in enumerate(times)
    )
    bonds, skewed = _with_sound_prices(bonds, paired)
    notes = [*(market.notes if market else ()), *basis.notes, "Yields are continuously compounded."]
    warnings = [*basis.warnings, *(market.warnings_to(float(times.max())) if market else ())]
    warnings += [*value_warnings(paired, times, values), *skewed]
    quote = BondQuote(
        bonds,
        basis.model,
        float(coupon),
        int(frequency),
        basis.dynamics,
        market_price_of_risk,
        arrays,
        tuple(notes),
        tuple(dict.fromkeys(warnings)),
        market,
    )
    return quote if at is None else _with_future(quote, paired, at, confidence, paths, seed)


@dataclass(frozen=True, eq=False)
class _Basis:
    """The draws behind a quote, and what is to be said of them."""

    paired: Paired
    model: str
    dynamics: str
    notes: list[str]
    warnings: list[str]


def _by_model(
    source: RatesSource | None,
    rates: RatesSource | None,
    risk_price: float | None,
    market: MarketCurve | None,
    longest: float,
    draws: int,
) -> _Basis:
    given = [load_rates(each) for each in (source, rates) if each is not None]
    first, rate_source = given[0], given[-1]
    dynamics, note = dynamics_of(rate_source, risk_price)
    events = driving(rate_source, first)
    paired = pair(rate_source, arrivals_of(events, longest, draws), draws)
    notes, warnings = [note, *paired.notes], list(paired.warnings)
    if market:
        notes = [
            "Each draw of the rate is shifted to match the curve, so today's prices are the "
            "market's. The model shows in prices at a later date (--at)."
        ]
    else:
        warnings += missed_yield_warnings(rate_source, risk_price or 0.0)
    if events:
        replaced = events is not rate_source and has_arrivals(rate_source)
        remarks = event_remarks(paired, events, longest, replaced=replaced)
        notes, warnings = notes + remarks[0], warnings + remarks[1]
    if first is not rate_source and first is not events:
        warnings.append(
            "The source plays no part in these prices, which come from the rate model alone. Only "
            "a Vasicek rate with jump_mean, jump_sd or regimes, and without its own jump_rate or "
            "generator, follows a source's arrivals."
        )
    if paired.models[0].has_payoff:
        notes.append(
            "The principal is scaled by the final regime's payoff. Yields are on a face of 1."
        )
    return _Basis(paired, paired.models[0].model, dynamics, notes, warnings)


def _with_sound_prices(
    bonds: tuple[Bond, ...], paired: Paired
) -> tuple[tuple[Bond, ...], list[str]]:
    """The median stands in for a finite headline that lies outside its own interval."""

    def strays(price: Estimate) -> bool:
        inside = price.q05 * (1 - 1e-9) <= price.mean <= price.q95 * (1 + 1e-9)
        return bool(np.isfinite(price.mean)) and not inside

    if not (stray := [each for each in bonds if strays(each.price)]):
        return bonds, []
    first = min(stray, key=lambda each: each.maturity)
    cause = "The average price is driven by a few draws in which the rate hardly reverts"
    if paired.leader.maximum_first:
        cause = "The price at the best-fit parameters is unlike that of the other draws"
    warning = (
        f"{cause}: at {first.maturity:g} years it is {first.price.mean:.4g}, outside its own "
        "interval. Wherever that is so, the median is given in its place. The data say little of "
        "such long bonds: --market-curve prices them."
    )
    sound = (
        replace(each, price=replace(each.price, mean=each.price.q50)) if each in stray else each
        for each in bonds
    )
    return tuple(sound), [warning]


def _with_future(
    quote: BondQuote,
    paired: Paired,
    at: float,
    confidence: float | None,
    paths: int | None,
    seed: int,
) -> BondQuote:
    from pricing.bonds.future import future_values

    at = number("at", at, at_least=SHORTEST_MATURITY, at_most=LONGEST_MATURITY)
    level = number("confidence", CONFIDENCE if confidence is None else confidence, above=0, below=1)
    paths = whole("paths", PATHS if paths is None else paths, 1, 2_000_000)
    if paths * (1 - level) < 9.5:
        raise InputError(
            f"{paths:,} paths leave too few beyond a confidence of {level:g}: ask for more --paths"
        )
    alive = [each.maturity for each in quote.bonds if each.maturity - at >= SHORTEST_MATURITY]
    if not alive:
        raise InputError(f"every bond has matured by --at {at:g}: maturities count from today")
    prices, discounts = future_values(
        paired.models,
        [Schedule.of(time, quote.frequency) for time in alive],
        at,
        paired.risks,
        coupon=quote.coupon,
        market_price_of_risk=quote.market_price_of_risk or 0.0,
        curve=quote.market_curve.discount if quote.market_curve else None,
        paths=paths,
        seed=whole("seed", seed, 0, 2**63),
    )
    bonds = tuple(FutureBond.of(*each, level) for each in zip(alive, prices.T, strict=True))
    note = (
        f"Later prices are those of the payments still to come, over {len(prices):,} paths "
        f"of the rate under {quote.dynamics} dynamics. VaR and TVaR are falls below their mean."
    )
    future = FuturePrices(at, level, bonds, prices, discounts)
    return replace(quote, future=future, notes=(*quote.notes, note))
