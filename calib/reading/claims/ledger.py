"""A file's rows on their way to being claims, with the account of every one that goes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from calib.reading.claims.account import Fate, by_reason, weigh
from calib.reading.claims.claims import Claims
from calib.reading.claims.patterns import pattern_notes, pattern_warnings
from calib.reading.claims.saved_claims import COLUMNS
from calib.reading.claims.valuations import Valuations
from calib.reading.clock import Moment, shifted
from calib.reading.money import PriceIndex
from calib.reading.remarks import Remarks, counted, listed, rows_named
from calib.reading.table import Column, Mask
from calib.reading.tables.dated_table import DatedTable
from calib.reading.vocabulary import INDEXED, words
from calib.reading.window import Window
from calib.remark import Remark
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError

NEGATED = "negated, and as much that they cancel"
_MONEY = ("amounts", "paid_amounts", "paid", "parts", "across")
_COMBINED = {"members": np.add, "repeats": np.add, "reported": np.fmin, "is_open": np.logical_or}
_RESTATED = ("amounts", "limits", "paid_amounts")
_HAIR = 1e-7
_FEW_LOST = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows(DatedTable):
    """`values` has an entry for each row under "counts", a name in `COLUMNS`, or one of these.

    "repeats" counts the rows that copy an earlier one, and "segments" numbers the portfolios, whose
    rows are never put together. "parts" has a column of money for each of the `lines`, and "across"
    one for each valuation. `sources` names the columns of the amounts, `named` those that keywords
    give, and `used` all that have a meaning already. `scale` is 1,000 if every amount is written
    in thousands. `stages` are the valuations of the claims that "history" numbers, and `drawn` is
    the last date of valuation that the file states.

    A row goes only by `leave` or `merged`, which enter it in the `account`.
    """

    values: dict[str, NDArray[Any]]
    named: dict[str, str]
    sources: tuple[str, ...] = ()
    used: tuple[str, ...] = ()
    scale: float = 1.0
    lines: tuple[str, ...] = ()
    stages: dict[str, NDArray[Any]] | None = None
    drawn: Moment | None = None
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


class Ledger:
    """A file's rows, placed in their window. Each has an amount, a count of claims, or neither.

    `columns` are the fields of `Claims` that have a value for each row, and `about` those that
    describe the whole book. `valuations` has a claim for each row.
    """

    def __init__(self, rows: Rows, window: Window, valuations: Valuations | None) -> None:
        self.rows, self.window, self.valuations = rows, window, valuations
        self.columns = {k: v for k, v in rows.values.items() if k in COLUMNS and k != "history"}
        given, hours = rows.reading.threshold, rows.reading.event_hours
        self.about: dict[str, Any] = {"start": window.start, "resolution": window.resolution}
        self.about |= {"lines": rows.lines, "event_hours": hours and float(hours)}
        self.threshold, self.threshold_given = 0.0, given is not None
        if given is not None and self.amounts is None:
            raise InputError("a threshold needs amounts, and none were read: see --amount-column")
        if given is not None:
            self.threshold = number("the threshold", given, at_least=0)
        elif self.amounts is not None and (usable := window.inside & (self.amounts > 0)).any():
            self.threshold = float(self.amounts[usable].min())
            rows.remarks.note(
                "The reporting threshold is taken to be the smallest amount, "
                f"{figure(self.threshold, 6)}. If it is known, give --threshold."
            )

    @property
    def amounts(self) -> FloatArray | None:
        return self.columns.get("amounts")

    def restate(self, index: PriceIndex) -> None:
        """Turn to the money of the middle of the year after the window."""
        window, remarks, columns = self.window, self.rows.remarks, self.columns
        self.about["index"] = index = index.based_at(window.years + 0.5)
        factors = 1 / index.at(window.times)
        columns |= {name: columns[name] * factors for name in _RESTATED if name in columns}
        columns["thresholds"] = self.threshold * factors
        self.valuations = self.valuations and replace(self.valuations, factors=factors)
        if not (usable := window.inside & (columns["amounts"] > 0)).any():
            return
        lowest, highest = factors[usable].min(), factors[usable].max()
        middle = shifted(window.start, window.years + 0.5)
        month = str(middle)[:7] if isinstance(middle, np.datetime64) else f"time {middle:.6g}"
        by = f"by factors of {figure(lowest)} to {figure(highest)}"
        remarks.note(f"Amounts are restated to the money of {month}, {by}.")
        if highest != lowest and INDEXED.search(words(" ".join(self.rows.sources))):
            said = f"By its name, {listed(self.rows.sources)} is indexed already."
            remarks.warn(f"{said} If so, inflation is counted twice.")
        # A fixed threshold falls through time once restated, which would pass for growth.
        amounts, own = columns["amounts"][usable], columns["thresholds"][usable]
        raised = self.threshold * highest
        raised = amounts[amounts > raised * (1 - _HAIR)].min(initial=raised)  # Rounding.
        lost = ((amounts >= own) & (amounts < raised)).sum()
        if not self.threshold_given and lost <= max(2, _FEW_LOST * amounts.size):
            # So few claims lie near the smallest that the file shows no sign of being cut off.
            raised = amounts.min()
            columns["thresholds"] = np.minimum(columns["thresholds"], raised)
        elif lost:
            remarks.note(
                f"The threshold of {figure(self.threshold, 6)} is in the money of each claim's "
                f"day. Restated it runs from {figure(own.min(), 6)} to {figure(raised, 6)}, and "
                "only above the highest is every year complete, so that is the threshold used."
            )
        self.threshold = float(raised)

    def claims(self, among: IntArray | None = None, name: str | None = None) -> Claims:
        """The claims among these rows, or in all. There may be none."""
        remarks = Remarks(*map(list, self.rows.remarks.said()))
        noun = "event" if "members" in self.columns else "claim"
        everything = np.arange(len(self.rows)) if among is None else among
        kept, account = self._sorted(everything)
        if among is None:
            account = by_reason([account[0], *self.rows.account, *account[1:]])
        else:
            weigh(self._all_kept, by_reason(self.rows.account), noun, remarks)
        weigh(account[0], account[1:], noun, remarks)
        if (repeats := self.rows.values["repeats"][kept]).any():
            said = f"Kept: {counted(repeats.sum(), 'repeated row')}, alike in every cell to "
            said += "another. If they are duplicates they fake contagion, so delete them."
            money = None if self.amounts is None else self.amounts[kept[repeats > 0]].sum()
            remarks.warn(Remark(said, "repeated_rows", money=money))
        values = [self.columns[key][kept] for key in sorted(self.columns)]
        kept = kept[_order_of_arrival(self.window.places[kept], values)]
        fields: dict[str, Any] = {key: each[kept] for key, each in self.columns.items()}
        if self.valuations is not None and self.amounts is not None:
            fields |= self._valued(self.valuations, kept, everything)
        fields |= self.about | ({"name": name} if name else {})
        fields |= {"threshold": self.threshold, "threshold_given": self.threshold_given}
        observed = self.window.observed(kept, self.rows.values.get("counts"))
        claims = Claims(observed, account=account, **fields)
        notes = (*remarks.notes, *pattern_notes(claims))
        return replace(claims, notes=notes, warnings=(*remarks.warnings, *pattern_warnings(claims)))

    def all_claims(self) -> Claims:
        """The claims of the whole file, of which there must be some."""
        if len(claims := self.claims()):
            return claims
        if not self.window.inside.any():
            reason = f"none lies in the window from {claims.start} to {claims.end}"
        elif self.amounts is None:
            reason = "every count is zero"
        elif (largest := np.fmax.reduce(self.amounts[self.window.inside])) > 0:
            below = f"is below the threshold of {figure(self.threshold, 6)}"
            reason = f"the largest amount, {figure(largest, 6)}, {below}"
        else:
            reason = "every amount is zero, negative or missing"
        raise InputError(f"no claims: {reason}")

    @cached_property
    def _all_kept(self) -> Fate:
        return self._sorted(np.arange(len(self.rows)))[1][0]

    def _sorted(self, rows: IntArray) -> tuple[IntArray, tuple[Fate, ...]]:
        """Those of these rows that are kept, and the account of them all, in the file's money."""
        tests = {"outside the window": ~self.window.inside[rows]}
        if self.amounts is not None:
            amounts, least = self.amounts[rows], self.columns.get("thresholds")
            tests["with a zero amount"], tests["with a negative amount"] = amounts == 0, amounts < 0
            tests["with a missing amount"] = np.isnan(amounts)
            small = amounts < self.threshold
            tests["below the threshold"] = small & (least is None or amounts < least[rows])
            tests["below the restated threshold"] = small
        fate = np.select(list(tests.values()), list(range(1, len(tests) + 1)), 0)
        fates = (self.rows.fate(why, rows[fate == at]) for at, why in enumerate(("kept", *tests)))
        return rows[fate == 0], by_reason(fates)

    def _valued(self, valued: Valuations, kept: IntArray, rows: IntArray) -> dict[str, Any]:
        """The valuations of the `rows` in the window, among which the `kept` keep their order."""
        amounts = self.columns["amounts"]
        rest = rows[self.window.inside[rows] & ~np.isnan(amounts[rows]) & ~np.isin(rows, kept)]
        rows = np.append(kept, rest[np.argsort(amounts[rest], kind="stable")])
        order = np.argsort(self.window.places[rows], kind="stable")
        history = np.flatnonzero(order < kept.size)
        return {"valuations": valued.take(rows[order]), "history": history}


def _order_of_arrival(places: NDArray[Any], columns: list[NDArray[Any]]) -> IntArray:
    """Claims that share a day have no known order, so they get a fixed shuffle of their ranks.

    The file's order would let a sort in a spreadsheet change a result, and rising order would
    pass for dependence between sizes. Ranks also ignore the currency unit.
    """
    keys = [key for each in reversed(columns) for key in np.atleast_2d(each.T)]
    order = np.lexsort((*keys, places))
    group = np.unique(places[order], return_inverse=True)[1]
    # PCG64's raw stream is the same in every NumPy.
    noise = (np.random.PCG64(0).random_raw(order.size) >> np.uint64(32)).astype(np.int64)
    return order[np.argsort(group << 32 | noise, kind="stable")]
