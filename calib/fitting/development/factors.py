"""A table of factors that take an open claim of each age to its ultimate cost."""

import re
from typing import Any

import numpy as np

from calib.reading.cells.numbers import read_numbers
from calib.reading.remarks import Remarks, listed
from calib.reading.table import Table
from calib.reading.tables.sources import naming, read_table
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray, number, numbers
from likelihoods.errors import InputError

_STEPWISE = r"age to age|\bata\b|link|incremental"
_ROLES = {
    "spread": r"spread|\bcv\b|variation",
    "factor": rf"factor|\b[cl]df\b|ultimate|cumulative|{_STEPWISE}",
    "age": r"\bage\b|month|year|maturity|\blag\b",
}
"""A column has the first role whose pattern its name holds."""
_LISTED = re.compile(r"[\d.,\s]+")
_LARGEST_SPREAD = 5


def read_factors(source: Any, spread: float | None) -> tuple[FloatArray, FloatArray]:
    """For claims in their first, second… year: the factor to ultimate, and its spread.

    `source` is a list of numbers, the same as text, or a table of ages and factors.
    """
    spreads: Any = None
    if isinstance(source, str) and _LISTED.fullmatch(source):
        try:
            source = [float(each) for each in source.split(",")]
        except ValueError:
            raise InputError(f"write the factors like 1.8,1.3,1.1, not {source!r}") from None
    if not isinstance(source, list | tuple | np.ndarray):
        with naming(source, "the development factors"):
            source, spreads = _by_year(read_table(source, Remarks()))
    factors = numbers("a development factor", source, above=0, below=100)
    if (spread is None) == (spreads is None) or not factors.size:
        raise InputError(
            "development factors need one spread, since a layer's cost depends on it: either "
            "--development-spread, such as 0.5, or a column headed spread. It is the coefficient "
            "of variation of an open claim's ultimate cost"
        )
    if spread is not None:
        spreads = np.full(factors.size, number("--development-spread", spread))
    return factors, numbers("the spread, a decimal,", spreads, at_least=0, below=_LARGEST_SPREAD)


def _by_year(table: Table) -> tuple[FloatArray, FloatArray | None]:
    values, names = {}, {}
    for column in table.columns:
        name = words(column.name)
        role = next((role for role, pattern in _ROLES.items() if re.search(pattern, name)), None)
        if role is None:
            continue
        if role in values:
            raise InputError(
                f"more than one of {listed(table.names)} could be the {role}: keep one"
            )
        read = read_numbers(column, table, None, Remarks())
        values[role], names[role] = read.values / (100 if "%" in read.unit else 1), name
        column.refuse(~(values[role] >= 0), "must be a number, and not negative")
    if not (len(table) and {"age", "factor"} <= values.keys()):
        raise InputError("the table needs a column headed age, and one headed factor")
    order = np.argsort(values["age"])
    ages, factors = values["age"][order], values["factor"][order]
    if not np.diff(ages).all():
        raise InputError("an age comes twice")
    if re.search(_STEPWISE, names["factor"]):
        factors = factors[::-1].cumprod()[::-1]
    in_months = "month" in names["age"] or (not (ages % 3).any() and "year" not in names["age"])
    ages = ages / 12 if in_months else ages + (ages[0] == 0)
    if ages[0] > 1 or ages[-1] > 100:
        raise InputError("ages must begin in the first year, and be in years or in months")
    years = np.arange(1, np.ceil(ages[-1]) + 1)
    spreads = np.interp(years, ages, values["spread"][order]) if "spread" in values else None
    return np.interp(years, ages, factors), spreads
