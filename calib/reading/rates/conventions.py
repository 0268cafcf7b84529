"""What quoted rates mean: their unit, kind and compounding, and the zero yields they stand for."""

import re

import numpy as np

from calib.reading.cells.numbers import Numbers
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

KINDS = {
    "zero": r"\b(?:zero|spot)\b(?!.*\b(?:price|factor))|^(?:sr |zc|sveny)\d",
    "par": r"\bpar\b(?! an)|^(?:py |svenpy)\d",
    "forward": r"\b(?:forwards?|fwd)\b(?! looking)|^(?:if |sven1?f)\d",
    "discount": r"factor|faktor|facteur|\bdfs?\b|^(?:zero |coupon |bond )*price$",
}
COMPOUNDINGS = {"semiannual": 2, "annual": 1, "continuous": 0}
_COMPOUNDED = {"semiannual": "semi|half", "annual": "annual|yearly", "continuous": "contin"}
_INSTANTANEOUS = re.compile(r"instant|\b(?:if |svenf)\d")
UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
_SURELY_PERCENT = 0.5
_SURELY_DECIMAL = 0.25
_LOWEST_DECIMAL = -0.05
_LARGEST_DECIMAL_STEP = 0.006
_HIGHEST = 3.0


def kind_named(name: str) -> str | None:
    """The one kind of quote that a name states, if it does."""
    found = [kind for kind, says in KINDS.items() if re.search(says, words(name))]
    return found[0] if len(found) == 1 else None


def compounding_named(name: str) -> str | None:
    found = (how for how, says in _COMPOUNDED.items() if re.search(says, words(name)))
    return next(found, None) if re.search(r"\bcomp(?:ound|\b)|semi ?annual", words(name)) else None


def settle_kind(asked: str | None, stated: str | None, names: str, remarks: Remarks) -> str | None:
    """The kind of the quotes, from what the user `asked` for and what the file has `stated`."""
    if stated is None or stated == asked:
        return asked
    if (stated, asked) == ("discount", "zero"):  # These are the prices of zero-coupon bonds.
        return stated
    if asked is None and (stated != "forward" or _INSTANTANEOUS.search(words(names))):
        return stated
    said = f"the file calls its quotes {stated} {'factors' if stated == 'discount' else 'rates'}"
    if {stated, asked} != {"zero", "par"}:
        raise InputError(f"{said}: give --curve {stated}, or choose another column or sheet")
    remarks.warnings.append(f"They are read as {asked} yields, though {said}.")
    return asked


def check_not_factors(years: FloatArray, quotes: FloatArray) -> None:
    """Figures that start near 1 and stay there or fall, as a discount would, are no yields."""
    order = [at for at in np.argsort(years) if years[at] > 0 and not np.isnan(quotes[at])]
    years, quotes = years[order], quotes[order]
    if years.size < 3 or not (quotes > 0).all() or not np.ptp(quotes):
        return
    implied = -np.log(quotes) / years
    falling = (np.diff(quotes) < 0).all() and quotes[0] > 0.6 and implied.min() > 0
    near_one = np.abs(implied).max() < 0.015 and (quotes != quotes.round(3)).any()
    if (falling and implied.max() < 0.3) or near_one:
        raise InputError(
            f"quotes that go from {quotes[0]:g} to {quotes[-1]:g} look like discount factors: give "
            "--curve discount. If they are yields, give --unit percent"
        )


def as_zero_yields(
    years: FloatArray,
    quotes: FloatArray,
    kind: str | None,
    how: str | None,
    names: str,
    remarks: Remarks,
) -> FloatArray:
    """`quotes` has a column for each of the `years`, and is compounded as `how` says."""
    if kind == "discount":
        if ((quotes <= 0) | (quotes > 1.5)).any():
            raise InputError("discount factors lie above 0, and at most a little above 1")
        remarks.notes.append("The quotes are discount factors, and are converted to zero yields.")
        return -np.log(quotes) / np.where(years > 0, years, np.nan)
    if times := COMPOUNDINGS[how or "continuous"]:
        if (quotes <= -times).any():
            raise InputError(f"a rate with {how} compounding must be above {-times:.0%}")
        quotes = times * np.log1p(quotes / times)
        remarks.notes.append(f"The quotes have {how} compounding, and are converted to continuous.")
    if kind != "forward":
        return quotes
    stepped = bool(times) and not _INSTANTANEOUS.search(words(names))
    holds = "from the maturity before" if stepped else "at an instant, with straight lines between"
    remarks.notes.append(f"Forward rates, each holding {holds}, are integrated to zero yields.")
    zero, order = np.full(quotes.shape, np.nan), np.argsort(years)
    for row, forwards in zip(zero, quotes, strict=True):
        at = order[~np.isnan((years + forwards)[order])]
        own = (
            forwards[at]
            if stepped
            else (forwards[at] + np.append(forwards[at[:1]], forwards[at[:-1]])) / 2
        )
        row[at] = (
            np.cumsum(own * np.diff(years[at], prepend=0)) / np.where(years > 0, years, np.nan)[at]
        )
    return zero


