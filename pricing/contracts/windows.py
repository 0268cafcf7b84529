"""The windows of an hours clause, over many periods at once.

Claims are in order of period and then of time. With j the first claim that a window opened at
claim i leaves out, the most that claims i onwards can recover is

    best(i) = max(best(i + 1), layer(claims i to j − 1) + best(j))
"""

import heapq

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit

# Of two placings that recover the same, the one that holds more of the loss is taken.
_TIE = 1e-11


@jit
def best_windows(
    times: FloatArray,
    amounts: FloatArray,
    periods: IntArray,
    length: float,
    retention: float,
    limit: float,
    least: int,
) -> tuple[FloatArray, IntArray]:
    """What each claim adds to its event's recovery, and the number of that event, or −1."""
    count = times.size
    paid, events = np.zeros(count), np.full(count, -1)
    best, later, ends = np.empty(count + 1), np.empty(count + 1), np.empty(count, np.int64)
    # A cap on each claim changes no recovery, and keeps a vast one from swamping the sums.
    cap = 100 * (retention + limit)
    first = event = 0
    while first < count:
        stop = first + 1
        while stop < count and periods[stop] == periods[first]:
            stop += 1
        best[stop] = later[stop] = 0.0
        end = stop
        for claim in range(stop - 1, first - 1, -1):
            later[claim] = later[claim + 1] + min(amounts[claim], cap)
            while end > claim + 1 and times[end - 1] - times[claim] >= length:
                end -= 1
            best[claim], ends[claim] = best[claim + 1], 0
            total = later[claim] - later[end]
            # A claim on its own is taken as it is, since a difference of sums is rounded.
            total = min(amounts[claim], cap) if end == claim + 1 else total
            if total > retention and end - claim >= least:
                opens = claim == first or times[claim - 1] < times[claim] or length == 0
                gain = min(total - retention, limit) + _TIE * total + best[end]
                if opens and gain >= best[claim]:
                    best[claim], ends[claim] = gain, end
        claim = first if best[first] > 0 else stop
        while claim < stop:
            end = ends[claim]
            if end and _settle(amounts, claim, end, retention, limit, least, paid):
                for member in range(claim, end):
                    events[member] = event
                event += 1
            claim = max(end, claim + 1)
        first = stop
    return paid, events


@jit
def _settle(
    amounts: FloatArray,
    first: int,
    end: int,
    retention: float,
    limit: float,
    least: int,
    paid: FloatArray,
) -> bool:
    """Pay one event claim by claim, from when it meets the warranty. Says whether it recovers."""
    total = recovered = 0.0
    for claim in range(first, end):
        total += amounts[claim]
        if claim - first + 1 >= least and total > retention:
            so_far = min(total - retention, limit)
            paid[claim], recovered = so_far - recovered, so_far
    return recovered > 0


@jit
def costliest_windows(
    times: FloatArray, amounts: FloatArray, periods: IntArray, length: float
) -> IntArray:
    """Each claim's event, from 0, if the costliest window is placed first, and so on.

    Going through in order of time would let a small claim just before a storm cut it in two.
    """
    opens, taken = np.zeros(times.size, np.int64), np.zeros(times.size, np.bool_)
    first = 0
    while first < times.size:
        stop = first + np.searchsorted(periods[first:], periods[first], side="right")
        # Whole shares of the total, so that equal windows tie whatever the currency.
        shares = np.rint(amounts[first:stop] / max(amounts[first:stop].sum(), 1e-300) * 2.0**40)
        sums = np.append(0.0, np.cumsum(np.maximum(shares, 1.0)))
        waiting, end = [(0.0, first, first)], first
        for claim in range(first, stop):
            while end < stop and (end <= claim or times[end] - times[claim] < length):
                end += 1
            if claim == first or times[claim - 1] < times[claim] or length == 0:
                waiting.append((sums[claim - first] - sums[end - first], claim, end))
        heapq.heapify(waiting)
        while waiting:
            _, claim, end = heapq.heappop(waiting)
            free = claim
            while free < end and not taken[free]:
                free += 1
            if claim < free == end:
                taken[claim:end], opens[claim] = True, 1
            elif claim < free:
                heapq.heappush(waiting, (sums[claim - first] - sums[free - first], claim, free))
        first = stop
    return np.cumsum(opens) - 1


@jit
def largest_windows(
    times: FloatArray, amounts: FloatArray, periods: IntArray, count: int, length: float, least: int
) -> tuple[FloatArray, FloatArray]:
    """For each period, the most that one window holds: in amount, and in number of claims."""
    largest, most = np.zeros(count), np.zeros(count)
    end, total = 0, 0.0
    for claim in range(times.size):
        period = periods[claim]
        if end <= claim + 1:
            end, total = claim + 1, amounts[claim]
        elif amounts[claim - 1] > 0.999 * total:
            total = amounts[claim:end].sum()  # Taking away a vast claim would leave only rounding.
        else:
            total -= amounts[claim - 1]
        while end < times.size and periods[end] == period and times[end] - times[claim] < length:
            total += amounts[end]
            end += 1
        most[period] = max(most[period], end - claim)
        if end - claim >= least:
            largest[period] = max(largest[period], total)
    return largest, most
