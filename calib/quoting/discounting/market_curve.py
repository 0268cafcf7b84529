"""Today's curve: read from quotes, or implied by a rate model, with what it rests on."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihoods.checks import whole
from likelihoods.errors import InputError
from pricing.discount_curve import DiscountCurve

if TYPE_CHECKING:
    from calib.reading.rates import Curve, Rates

KINDS = ("zero", "par")
_LAYOUT = ("unit", "date_format", "sheet", "column")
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


@dataclass(frozen=True)
class CurveFile:
    """The keywords of `bond`, `catbond` and `price` that say how to read `market_curve`.

    That is a path, a DataFrame, what `read_rates` returned, or a `DiscountCurve`.
    """

    market_curve: Any = None
    curve: str | None = None
    date: object = None
    curve_frequency: int | None = None
    curve_unit: str | None = None
    curve_date_format: str | None = None
    compounding: str | None = None
    curve_sheet: str | None = None
    curve_column: str | None = None

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> CurveFile:
        return cls(**{field.name: keywords[field.name] for field in fields(cls)})

    def read(self) -> MarketCurve | None:
        """The curve, or None if none is given."""
        source = self.market_curve
        if source is None or isinstance(source, MarketCurve | DiscountCurve):
            given = (name for name, value in vars(self).items() if value is not None)
            for flag in (name.replace("_", "-") for name in given if name != "market_curve"):
                raise InputError(f"--{flag} describes a file of quotes: give --market-curve FILE")
            if isinstance(source, DiscountCurve):
                return MarketCurve(source, notes=("Today's curve is the one given.",))
            return source
        rates = self._rates()
        kind = "par" if "par" in (self.curve, rates.kind) and self.curve != "zero" else "zero"
        if self.curve_frequency is not None and kind != "par":
            raise InputError("--curve-frequency is for par yields: give --curve par")
        coupons = 2 if self.curve_frequency is None else self.curve_frequency
        coupons = whole("curve frequency", coupons, 1, 12)
        if self.date is not None and rates.dates is None:
            raise InputError("the market curve's file has no dates for --date to choose among")
        quotes = rates.curve(self.date, coupons=coupons if kind == "par" else None)
        if (twice := quotes.maturities[1:][np.diff(quotes.maturities) == 0]).size:
            raise InputError(f"the market curve has two quotes at {twice[0]:g} years: keep one")
        discount = _bootstrap(quotes, kind, coupons)
        warnings = [*quotes.warnings, *_jagged_warnings(discount)]
        if self.curve is None and rates.kind is None:
            warnings += _unstated_warnings(quotes, discount)
        notes = (*map(_renamed, quotes.notes), _convention(kind, coupons))
        return MarketCurve(discount, kind, quotes, notes, tuple(map(_renamed, warnings)))

    def _rates(self) -> Rates:
        from calib.reading.rates import Rates
        from calib.reading.rates.rates_file import read_rates

        layout = {name: getattr(self, f"curve_{name}") for name in _LAYOUT}
        layout |= {"compounding": self.compounding}
        if isinstance(self.market_curve, Rates):
            layout["curve"] = None if self.curve in KINDS else self.curve
            for name in (name for name, value in layout.items() if value is not None):
                raise InputError(f"these rates are read already: give their {name} to read_rates")
            return self.market_curve
        try:
            return read_rates(self.market_curve, curve=self.curve, **layout)
        except InputError as error:
            raise InputError(_renamed(str(error))) from None


def _renamed(message: str) -> str:
    """The reader names its own flags, which go by other names beside a price, or are not there."""
    message = re.sub("--(unit|date-format|sheet|column)", r"--curve-\1", message)
    if lacking := re.search("--(date-column|decimal|encoding)", message):
        message += (
            f" ({lacking[0]} is a flag of fit-rates alone: for --market-curve, save the quotes as "
            "a plain table of maturities and yields)"
        )
    return message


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
