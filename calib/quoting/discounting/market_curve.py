"""Today's curve: read from quotes, or implied by a rate model, with what it rests on."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihoods.checks import one_of, whole
from likelihoods.errors import InputError
from pricing.discount_curve import DiscountCurve

if TYPE_CHECKING:
    from calib.reading.rates import Curve

KINDS = ("zero", "par")
_ODD_FORCE = 0.05


@dataclass(frozen=True, eq=False)
class MarketCurve:
    """A `discount` curve, and the `quotes` behind it, whose `kind` is "zero" or "par"."""

    discount: DiscountCurve
    kind: str = "zero"
    quotes: Curve | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def warnings_to(self, horizon: float) -> list[str]:
        """All that may be wrong with discounting along it for `horizon` years."""
        last = self.discount.maturities[-1]
        if horizon <= last * (1 + 1e-9) or self.quotes is None:
            return list(self.warnings)
        return [
            *self.warnings,
            f"The market curve ends at {last:g} years. From there to {horizon:g} its last forward "
            f"rate, {100 * self.discount.forces[-1]:.2f}%, is carried on.",
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "date": self.quotes.date if self.quotes else None,
            "maturities": list(self.discount.maturities),
            "quotes": self.quotes.yields.tolist() if self.quotes else list(self.discount.yields),
            "zero_yields": list(self.discount.yields),
        }


def read_market_curve(
    market_curve: Any,
    curve: str | None = None,
    date: object = None,
    curve_frequency: int | None = None,
    curve_unit: str | None = None,
    curve_date_format: str | None = None,
) -> MarketCurve | None:
    """The curve that the keywords of these names describe, or None if none is given.

    `market_curve` is a path, a DataFrame, what `read_rates` returned, or a `DiscountCurve`.
    `curve` says whether the quotes are "zero" (the default) or "par" yields, and the bonds behind
    par yields pay `curve_frequency` coupons a year (2 by default). `date` chooses among several
    curves, by default the latest. `curve_unit` is "percent", "decimal" or "bp", and
    `curve_date_format` is the `date_format` of `read_rates`.
    """
    if market_curve is None or isinstance(market_curve, MarketCurve | DiscountCurve):
        options = {"curve": curve, "date": date, "curve-date-format": curve_date_format}
        options |= {"curve-frequency": curve_frequency, "curve-unit": curve_unit}
        for flag, value in options.items():
            if value is not None:
                raise InputError(f"--{flag} describes a file of quotes: give --market-curve FILE")
        if isinstance(market_curve, DiscountCurve):
            return MarketCurve(market_curve, notes=("Today's curve is the one given.",))
        return market_curve
    kind = one_of("kind of curve", curve or "zero", KINDS)
    if curve_frequency is not None and kind != "par":
        raise InputError("--curve-frequency is for par yields: give --curve par")
    frequency = whole("curve frequency", 2 if curve_frequency is None else curve_frequency, 1, 12)
    quotes = _quotes(market_curve, date, curve_unit, curve_date_format)
    discount = _bootstrap(quotes, kind, frequency)
    warnings = [*quotes.warnings, *_jagged_warnings(discount)]
    if curve is None:
        warnings += _unstated_warnings(quotes, discount)
    notes = (*map(_renamed, quotes.notes), _convention(kind, frequency))
    return MarketCurve(discount, kind, quotes, notes, tuple(map(_renamed, warnings)))


def _renamed(message: str) -> str:
    """The reader names its own flags, which go by other names beside a price, or are not there."""
    message = re.sub("--(unit|date-format)", r"--curve-\1", message)
    if lacking := re.search("--(column|date-column|decimal|sheet|encoding)", message):
        message += (
            f" ({lacking[0]} is a flag of fit-rates alone: for --market-curve, save the quotes as "
            "a plain table of maturities and yields)"
        )
    return message


def _quotes(source: Any, date: object, unit: str | None, date_format: str | None) -> Curve:
    from calib.reading.rates import Rates
    from calib.reading.rates.rates_file import read_rates

    if isinstance(source, Rates):
        if unit is not None:
            raise InputError("these rates are in decimals already: give the unit to read_rates")
        if date_format is not None:
            raise InputError("these dates are read already: give their format to read_rates")
        rates = source
    else:
        try:
            rates = read_rates(source, unit=unit, date_format=date_format)
        except InputError as error:
            raise InputError(_renamed(str(error))) from None
    if date is not None and rates.dates is None:
        raise InputError("the market curve's file has no dates for --date to choose among")
    quotes = rates.curve(date)
    if (twice := quotes.maturities[1:][np.diff(quotes.maturities) == 0]).size:
        raise InputError(f"the market curve has two quotes at {twice[0]:g} years: keep one")
    return quotes


def _bootstrap(quotes: Curve, kind: str, frequency: int) -> DiscountCurve:
    from pricing.bonds.bootstrap import bootstrap_par

    if kind == "par":
        return bootstrap_par(quotes.maturities, quotes.yields, frequency)
    return DiscountCurve(tuple(quotes.maturities), tuple(quotes.yields))


def _convention(kind: str, frequency: int) -> str:
    quoted = "zero-coupon yields, continuously compounded"
    if kind == "par":
        quoted = f"par yields of bonds with {frequency} coupons a year"
    return (
        f"The market curve is read as {quoted}, and matched exactly. Forward rates are constant "
        "between its maturities, and a month is a twelfth of a year (30/360)."
    )


def _unstated_warnings(quotes: Curve, as_zero: DiscountCurve) -> list[str]:
    """What it would cost if quotes that were taken for zero yields are par yields."""
    try:
        gaps = np.subtract(_bootstrap(quotes, "par", 2).yields, as_zero.yields)
    except InputError:
        return []
    worst = int(np.abs(gaps).argmax())
    if abs(gaps[worst]) < 1e-4:
        return []
    return [
        "The market curve is taken to hold zero yields. If they are par yields, as the US "
        f"Treasury's are, the {quotes.maturities[worst]:.3g}-year yield is off by "
        f"{1e4 * abs(gaps[worst]):.0f} basis points. Say which, with --curve zero or --curve par."
    ]


def _jagged_warnings(curve: DiscountCurve) -> list[str]:
    steps = np.abs(np.diff(curve.forces))
    if not steps.size or steps.max() < _ODD_FORCE:
        return []
    at = int(steps.argmax())
    before, after = 100 * curve.forces[at : at + 2]
    return [
        f"The market curve's forward rate goes from {before:.3g}% to {after:.3g}% at "
        f"{curve.maturities[at]:.3g} years. Check the quotes around there for a slip."
    ]