def in_decimals(
    columns: list[Column], numbers: list[Numbers], unit: str | None, remarks: Remarks
) -> FloatArray:
    values = np.column_stack([each.values for each in numbers])
    if np.isnan(values).all():
        raise InputError(f"no rates: {listed(column.name for column in columns)} has no values")
    stated = {_unit_stated(column, each) for column, each in zip(columns, numbers, strict=True)}
    if len(stated - {None}) > 1:
        raise InputError("the columns of rates are in different units: choose one with --column")
    if unit is None:
        unit, reason = next(iter(stated - {None}), None), "as the file says"
        if unit is None:
            unit, reason = _unit_by_size(columns, values), "to judge by their size"
        how = {"percent": "percent", "decimal": "decimals", "bp": "basis points"}[unit]
        remarks.notes.append(f"Rates are read as {how} a year, {reason}. --unit overrides that.")
    values = values / UNITS[unit]
    for column, wild in zip(columns, (np.abs(values) > _HIGHEST).T, strict=True):
        if wild.any():
            raise column.refusal(
                wild,
                f"is beyond {_HIGHEST:.0%} a year. Check --unit, or empty the cell if it is a code",
            )
    return values


def _unit_stated(column: Column, numbers: Numbers) -> str | None:
    name = words(column.name)
    if numbers.unit.lower() in ("bp", "bps") or re.search(r"\bbps?\b|basis points", name):
        return "bp"
    if numbers.unit == "%":
        return "percent"
    if numbers.unit.lower() not in ("", "pct", "percent"):
        raise InputError(
            f"the column {quoted(column.name)} is in {quoted(numbers.unit)}, not a rate"
        )
    if re.search(r"\bdecimals?\b", name):
        return "decimal"
    # Under "Rate (%)", a workbook's cells formatted as percentages still hold decimals.
    says = numbers.unit or "%" in column.name or re.search(r"\b(?:pct|percent|prozent)\b", name)
    return "percent" if says and (column.native is None or not column.native.any()) else None


def _unit_by_size(columns: list[Column], values: FloatArray) -> str:
    """Rates above 50% are rare, and so are histories in percent that never leave ±0.25%.

    The second kind exists (bills in 2011, say). It is quoted to few decimals or, if averaged,
    moves in steps too large for decimals: 0.02, 0.05, 0.11. That is asked about.
    """
    size = np.abs(values[~np.isnan(values)])
    if np.quantile(size, 0.9) > _SURELY_PERCENT:
        peaks = np.fmax.reduce(np.abs(values))
        if (
            np.nanmin(peaks) < np.nanmax(peaks) / 40
            and np.nanmin(peaks) < _SURELY_DECIMAL
            and len(values) > 1
        ):
            low = columns[int(np.nanargmin(peaks))].name
            raise InputError(
                f"the column {quoted(low)} is far lower than the rest: give --unit or --column"
            )
        return "percent"
    coarse = any(
        size.size > least and np.allclose(size, size.round(digits), rtol=0, atol=1e-12)
        for digits, least in ((2, 12), (3, 30))
    )
    steps = np.concatenate([np.abs(np.diff(each[~np.isnan(each)])) for each in values.T])
    jumpy = len(values) > 8 and steps.size > 0 and steps.mean() > _LARGEST_DECIMAL_STEP
    in_range = size.max() <= _SURELY_DECIMAL and np.nanmin(values) > _LOWEST_DECIMAL
    if in_range and not coarse and not jumpy:
        return "decimal"
    raise InputError(
        f"rates of up to {size.max():g} could be percent or decimals: give --unit percent or "
        "--unit decimal"
    )
