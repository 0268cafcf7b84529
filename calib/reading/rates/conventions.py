"""What quoted rates mean: their maturity, unit, kind and compounding, and their zero yields."""

import re

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.numbers import Numbers, holds_numbers, read_numbers
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column, Table, cell_text
from calib.reading.tables.dated_table import date_columns
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_TERMS = {
    "d|days?|jours?|tage?": DAY,
    "w|wks?|weeks?|semaines?|wochen?": 7 * DAY,
    "m|mos?|mths?|months?|mois|monate?": 1 / 12,
    "y|yrs?|years?|a|ans?|j|jahre?": 1.0,
}
_BILL = re.compile(r"[dw]?tb(3|6|4wk|1yr)(?:ms|s)?")
_OVERNIGHT = r"o/?n|overnight|dff|fedfunds|effr|sofr|sonia|eonia|estr|€str|saron|tonar?"
DERIVED = re.compile(
    r"\d ?(?:d|days?) (?:average|avg|moving|rolling|compounded|ma)\b"
    r"|\b(?:percentile|volume|target|intra ?day)\b|^\w+ index$"
)
"""The statistics that are published beside a rate, such as its 30-day average."""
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


def maturity_in(text: str) -> float:
    """The years that a name such as "3 Mo", "rate_12m" or "10 Yr" states, or NaN.

    >>> maturity_in("1.5 Month"), maturity_in("rate_120m"), maturity_in("DTB3")
    (0.125, 10.0, 0.25)
    >>> maturity_in("BC_1_5MONTH"), maturity_in("SR_1Y6M"), maturity_in("ZC1000YR")
    (0.125, 1.5, 10.0)
    """
    if DERIVED.search(words(text)):
        return np.nan
    if bill := _BILL.fullmatch(lower := text.lower()):
        return {"4wk": 28 * DAY, "1yr": 1.0}.get(bill[1]) or int(bill[1]) / 12
    if coded := re.fullmatch(r"zc(\d{3,4})yr|[dw]?gs(\d\d?)|(?:sven(?:y|py|f)|tipsy)(\d\d)", lower):
        return int(coded[1]) / 100 if coded[1] else float(coded[2] or coded[3])
    figure = r"(?<![0-9])([0-9]{1,4}(?:[.,][0-9]+|(?<![a-z0-9]\d)_(?:5|25|75))?)"
    found = [
        float(re.sub("[,_]", ".", amount)) * years
        for units, years in _TERMS.items()
        for amount in re.findall(rf"{figure}[ _-]?(?:{units})(?![a-z])", lower)
    ]
    if re.fullmatch(_OVERNIGHT, lower):
        return DAY
    if len(found) == 2 and re.search(r"\d ?y(?:ears?|rs?)?[ _]?\d\d?[ -]?m", lower):
        return sum(found)
    return found[0] if len(set(found)) == 1 else np.nan


def is_discount_quote(name: str) -> bool:
    """Whether a column quotes a bill by its discount from par, over a year of 360 days."""
    said = _BILL.fullmatch(name.lower()) or re.search("bank discount|discount basis", words(name))
    return bool(said) and maturity_in(name) <= 1


def has_parameters(column: Column) -> bool:
    """EIOPA lists its ultimate forward rate and other parameters above the maturities."""
    return "UFR" in column.sample()


def maturity_column(table: Table) -> Column | None:
    for column in table.columns:
        # A column that says "SOFR" in every row names the rate. Maturities have figures.
        figures = any(map(str.isdigit, "".join(column.sample())))
        stated = figures and not column.mostly(lambda cell: np.isnan(maturity_in(cell)))
        named = column.says(vocabulary.MATURITY) and not column.says(vocabulary.RATE)
        if has_parameters(column) or stated or (named and np.isnan(maturity_in(column.name))):
            return column
    bare = table.columns[0].words in ("years", "months", "t") and not date_columns(table, -1)
    return table.columns[0] if bare else None


