"""A risk profile: the cedant's premium, in bands by the size of the risk."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.reading.cells.numbers import read_numbers
from calib.reading.remarks import Remarks, counted, listed
from calib.reading.table import Column, Table
from calib.reading.tables.layout import is_total
from calib.reading.tables.sources import TableSource, naming, read_table
from calib.wording import money
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_SIZE = r"size|limit|insured|si|tsi|tiv|mpl|pml|eml|capitaux|\w*summe"
_ROLES = {
    "premium": r".*\b(premiums?|gnpi|gwp|epi|primes?|pramien?)\b.*",
    "c": r"c|(swiss re |exposure )?curve( c)?|(swiss re|mbbefd) c|c (value|parameter)",
    "mean": r".*\b(mean|average|avg|moyenne?|mittlere)\b.*",
    "lower": r".*\b(from|min|minimum|lower|von)\b.*",
    "upper": r".*\b(to|max|maximum|upper|bis)\b.*",
    "count": r".*\b(number|count|risks|policies|nombre|anzahl)\b.*",
    "total": rf"(?=.*\b(total|aggregate|tsi|tiv)\b).*\b({_SIZE})\b.*",
    "size": rf".*\b({_SIZE})\b.*",
}
"""A column has the first role whose pattern its name fits."""


@dataclass(frozen=True, eq=False)
class RiskProfile:
    """Each band's typical size of risk, its premium for a year, and perhaps its Swiss Re `c`."""

    sizes: FloatArray
    premiums: FloatArray
    c: FloatArray | None
    remarks: Remarks


def read_profile(source: TableSource) -> RiskProfile:
    """Read a table with a row for each band."""
    remarks, roles, used = Remarks(), dict[str, list[Column]](), set[str]()

    def values(role: str) -> FloatArray:
        column, *others = roles[role]
        if others:
            names = listed(each.name for each in roles[role])
            raise InputError(f"each of {names} could be the bands' {role}: keep only one")
        found = read_numbers(column, table, None, remarks).in_full().values
        column.refuse(~(found >= 0), "must be a number, and not negative")
        used.add(column.name)
        return found

    with naming(source, "the risk profile"):
        table = read_table(source, remarks)
        table = table.take(np.flatnonzero([not is_total(table.row(k)) for k in range(len(table))]))
        for column in table.columns:
            fits = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, column.words))
            roles.setdefault(next(fits, ""), []).append(column)
        if not len(table) or "premium" not in roles:
            raise InputError("a risk profile has a row for each band, and a column headed premium")
        premiums, first = values("premium"), {role: each[0] for role, each in roles.items()}
        (sizes, how), paid = _sizes(table, first, values), premiums > 0
        c = values("c")[paid] if "c" in roles else None
        if not paid.any() or not np.all(sizes[paid] > 0):
            raise InputError("a band with premium needs a size above zero, and some band a premium")
    remarks.note(
        f"The risk profile has {counted(len(table), 'band')}, and {money(premiums.sum())} of "
        f"premium a year in {first['premium']}. A band's size is {how}."
    )
    if unused := [name for name in table.names if name not in used]:
        remarks.note(f"Not used from the risk profile: {listed(unused)}.")
    return RiskProfile(sizes[paid], premiums[paid], c, remarks)


def _sizes(table: Table, roles: dict[str, Column], values: Any) -> tuple[FloatArray, str]:
    """Each band's size, from the best role whose `values` the table gives, and how it was found."""
    if "mean" in roles:
        return values("mean"), str(roles["mean"])
    if "total" in roles and "count" in roles:
        sizes = values("total") / np.maximum(values("count"), 1)
        return sizes, f"{roles['total']} ÷ {roles['count']}"
    if "upper" in roles:
        edges = np.unique(np.append(0.0, upper := values("upper")))
        lower = values("lower") if "lower" in roles else edges[edges.searchsorted(upper) - 1]
        return (lower + upper) / 2, f"the middle of its range, up to {roles['upper']}"
    # Beside a number of risks, a sum insured may be each one's or the band's. A limit cannot.
    if "size" in roles and ("count" not in roles or roles["size"].says("limit")):
        return values("size"), str(roles["size"])
    raise InputError(
        f"which of {listed(table.names)} is the size of a band's typical risk? Head it "
        "'mean size', or give 'total sum insured' and 'number of risks', or 'from' and 'to'"
    )
