"""What became of each row of a claims file, and of its money."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from calib.reading.remarks import Remarks, counted
from calib.remark import Remark
from calib.wording import figure, percent
from likelihoods.checks import FloatArray, IntArray

BELOW_MOVING = "below the moving threshold"
_MUCH = 0.01
_LACKING = " The price and the burning cost of a stop-loss or a low layer lack them."
_TOO_LOW = " If they are claims, the rate is too low."
_LOST = {
    "with no date": f"{_TOO_LOW} If only their day is unknown, give --resolution month.",
    "with a missing amount": _TOO_LOW,
    "with a zero amount": "",
    "with a negative amount": " Recoveries are not set against other claims.",
    "labelled as a total, but not the sum of others": " If they are claims, give them dates.",
    "below the restated threshold": _LACKING,
    BELOW_MOVING: _LACKING,
}
"""The reasons for which money goes though nobody asked, each with its advice."""
_FAULTS = ("with no date", "with a missing amount", "with a zero amount", "with a negative amount")
_ASKED = (
    *("left out by --where", "outside the window", "below the threshold"),
    *("valued after the valuation", "dated after the valuation"),
    "that had occurred by the valuation, and came in later",
)


class Fate(NamedTuple):
    """Rows that share a `reason`, with their total and their largest in the file's own money.

    `first` is the number of the first of them. The money of rows that were added to others is
    counted with those.
    """

    reason: str
    rows: int
    amount: float = 0.0
    largest: float = 0.0
    first: int = 0

    @classmethod
    def of(cls, reason: str, rows: IntArray, amounts: FloatArray | None = None) -> "Fate":
        known = np.zeros(0) if amounts is None else np.nan_to_num(amounts)
        first = int(rows.min()) if rows.size else 0
        return cls(reason, rows.size, float(known.sum()), float(known.max(initial=0)), first)


def by_reason(fates: Iterable[Fate]) -> tuple[Fate, ...]:
    """One entry for each reason that took anything, after the first."""
    found: dict[str, Fate] = {}
    for new in fates:
        if (old := found.get(new.reason)) and new.rows:
            sums = old.rows + new.rows, old.amount + new.amount, max(old.largest, new.largest)
            found[new.reason] = Fate(new.reason, *sums, min(old.first, new.first))
        elif not old and (new.rows or new.amount or not found):
            found[new.reason] = new
    return tuple(found.values())


def weigh(kept: Fate, others: Iterable[Fate], noun: str, remarks: Remarks) -> None:
    """Say what was left out. It is a warning if it is a fault of the file, or much of its money."""
    others = [fate for fate in others if fate.rows]
    whole = kept.amount + sum(max(fate.amount, 0) for fate in others if fate.reason in _LOST)
    for reason, rows, amount, largest, first in others:
        of_claims = re.search("window|threshold|occurred", reason)
        said = f"Left out: {counted(rows, noun if of_claims else 'row')} {reason}"
        said = said.replace("left out by", "by")
        if reason in _ASKED:
            remarks.note(Remark(f"{said}.", "left_out", money=0))
        tallest = largest > kept.largest and reason in (*_LOST, "outside the window")
        if reason not in _LOST and not tallest:
            continue
        if reason in _LOST and not of_claims:
            said += f", from row {first}"
        if amount:
            said += f", worth {figure(amount, 6)} in all"
        if amount > 0 and reason in _LOST:
            share = amount / whole
            said += f", or {f'{share:.0%}' if 0.1 < share < 0.99 else percent(share)} of the money"
        if tallest:
            said += f". One of {figure(largest, 6)} is larger than any {noun} that was kept"
        said += f".{_LOST.get(reason, '')}"
        if reason == "with a missing amount" or not kept.amount:
            remark = Remark(said, "left_out", share=rows / max(kept.rows, 1))
        else:
            kind = "small_claims" if "threshold" in reason else "left_out"
            size = abs(amount) if reason in _LOST else largest
            remark = Remark(said, kind, share=size / kept.amount)
        grave = reason in _FAULTS or tallest or amount > _MUCH * whole
        (remarks.warn if grave else remarks.note)(remark)
