"""Maturities, as a table's names or cells state them."""

import re

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.numbers import read_numbers
from calib.reading.remarks import Remarks
from calib.reading.table import Column, Table, cell_text
from calib.reading.tables.columns import date_candidates, holds_numbers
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
                vocabulary.MATURITY.search(words(column.name))
                and np.isnan(maturity_in(column.name))
                and not vocabulary.RATE.search(words(column.name))
            )
        ):
            return column
    first = table.columns[0]
    if words(first.name) in ("years", "months", "t") and all(
        r < 0 for r, _ in date_candidates(table)
    ):
        return first
    return None


def maturities_in_names(columns: list[Column], key: str, remarks: Remarks) -> FloatArray:
    """`key` is the name beside theirs, which may say that bare figures are years or months."""
    if len(columns) > 1 and all(
        re.fullmatch(r"[0-9]{1,3}(?:[.,][0-9]+)?", c.name) for c in columns
    ):
        if (unit := {"years": 1.0, "months": 1 / 12}.get(words(key))) is None:
            remarks.warnings.append(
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
        header = words(terms.name).split()
        per = [
            y
            for units, y in _TERMS.items()
            if any(len(w) > 1 and re.fullmatch(units, w) for w in header)
        ]
        years = read_numbers(terms, table, decimal, remarks).values * (per[0] if per else 1.0)
        if not per:
            remarks.notes.append("Maturities are taken to be in years.")
    if (bad := ~(((years > 0) | (from_zero & (years == 0))) & (years <= 150))).any():
        raise terms.refusal(
            bad, "is not a maturity of up to 150 years, such as 0.5, '6M' or '10 Yr'"
        )
    return years
