"""The rows of a claims file with their values read, and how several are made into one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from calib.reading.claims.account import Fate
from calib.reading.remarks import rows_named
from calib.reading.table import Column, Mask
from calib.reading.tables.dated_table import DatedTable
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

NEGATED = "negated, and as much that they cancel"
_MONEY = ("amounts", "paid_amounts", "paid", "parts", "across")
_COMBINED = {"members": np.add, "repeats": np.add, "reported": np.fmin, "is_open": np.logical_or}


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows(DatedTable):
    """`values` has an entry for each row under "counts", a name in `COLUMNS`, or one of these.

    "repeats" counts the rows that copy an earlier one, and "segments" numbers the portfolios, whose
    rows are never put together. "parts" has a column of money for each of the `lines`, and "across"
    one for each valuation. `sources` names the columns of the amounts, `named` those that keywords
    give, and `used` all that have a meaning already. `scale` is 1,000 if every amount is written
    in thousands. `stages` are the valuations of the claims that "history" numbers.

    A row goes only by `leave` or `merged`, which enter it in the `account`.
    """

    values: dict[str, NDArray[Any]]
    named: dict[str, str]
    sources: tuple[str, ...] = ()
    used: tuple[str, ...] = ()
    scale: float = 1.0
    lines: tuple[str, ...] = ()
    stages: dict[str, NDArray[Any]] | None = None
    account: tuple[Fate, ...] = ()

    def __len__(self) -> int:
        return self.moments.size

    @property
    def unused(self) -> list[Column]:
        return [column for column in self.table.columns if column.name not in self.used]

    @property
    def are_claims(self) -> Mask:
        """Which rows have a date, and an amount above zero if there are amounts."""
        return ~self.undated & (self.values.get("amounts", 1) > 0)

    def given(self, keyword: str) -> Column | None:
        return self.table[self.named[keyword]] if keyword in self.named else None

    def fate(self, reason: str, chosen: Mask | IntArray) -> Fate:
        amounts = self.values["amounts"][chosen] if "amounts" in self.values else None
        return Fate.of(reason, self.table.rows[chosen], amounts)

    def leave(self, gone: Mask, reason: str) -> "Rows":
        if not gone.any():
            return self
        values = {name: each[~gone] for name, each in self.values.items()}
        return self._only(~gone, values).entering(self.fate(reason, gone))

    def _only(self, kept: Mask | IntArray, values: dict[str, NDArray[Any]]) -> "Rows":
        return replace(self, table=self.table.take(kept), moments=self.moments[kept], values=values)

    def entering(self, *fates: Fate) -> "Rows":
        return replace(self, account=(*self.account, *fates))

    def with_values(self, **values: NDArray[Any]) -> "Rows":
        return replace(self, values=self.values | values)

    def refuse(self, bad: Mask, problem: str) -> None:
        """Stop at the `bad` rows, if there are any."""
        if bad.any():
            raise InputError(f"{problem}, in {rows_named(self.table.rows[bad])}")

    def groups(self, codes: IntArray) -> IntArray:
        """Number the rows that share a code and a segment. A row with a code of -1 stays alone."""
        keys = np.where(codes < 0, codes.max(initial=0) + 1 + np.arange(codes.size), codes)
        if "segments" in self.values:
            keys = keys * (self.values["segments"].max() + 1) + self.values["segments"]
        return pd.factorize(keys)[0].astype(np.int64)

    def merged(self, groups: IntArray, reason: str) -> tuple["Rows", IntArray]:
        """One row for each group, and the position of the earliest, whose date and cells it has."""
        # Amounts are added in rising order, so that no total depends on the file's order.
        order = np.lexsort((self.values.get("amounts", groups), self.moments, groups))
        opens = np.flatnonzero(np.diff(groups[order], prepend=-1))
        values, first = dict(self.values), order[opens]
        if "line" in values and distinct_within(groups, values["line"]).max() > 1:
            sizes = np.nan_to_num(values.get("amounts", np.ones(len(self))))
            values["parts"] = np.eye(len(self.lines))[values.pop("line")] * sizes[:, None]
        for name, each in values.items():
            if name in _MONEY:
                values[name] = _totals(each[order], opens)
            elif name == "limits":  # A limit may be written in just one of a claim's rows.
                stated = np.fmax.reduceat(np.where(np.isinf(each), np.nan, each)[order], opens)
                values[name] = np.where(np.isnan(stated), np.inf, stated)
            elif name in _COMBINED:
                values[name] = _COMBINED[name].reduceat(each[order], opens)
            else:
                values[name] = each[first]
        return self._only(first, values).entering(Fate(reason, len(self) - opens.size)), first


def _totals(amounts: NDArray[np.float64], opens: IntArray) -> NDArray[np.float64]:
    """Sums that are missing only if every term is, and zero if the terms cancel."""
    known = np.nan_to_num(amounts)
    sums, largest = np.add.reduceat(known, opens), np.fmax.reduceat(np.abs(amounts), opens)
    return np.where(np.isnan(largest), np.nan, np.where(np.abs(sums) < 1e-12 * largest, 0.0, sums))


def distinct_within(groups: IntArray, values: NDArray[Any]) -> IntArray:
    """How many different values each group has."""
    return pd.Series(values).groupby(groups).nunique().to_numpy()


def repeated(dated: DatedTable, values: NDArray[np.float64] | None) -> Mask:
    """Which rows repeat an earlier one in every cell."""
    if len(dated.table.columns) == len(dated.keys):
        return np.zeros(dated.moments.size, bool)  # With only dates, a repeat is a shared day.
    # A cheap key first, so that few rows need their cells compared.
    keys = dated.moments.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    repeats = pd.Index(keys if values is None else keys ^ values.view(np.uint64)).duplicated(False)
    if not repeats.any():
        return repeats
    cells = {str(at): column.cells for at, column in enumerate(dated.table.take(repeats).columns)}
    groups = pa.table({**cells, "row": np.flatnonzero(repeats)}).group_by(list(cells))
    repeats[groups.aggregate([("row", "min")])["row_min"].to_numpy()] = False
    return repeats
