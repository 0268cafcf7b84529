"""From the rows of a file to the claims that a model sees, with an account of those left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims.claims import Claims
from calib.reading.claims.patterns import pattern_warnings
from calib.reading.remarks import Remarks, counted
from calib.reading.window import Window
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times

Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Ledger:
    """A file's rows, placed in their window. Each has an amount, a count of claims, or neither.

    `columns` are the fields of `Claims` that have a value for each row, and `about` those that
    describe the whole book. `repeats` counts the copied rows that each row holds.
    """

    name: str
    window: Window
    remarks: Remarks
    columns: dict[str, NDArray[Any]]
    counts: FloatArray | None
    repeats: IntArray
    about: dict[str, Any]
    threshold: float = 0.0
    threshold_given: bool = False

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
        remarks = self.remarks.copy()
        rows = self._kept(np.arange(self.window.places.size) if rows is None else rows, remarks)
        if repeats := self.repeats[rows].sum():
            remarks.warnings.append(
                f"Kept: {counted(repeats, 'repeated row')}, alike in every cell to another. If "
                "they are duplicates they fake contagion, so delete them."
            )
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
        columns: dict[str, Any] = {name: values[rows] for name, values in self.columns.items()}
        if columns:
            order = _order_of_arrival(places, columns)
            columns = {name: values[order] for name, values in columns.items()}
        claims = Claims(
            observed,
            start=self.window.start,
            resolution=self.window.resolution,
            threshold=self.threshold,
            threshold_given=self.threshold_given,
            name=name or self.name,
            notes=tuple(remarks.notes),
            **columns,
            **self.about,
        )
        return replace(claims, warnings=(*remarks.warnings, *pattern_warnings(claims)))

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

    def _kept(self, rows: Positions, remarks: Remarks) -> Positions:
        inside = self.window.inside[rows]
        outside = (~inside).sum() if self.counts is None else self.counts[rows[~inside]].sum()
        if outside:
            remarks.notes.append(f"Left out: {counted(outside, self.noun)} outside the window.")
        rows = rows[inside]
        if self.amounts is None:
            return rows
        amounts = self.amounts[rows]
        for unusable, what, effect in (
            (amounts == 0, "a zero amount", ""),
            (amounts < 0, "a negative amount", " Recoveries are not set against other claims."),
            (np.isnan(amounts), "a missing amount", " If they are claims, the rate is too low."),
        ):
            if unusable.any():
                rows_lost = counted(unusable.sum(), "row")
                remarks.warnings.append(f"Left out: {rows_lost} with {what}.{effect}")
        if small := ((amounts > 0) & (amounts < self.threshold)).sum():
            remarks.notes.append(
                f"Left out: {counted(small, self.noun)} below the threshold of "
                f"{figure(self.threshold, 6)}."
            )
        return rows[(amounts > 0) & (amounts >= self.threshold)]


def _order_of_arrival(places: NDArray[Any], columns: dict[str, NDArray[Any]]) -> Positions:
    """Claims that share a day have no known order, so they get a fixed shuffle of their ranks.

    The file's order would let a sort in a spreadsheet change a result, and rising order would
    pass for dependence between sizes. Ranks also ignore the currency unit.
    """
    order = np.lexsort((*(columns[name] for name in sorted(columns, reverse=True)), places))
    tied = np.diff(places[order]) == 0
    if not tied.any():
        return order
    group = np.concatenate([[0], np.cumsum(~tied)])
    # PCG64's raw stream is the same in every NumPy.
    noise = (np.random.PCG64(0).random_raw(order.size) >> np.uint64(32)).astype(np.int64)
    return order[np.argsort(group << 32 | noise, kind="stable")]
