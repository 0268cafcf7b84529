"""Bond prices, yields and durations, with their distribution over the draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.quoting.rate_draws import (
    Paired,
    RatesSource,
    dynamics_of,
    has_arrivals,
    load_rates,
    pair,
    rate_warnings,
    trend_warnings,
)
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import figure
from likelihoods.checks import FloatArray
from pricing.bonds.prices import bond_values, check_maturities

if TYPE_CHECKING:
    import pandas as pd

CURVE = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)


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
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def bond(
    source: RatesSource,
    maturity: float | Sequence[float] | FloatArray = CURVE,
    *,
    coupon: float = 0.0,
    frequency: int = 1,
    rates: RatesSource | None = None,
    market_price_of_risk: float | None = None,
    draws: int = DEFAULT_DRAWS,
) -> BondQuote:
    """Price default-free bonds of face 1, at one maturity in years or at several.

    `source` is a fit of rates or a model with a rate. With `rates`, the rate comes from there,
    and `source` gives the events at which a Vasicek rate jumps, and its regimes. `coupon` is a
    decimal a year, paid in `frequency` parts. A negative `market_price_of_risk` raises yields.

    >>> from pricing import Cir
    >>> round(bond(Cir(0.03, 0.05, 0.4, 0.1), 10).bonds[0].yield_.mean, 5)
    0.04426
    """
    times = check_maturities(maturity)
    first = load_rates(source)
    rate_source = first if rates is None else load_rates(rates)
    dynamics, basis = dynamics_of(rate_source, market_price_of_risk)
    follows = rate_source.rate_models(1)[0].follows_arrivals
    events = next((each for each in (first, rate_source) if follows and has_arrivals(each)), None)
    paired = pair(rate_source, events, draws)
    values = bond_values(
        paired.models,
        times,
        paired.risks,
        coupon=coupon,
        frequency=frequency,
        market_price_of_risk=market_price_of_risk or 0.0,
    )
    arrays = {"price": values.prices, "yield": values.yields, "duration": values.durations}
    bonds = tuple(
        Bond(float(time), *(paired.estimate(each[:, column]) for each in arrays.values()))
        for column, time in enumerate(times)
    )
    notes = [basis, "Yields are continuously compounded.", *paired.notes]
    warnings = [*rate_source.warnings, *rate_warnings(paired.models)]
    if events:
        notes += _event_notes(
            paired, events, replaced=events is not rate_source and has_arrivals(rate_source)
        )
        warnings += [*events.warnings, *trend_warnings(paired, events, float(times.max()))]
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
    for column, time in enumerate(times):
        warnings += infinite_warnings(f"price at {time:g} years", values.prices[:, column])
    warnings += infinite_warnings("yield", values.yields.clip(min=0).max(axis=1))
    if any(0.5 < abs(each.yield_.mean) < math.inf for each in bonds):
        warnings.append(
            "Some yields are beyond ±50% a year. Check that the jumps suit the number of events, "
            "and that parameters are decimals."
        )
    return BondQuote(
        bonds,
        paired.models[0].model,
        float(coupon),
        int(frequency),
        dynamics,
        market_price_of_risk,
        arrays,
        tuple(notes),
        tuple(dict.fromkeys(warnings)),
    )


def _event_notes(paired: Paired, events: Source, *, replaced: bool) -> list[str]:
    arrivals = paired.risks[0].arrivals
    what = f"The rate follows the {arrivals.model} arrivals"
    if events.claims is None:
        notes = [f"{what}, {figure(arrivals.long_run_rate(), 3)} a year in the long run."]
    else:
        yearly = figure(len(events.claims) / events.claims.years, 3)
        notes = [
            f"{what} of the fit ({yearly} a year in the data), from the end of the "
            "data. Their law is the real-world one, so their risk carries no premium."
        ]
    return notes + ["The source's arrivals replace those that came with the rate."] * replaced
