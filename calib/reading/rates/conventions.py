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
_DERIVED = re.compile(
    r"\d ?(?:d|days?) (?:average|avg|moving|rolling|compounded|ma)\b"
    r"|\b(?:percentile|volume|target|intra ?day)\b|^\w+ index$"
)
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
    lower = text.lower()
    if is_derived(text):
        return np.nan
    if bill := _BILL.fullmatch(lower):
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


def is_derived(name: str) -> bool:
    """Whether a column is a statistic published beside a rate, such as its 30-day average."""
    return bool(_DERIVED.search(words(name)))


def is_discount_quote(name: str) -> bool:
    """Whether a column quotes a bill by its discount from par, over a year of 360 days."""
    said = _BILL.fullmatch(name.lower()) or re.search("bank discount|discount basis", words(name))
    return bool(said) and maturity_in(name) <= 1


def has_parameters(column: Column) -> bool:
    """EIOPA lists its ultimate forward rate and other parameters above the maturities."""
    return "UFR" in column.sample()


def maturity_column(table: Table) -> Column | None:
    for column in table.columns:
        sample = column.sample()
        stated = 2 * sum(not np.isnan(maturity_in(cell)) for cell in sample) > len(sample)
        # A column that says "SOFR" in every row names the rate. Maturities have figures.
        if (
            has_parameters(column)
            or (stated and any(map(str.isdigit, "".join(sample))))
            or (
                column.says(vocabulary.MATURITY)
                and np.isnan(maturity_in(column.name))
                and not column.says(vocabulary.RATE)
            )
        ):
            return column
    first = table.columns[0]
    if first.words in ("years", "months", "t") and not date_columns(table, -1):
        return first
    return None


def maturities_in_names(columns: list[Column], key: str, remarks: Remarks) -> FloatArray:
    """`key` is the name beside theirs, which may say that bare figures are years or months."""
    if len(columns) > 1 and all(
        re.fullmatch(r"[0-9]{1,3}(?:[.,][0-9]+)?", c.name) for c in columns
    ):
        if (unit := {"years": 1.0, "months": 1 / 12}.get(words(key))) is None:
            remarks.warn(
                "The columns' names are taken to be maturities in years. If they are not, write "
                "them like '3 Mo'."
            )
        return np.array([float(each.name.replace(",", ".")) for each in columns]) * (unit or 1.0)
    return np.array([maturity_in(column.name) for column in columns])


def maturities_in_cells(
    terms: Column, table: Table, decimal: str | None, remarks: Remarks, *, from_zero: bool
) -> FloatArray:
    if len(table) > 100_000:
        raise InputError("a yield curve may have 100,000 maturities at most")
    years = np.array([maturity_in(cell) for cell in map(cell_text, terms.cells.to_pandas())])
    if np.isnan(years).all() and holds_numbers(terms):
        header = terms.words.split()
        per = [
            y
            for units, y in _TERMS.items()
            if any(len(w) > 1 and re.fullmatch(units, w) for w in header)
        ]
        years = read_numbers(terms, table, decimal, remarks).values * (per[0] if per else 1.0)
        if not per:
            remarks.note("Maturities are taken to be in years.")
    terms.refuse(
        ~(((years > 0) | (from_zero & (years == 0))) & (years <= 150)),
        "is not a maturity of up to 150 years, such as 0.5, '6M' or '10 Yr'",
    )
    return years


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
    remarks.warn(f"They are read as {asked} yields, though {said}.")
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
        remarks.note("The quotes are discount factors, and are converted to zero yields.")
        return -np.log(quotes) / np.where(years > 0, years, np.nan)
    if times := COMPOUNDINGS[how or "continuous"]:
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
        remarks.note(f"Rates are read as {how} a year, {reason}. --unit overrides that.")
    values = values / UNITS[unit]
    for column, wild in zip(columns, (np.abs(values) > _HIGHEST).T, strict=True):
        column.refuse(
            wild,
            f"is beyond {_HIGHEST:.0%} a year. Check --unit, or empty the cell if it is a code",
        )
    return values


def _unit_stated(column: Column, numbers: Numbers) -> str | None:
    name = column.words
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