def maturities_in_names(columns: list[Column], key: str, remarks: Remarks) -> FloatArray:
    """`key` is the name beside theirs, which may say that bare figures are years or months."""
    names = [column.name for column in columns]
    if len(names) < 2 or not all(re.fullmatch(r"[0-9]{1,3}(?:[.,][0-9]+)?", n) for n in names):
        return np.array(list(map(maturity_in, names)))
    if (unit := {"years": 1.0, "months": 1 / 12}.get(words(key))) is None:
        advice = "If they are not, write them like '3 Mo'."
        remarks.warn(f"The columns' names are taken to be maturities in years. {advice}")
    return np.array([float(name.replace(",", ".")) for name in names]) * (unit or 1.0)


def maturities_in_cells(
    terms: Column, table: Table, decimal: str | None, kind: str | None, remarks: Remarks
) -> FloatArray:
    if len(table) > 100_000:
        raise InputError("a yield curve may have 100,000 maturities at most")
    years = np.array([maturity_in(cell) for cell in map(cell_text, terms.cells.to_pandas())])
    if np.isnan(years).all() and holds_numbers(terms):
        per = [each for units, each in _TERMS.items() if terms.says(rf"\b(?=\w\w)(?:{units})\b")]
        years = read_numbers(terms, table, decimal, remarks).values * (per[0] if per else 1.0)
        if not per:
            remarks.note("Maturities are taken to be in years.")
    possible = ((years > 0) & (years <= 150)) | ((years == 0) & (kind in ("discount", "forward")))
    terms.refuse(~possible, "is not a maturity of up to 150 years, such as 0.5, '6M' or '10 Yr'")
    return years


def kind_named(name: str) -> str | None:
    """The one kind of quote that a name states, if it does."""
    found = [kind for kind, says in KINDS.items() if re.search(says, words(name))]
    return found[0] if len(found) == 1 else None


def compounding_named(name: str) -> str:
    said = words(name) if re.search(r"\bcomp(?:ound|\b)|semi ?annual", words(name)) else ""
    return next((how for how, says in _COMPOUNDED.items() if re.search(says, said)), "continuous")


def settle_kind(asked: str | None, stated: str | None, names: str, remarks: Remarks) -> str | None:
    """The kind of the quotes, from what the user `asked` for and what the file has `stated`."""
    if stated is None or stated == asked:
        return asked
    plain = asked is None and (stated != "forward" or _INSTANTANEOUS.search(words(names)))
    if plain or (stated, asked) == ("discount", "zero"):  # Factors price zero-coupon bonds.
        return stated
    said = f"the file calls its quotes {stated} {'factors' if stated == 'discount' else 'rates'}"
    if {stated, asked} != {"zero", "par"}:
        raise InputError(f"{said}: give --curve {stated}, or choose another column or sheet")
    remarks.warn(f"They are read as {asked} yields, though {said}.")
    return asked


def check_not_factors(years: FloatArray, curves: FloatArray) -> None:
    """Figures that start near 1 and stay there or fall, as a discount would, are no yields."""
    quotes = curves[np.isnan(curves).sum(axis=1).argmin()]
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
    years: FloatArray, quotes: FloatArray, kind: str | None, how: str, names: str, remarks: Remarks
) -> FloatArray:
    """`quotes` has a column for each of the `years`, and is compounded as `how` says."""
    spans = np.where(years > 0, years, np.nan)
    if kind == "discount":
        if ((quotes <= 0) | (quotes > 1.5)).any():
            raise InputError("discount factors lie above 0, and at most a little above 1")
        remarks.note("The quotes are discount factors, and are converted to zero yields.")
        return -np.log(quotes) / spans
    if times := COMPOUNDINGS[how]:
        if (quotes <= -times).any():
            raise InputError(f"a rate with {how} compounding must be above {-times:.0%}")
        quotes = times * np.log1p(quotes / times)
        remarks.note(f"The quotes have {how} compounding, and are converted to continuous.")
    if kind != "forward":
        return quotes
    stepped = bool(times) and not _INSTANTANEOUS.search(words(names))
    holds = "from the maturity before" if stepped else "at an instant, with straight lines between"
    remarks.note(f"Forward rates, each holding {holds}, are integrated to zero yields.")
    zero, order = np.full(quotes.shape, np.nan), np.argsort(years)
    for row, forwards in zip(zero, quotes, strict=True):
        at = order[~np.isnan((years + forwards)[order])]
        before = forwards[at if stepped else np.append(at[:1], at[:-1])]
        row[at] = np.cumsum((forwards[at] + before) / 2 * np.diff(years[at], prepend=0)) / spans[at]
    return zero


