"""A risk profile: the cedant's premium, in bands by the size of the risk."""

import re
from dataclasses import dataclass

import numpy as np

from calib.reading.cells.numbers import read_numbers
from calib.reading.remarks import Remarks, counted, listed, quoted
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
    remarks = Remarks()
    with naming(source, "the risk profile"):
        table = read_table(source, remarks)
        table = table.take(
            np.array([not is_total(table.row(at)) for at in range(len(table))], bool)
        )
        bands = _Bands(table, remarks)
        if not len(table) or "premium" not in bands.roles:
            raise InputError("a risk profile has a row for each band, and a column headed premium")
        premiums, (sizes, how) = bands.values("premium"), _sizes(bands)
        c = bands.values("c") if "c" in bands.roles else None
        if not premiums.any() or not np.all(sizes[premiums > 0] > 0):
            raise InputError("a band with premium needs a size above zero, and some band a premium")
    remarks.note(
        f"The risk profile has {counted(len(table), 'band')}, and {money(premiums.sum())} of "
        f"premium a year in {bands.name('premium')}. A band's size is {how}."
    )
    if unused := [name for name in table.names if name not in bands.used]:
        remarks.note(f"Not used from the risk profile: {listed(unused)}.")
    paid = premiums > 0
    return RiskProfile(sizes[paid], premiums[paid], None if c is None else c[paid], remarks)


class _Bands:
    """The table's columns, by their roles."""

    def __init__(self, table: Table, remarks: Remarks) -> None:
        self.table, self.remarks = table, remarks
        self.roles: dict[str, list[Column]] = {}
        self.used: set[str] = set()
        for column in table.columns:
            fits = (r for r, pattern in _ROLES.items() if re.fullmatch(pattern, column.words))
            self.roles.setdefault(next(fits, ""), []).append(column)

    def name(self, role: str) -> str:
        return quoted(self.roles[role][0].name)

    def values(self, role: str) -> FloatArray:
        column, *others = self.roles[role]
        if others:
            names = listed(each.name for each in self.roles[role])
            raise InputError(f"each of {names} could be the bands' {role}: keep only one")
        values = read_numbers(column, self.table, None, self.remarks).in_full().values
        column.refuse(~(values >= 0), "must be a number, and not negative")
        self.used.add(column.name)
        return values


def _sizes(bands: _Bands) -> tuple[FloatArray, str]:
    """Each band's size, from the best that the table gives, and how it was found."""
    roles = bands.roles.keys()
    if "mean" in roles:
        return bands.values("mean"), bands.name("mean")
    if {"total", "count"} <= roles:
        sizes = bands.values("total") / np.maximum(bands.values("count"), 1)
        return sizes, f"{bands.name('total')} ÷ {bands.name('count')}"
    if "upper" in roles:
        upper = bands.values("upper")
        edges = np.unique(np.append(0.0, upper))
        lower = bands.values("lower") if "lower" in roles else edges[edges.searchsorted(upper) - 1]
        return (lower + upper) / 2, f"the middle of its range, up to {bands.name('upper')}"
    # Beside a number of risks, a sum insured may be each one's or the band's. A limit cannot.
    if "size" in roles and ("count" not in roles or "limit" in bands.name("size").lower()):
        return bands.values("size"), bands.name("size")
    raise InputError(
        f"which of {listed(bands.table.names)} is the size of a band's typical risk? Head it "
        "'mean size', or give 'total sum insured' and 'number of risks', or 'from' and 'to'"
    )
