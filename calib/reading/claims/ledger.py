"""From the rows of a file to the claims that a model sees: restated, sorted and accounted for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims.account import Fate, by_reason, weigh
from calib.reading.claims.claims import Claims
from calib.reading.claims.patterns import pattern_notes, pattern_warnings
from calib.reading.claims.rows import Rows
from calib.reading.claims.valuations import Valuations
from calib.reading.clock import shifted
from calib.reading.money import PriceIndex
from calib.reading.remarks import Remarks, counted, listed
from calib.reading.vocabulary import INDEXED, words
from calib.reading.window import Window
from calib.remark import Remark
from calib.wording import figure
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times

Positions = NDArray[np.intp]
_MONEY = ("amounts", "limits", "paid_amounts")
_HAIR = 1e-7
_FEW_LOST = 0.01


@dataclass(frozen=True, eq=False)
class Ledger:
    """A file's rows, placed in their window. Each has an amount, a count of claims, or neither.

    `columns` are the fields of `Claims` that have a value for each row, and `about` those that
    describe the whole book. `valuations` has a claim for each row, and `factors` are those by
    which the rows were restated.
    """

    name: str
    rows: Rows
    window: Window
    remarks: Remarks
    columns: dict[str, NDArray[Any]]
    about: dict[str, Any]
    valuations: Valuations | None = None
    factors: FloatArray | None = None
    threshold: float = 0.0
    threshold_given: bool = False

    @property
    def counts(self) -> FloatArray | None:
        return self.rows.values.get("counts")

    @property
    def amounts(self) -> FloatArray | None:
        return self.columns.get("amounts")

    @property
    def noun(self) -> str:
        return "event" if "members" in self.columns else "claim"

    def above(self, threshold: float | None) -> "Ledger":
        """With this reporting threshold or, by default, the smallest amount in the window."""
        if threshold is not None:
            if self.amounts is None:
                raise InputError(
                    "a threshold needs amounts, and none were read: see --amount-column"
                )
            given = number("the threshold", threshold, at_least=0)
            return replace(self, threshold=given, threshold_given=True)
        if self.amounts is None:
            return self
        usable = self.amounts[self.window.inside & (self.amounts > 0)]
        if not usable.size:
            return self
        self.remarks.notes.append(
            "The reporting threshold is taken to be the smallest amount, "
            f"{figure(usable.min(), 6)}. If it is known, give --threshold."
        )
        return replace(self, threshold=float(usable.min()))

    def claims(self, rows: Positions | None = None, name: str | None = None) -> Claims:
        """The claims in these rows, or in all. There may be none."""
        remarks, whole = self.remarks.copy(), rows is None
        everything = np.arange(len(self.rows)) if rows is None else rows
        rows, account = self._sorted(everything)
        if whole:
            account = by_reason([account[0], *self.rows.account, *account[1:]])
        else:
            weigh(self._all_kept, by_reason(self.rows.account), self.noun, remarks)
        weigh(account[0], account[1:], self.noun, remarks)
        if (repeats := self.rows.values["repeats"][rows]).any():
            said = (
                f"Kept: {counted(repeats.sum(), 'repeated row')}, alike in every cell to another. "
                "If they are duplicates they fake contagion, so delete them."
            )
            money = None if self.amounts is None else self.amounts[rows[repeats > 0]].sum()
            remarks.warnings.append(Remark(said, "repeated_rows", money=money))
        places = self.window.places[rows]
        observed: Observed
        if self.window.edges is None:
            observed = Times(np.sort(places).astype(np.float64), self.window.years)
        else:
            weights = None if self.counts is None else self.counts[rows]
            bins = self.window.edges.size - 1
            counts = np.bincount(places.astype(np.intp), weights, bins).astype(np.float64)
            by_day = self.window.resolution == "day"
            observed = Days(counts) if by_day else Bins(counts, self.window.edges)
        rows = rows[
            _order_of_arrival(places, [self.columns[k][rows] for k in sorted(self.columns)])
        ]
        columns: dict[str, Any] = {name: values[rows] for name, values in self.columns.items()}
        if self.valuations is not None and self.amounts is not None:
            columns |= self._valued(self.valuations, rows, everything)
        claims = Claims(
            observed,
            start=self.window.start,
            resolution=self.window.resolution,
            threshold=self.threshold,
            threshold_given=self.threshold_given,
            name=name or self.name,
            account=account,
            **columns,
            **self.about,
        )
        notes, warnings = pattern_notes(claims), pattern_warnings(claims)
        return replace(
            claims, notes=(*remarks.notes, *notes), warnings=(*remarks.warnings, *warnings)
        )

    def all_claims(self) -> Claims:
        """The claims of the whole file, of which there must be some."""
        claims = self.claims()
        if len(claims):
            return claims
        if not self.window.inside.any():
            reason = f"none lies in the window from {claims.start} to {claims.end}"
        elif self.amounts is None:
            reason = "every count is zero"
        elif (largest := np.fmax.reduce(self.amounts[self.window.inside])) > 0:
            reason = (
                f"the largest amount, {figure(largest, 6)}, is below the threshold of "
                f"{figure(self.threshold, 6)}"
            )
        else:
            reason = "every amount is zero, negative or missing"
        raise InputError(f"no claims: {reason}")

    @cached_property
    def _all_kept(self) -> Fate:
        return self._sorted(np.arange(len(self.rows)))[1][0]

    def _sorted(self, rows: Positions) -> tuple[Positions, tuple[Fate, ...]]:
        """Those of these rows that are kept, and the account of them all, in the file's money."""
        tests = {"outside the window": ~self.window.inside[rows]}
        if self.amounts is not None:
            amounts, least = self.amounts[rows], self.columns.get("thresholds")
            tests["with a zero amount"], tests["with a negative amount"] = amounts == 0, amounts < 0
            tests["with a missing amount"] = np.isnan(amounts)
            small = amounts < self.threshold
            tests["below the threshold"] = (
                small if least is None else small & (amounts < least[rows])
            )
            tests["below the restated threshold"] = small
        fate = np.select(list(tests.values()), list(range(1, len(tests) + 1)), 0)
        money, numbers = self.rows.values.get("amounts"), self.rows.dated.rows
        return rows[fate == 0], by_reason(
            Fate.of(reason, numbers[own := rows[fate == at]], None if money is None else money[own])
            for at, reason in enumerate(("kept", *tests))
        )

    def _valued(self, valued: Valuations, kept: Positions, rows: Positions) -> dict[str, Any]:
        """The valuations of the `rows` in the window, among which the `kept` keep their order."""
        amounts = self.columns["amounts"]
        rest = rows[self.window.inside[rows] & ~np.isnan(amounts[rows]) & ~np.isin(rows, kept)]
        rows = np.append(kept, rest[np.argsort(amounts[rest], kind="stable")])
        order = np.argsort(self.window.places[rows], kind="stable")
        valued = valued.take(rows[order])
        if self.factors is not None:
            valued = replace(valued, factors=self.factors[rows[order]])
        return {"valuations": valued, "history": np.flatnonzero(order < kept.size)}


