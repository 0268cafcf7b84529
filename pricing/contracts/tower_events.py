"""The events of a tower, whose layers each place their own windows."""

from collections.abc import Sequence

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from pricing.contracts.recoveries import Recoveries


def tower_events(
    layers: Sequence[Recoveries], amounts: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """For each event that reaches a layer: its first claim, the claim after its last, and a row of
    what each layer pays. Claims must be in order.

    Each layer has its own windows, and with no hours clause each claim is one. Windows that have
    the same largest claim are one event, so no event holds two windows of one layer.
    """
    windows = [_windows(layer, amounts) for layer in layers]
    largest, firsts, stops, sums = map(np.concatenate, zip(*windows, strict=True))
    _, event = np.unique(largest, return_inverse=True)
    count = event.max(initial=-1) + 1
    first, stop = np.full(count, amounts.size), np.zeros(count, np.int64)
    np.minimum.at(first, event, firsts)
    np.maximum.at(stop, event, stops)
    paid = np.zeros((count, len(layers)))
    paid[event, np.repeat(np.arange(len(layers)), [each[0].size for each in windows])] = sums
    order = np.argsort(first, kind="stable")
    return first[order], stop[order], paid[order]


def _windows(layer: Recoveries, amounts: FloatArray) -> tuple[np.ndarray, ...]:
    """The largest claim of each of a layer's windows, its first, the one after it, and its pay."""
    if layer.events is None:
        alone = np.flatnonzero(layer.covered > 0)
        return alone, alone, alone + 1, layer.paid[alone]
    members = np.flatnonzero(layer.events >= 0)
    events, sizes = layer.events[members], amounts[members]
    opens = np.flatnonzero(np.diff(events, prepend=-1))
    tops = np.flatnonzero(sizes == np.maximum.reduceat(sizes, opens)[events])
    largest = members[tops[np.diff(events[tops], prepend=-1) > 0]]
    # A window's claims are not all together if it holds only those of some lines.
    stops = members[opens + np.bincount(events) - 1] + 1
    return largest, members[opens], stops, np.bincount(events, layer.paid[members])