def in_decimals(
    columns: list[Column], numbers: list[Numbers], unit: str | None, remarks: Remarks
) -> FloatArray:
    values = np.column_stack([each.values for each in numbers])
    if np.isnan(values).all():
        raise InputError(f"no rates: {listed(column.name for column in columns)} has no values")
    stated = set(filter(None, map(_unit_stated, columns, numbers)))
    if len(stated) > 1:
        raise InputError("the columns of rates are in different units: choose one with --column")
    if unit is None:
        reason = "as the file says" if stated else "to judge by their size"
        unit = stated.pop() if stated else _unit_by_size(columns, values)
        how = {"percent": "percent", "decimal": "decimals", "bp": "basis points"}[unit]
        remarks.note(f"Rates are read as {how} a year, {reason}. --unit overrides that.")
    problem = f"is beyond {_HIGHEST:.0%} a year. Check --unit, or empty the cell if it is a code"
    for column, own in zip(columns, (values := values / UNITS[unit]).T, strict=True):
        column.refuse(np.abs(own) > _HIGHEST, problem)
    return values


def _unit_stated(column: Column, numbers: Numbers) -> str | None:
    if numbers.unit.lower() in ("bp", "bps") or column.says(r"\bbps?\b|basis points"):
        return "bp"
    if numbers.unit == "%":
        return "percent"
    if numbers.unit.lower() not in ("", "pct", "percent"):
        raise InputError(f"the column {column} is in {quoted(numbers.unit)}, not a rate")
    if column.says(r"\bdecimals?\b"):
        return "decimal"
    # Under "Rate (%)", a workbook's cells formatted as percentages still hold decimals.
    says = numbers.unit or "%" in column.name or column.says(r"\b(?:pct|percent|prozent)\b")
    return "percent" if says and (column.native is None or not column.native.any()) else None


def _unit_by_size(columns: list[Column], values: FloatArray) -> str:
    """Rates above 50% are rare, and so are histories in percent that never leave ±0.25%.

    The second kind exists (bills in 2011, say). It is quoted to few decimals or, if averaged,
    moves in steps too large for decimals: 0.02, 0.05, 0.11. That is asked about.
    """
    size, highest = np.abs(values[~np.isnan(values)]), np.fmax.reduce(np.abs(values))
    if np.quantile(size, 0.9) > _SURELY_PERCENT:
        if len(values) > 1 and np.nanmin(highest) < min(np.nanmax(highest) / 40, _SURELY_DECIMAL):
            low = f"the column {columns[np.nanargmin(highest)]} is far lower than the rest"
            raise InputError(f"{low}: give --unit or --column")
        return "percent"
    coarse = any(
        size.size > least and np.allclose(size, size.round(digits), rtol=0, atol=1e-12)
        for digits, least in ((2, 12), (3, 30))
    )
    steps = np.concatenate([np.abs(np.diff(each[~np.isnan(each)])) for each in values.T])
    jumpy = len(values) > 8 and steps.size > 0 and steps.mean() > _LARGEST_DECIMAL_STEP
    if coarse or jumpy or size.max() > _SURELY_DECIMAL or np.nanmin(values) <= _LOWEST_DECIMAL:
        doubt = f"rates of up to {size.max():g} could be percent or decimals"
        raise InputError(f"{doubt}: give --unit percent or --unit decimal")
    return "decimal"