def _order_of_arrival(places: NDArray[Any], columns: list[NDArray[Any]]) -> Positions:
    """Claims that share a day have no known order, so they get a fixed shuffle of their ranks.

    The file's order would let a sort in a spreadsheet change a result, and rising order would
    pass for dependence between sizes. Ranks also ignore the currency unit.
    """
    order = np.lexsort(
        (*(key for each in reversed(columns) for key in np.atleast_2d(each.T)), places)
    )
    tied = np.diff(places[order]) == 0
    if not tied.any():
        return order
    group = np.concatenate([[0], np.cumsum(~tied)])
    # PCG64's raw stream is the same in every NumPy.
    noise = (np.random.PCG64(0).random_raw(order.size) >> np.uint64(32)).astype(np.int64)
    return order[np.argsort(group << 32 | noise, kind="stable")]


def restated(ledger: Ledger, index: PriceIndex, sources: tuple[str, ...]) -> Ledger:
    """The ledger in the money of the middle of the year after its window."""
    window, remarks = ledger.window, ledger.remarks
    index = index.based_at(window.years + 0.5)
    factors = 1 / index.at(window.times)
    columns = ledger.columns | {
        name: ledger.columns[name] * factors for name in _MONEY if name in ledger.columns
    }
    columns["thresholds"] = ledger.threshold * factors
    usable = window.inside & (columns["amounts"] > 0)
    ledger = replace(ledger, columns=columns, about=ledger.about | {"index": index})
    ledger = replace(ledger, factors=factors)
    if not usable.any():
        return ledger
    lowest, highest = factors[usable].min(), factors[usable].max()
    remarks.notes.append(
        f"Amounts are restated to the money of {_month(window)}, by factors of {figure(lowest)} "
        f"to {figure(highest)}."
    )
    if highest != lowest and INDEXED.search(words(" ".join(sources))):
        remarks.warnings.append(
            f"By its name, {listed(sources)} is indexed already. If so, inflation is counted twice."
        )
    return _above_highest(ledger, usable, highest)


def _month(window: Window) -> str:
    middle = shifted(window.start, window.years + 0.5)
    return str(middle)[:7] if isinstance(middle, np.datetime64) else f"time {middle:.6g}"


def _above_highest(ledger: Ledger, usable: np.ndarray, highest: float) -> Ledger:
    """A fixed threshold falls through time once restated, which would pass for growth."""
    amounts, nominal = ledger.columns["amounts"][usable], ledger.threshold
    own, threshold = ledger.columns["thresholds"], nominal * highest
    threshold = amounts[amounts > threshold * (1 - _HAIR)].min(initial=threshold)  # Rounding.
    lost = ((amounts >= own[usable]) & (amounts < threshold)).sum()
    if not ledger.threshold_given and lost <= max(2, _FEW_LOST * amounts.size):
        # So few claims lie near the smallest that the file shows no sign of having been cut off.
        floor = float(amounts.min())
        columns = ledger.columns | {"thresholds": np.minimum(own, floor)}
        return replace(ledger, threshold=floor, columns=columns)
    if lost:
        ledger.remarks.notes.append(
            f"The threshold of {figure(nominal, 6)} is in the money of each claim's day. Restated "
            f"it runs from {figure(own[usable].min(), 6)} to {figure(threshold, 6)}, and only "
            "above the highest is every year complete, so that is the threshold used."
        )
    return replace(ledger, threshold=float(threshold))
