"""Restating amounts, limits and thresholds from the money of their day to that of the cover."""

from dataclasses import replace

import numpy as np

from calib.reading.claims.ledger import Ledger
from calib.reading.clock import shifted
from calib.reading.money import PriceIndex
from calib.reading.remarks import listed
from calib.reading.vocabulary import INDEXED, words
from calib.reading.window import Window
from calib.wording import figure

_MONEY = ("amounts", "limits", "paid_amounts")
_HAIR = 1e-7
_FEW_LOST = 0.01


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
