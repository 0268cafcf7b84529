"""Marks that bookkeeping leaves on dates, and that a model would take for contagion."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims.claims import Claims
from calib.reading.clock import ONE_DAY, day_of_month, day_of_week, day_or_number, shifted
from calib.reading.remarks import counted
from calib.remark import Remark
from calib.wording import figure
from likelihoods.calendar import WEEKDAYS
from likelihoods.checks import FloatArray
from likelihoods.observations import DAY, DAYS_PER_YEAR, Bins

_STANDARD_ERRORS = 4.0
_LEAST_HEAP = 5
_SHORTFALL = 0.7
_NEIGHBOURS = 3
_LEAST_MISSED = 30
_LARGEST = 20
_ENDS = ("first", "before", "--start"), ("last", "from", "--end")


def pattern_warnings(claims: Claims) -> list[str]:
    """Warnings of heaped dates, and of thin ends of the window."""
    if len(claims) < _LEAST_HEAP:
        return []
    claims = replace(claims, covariates=None)
    # With report dates, a thin last year is expected, and a fit allows for it.
    ends = (False, True) if claims.reported is None else (False,)
    warnings = [said for last in ends if (said := _thin_end(claims, last))] + _long_silence(claims)
    size, fine = round(claims.years * DAYS_PER_YEAR), claims.resolution in ("time", "day")
    if claims.dated and fine and size >= 28:
        counts = claims.observed().counts_between(np.linspace(0.0, size * DAY, size + 1))
        days = day_or_number(claims.start) + np.arange(size) * ONE_DAY
        warnings += _date_heaps(counts, days) + _weekday_heap(counts, day_of_week(days))
    return warnings


def pattern_notes(claims: Claims) -> list[str]:
    """Large claims in pairs on one day may be one risk in two rows. More would be a storm."""
    if claims.amounts is None or claims.resolution != "day" or claims.members is not None:
        return []
    count = min(len(claims) // 5, _LARGEST)
    large = np.argsort(-claims.amounts, kind="stable")[:count]
    days, which, sizes = np.unique(claims.times[large], return_inverse=True, return_counts=True)
    if sizes.max(initial=0) not in (2, 3):
        return []
    pairs = [(days[at], claims.amounts[large[which == at]]) for at in np.flatnonzero(sizes > 1)]
    shown = "; ".join(
        f"{' and '.join(map(figure, own))} on {str(claims.dates_at(day))[:10]}"
        for day, own in pairs
    )
    said = (
        f"Of the {count} largest claims, some share a date: {shown}. If a pair is one risk, give "
        "its rows one number in a column, and --claim-column NAME --claim-rows payments. "
        "--event-hours 24 would add up the claims of every day."
    )
    return [Remark(said, "shared_dates", money=sum(own[1:].sum() for _, own in pairs))]


def _stands_out(counts: FloatArray, chosen: NDArray[np.bool_], ratio: float) -> bool:
    """Whether the chosen days hold `ratio` times their share, by more than clustering explains."""
    if chosen.sum() < 2 or not counts.any():
        return False
    # One great storm is no heap, so the busiest day counts as the next busiest does.
    counts = np.minimum(counts, np.partition(counts, -2)[-2])
    found, expected = counts[chosen].sum(), counts.mean() * chosen.sum()
    if found < max(ratio * expected, expected + _LEAST_HEAP) or (counts[chosen] > 0).sum() < 2:
        return False
    # Square roots steady the variance of counts.
    roots = np.sqrt(counts)
    error = roots.std() * np.sqrt(1 / chosen.sum() + 1 / (~chosen).sum())
    return bool(roots[chosen].mean() - roots[~chosen].mean() > _STANDARD_ERRORS * error)


def _date_heaps(counts: FloatArray, days: NDArray[np.datetime64]) -> list[str]:
    day = day_of_month(days)
    heaps = {
        "the first of a month": day == 1,
        "the 15th of a month": day == 15,
        "the last day of a month": day_of_month(days + ONE_DAY) == 1,
        "the first of January": days == days.astype("datetime64[Y]"),
    }
    return [
        f"Dates heap on {name}: {counted(counts[chosen].sum(), 'claim')}, where about "
        f"{figure(counts.mean() * chosen.sum(), 2)} are expected. Dates filled in for unknown days "
        "fake contagion. Correct them, or give --resolution month."
        for name, chosen in heaps.items()
        if _stands_out(counts, chosen, 1.5)
    ]


def _weekday_heap(counts: FloatArray, weekday: NDArray[np.int64]) -> list[str]:
    one_day = any(_stands_out(counts, weekday == day, 1.3) for day in range(7))
    if not one_day and not _stands_out(counts, weekday < 5, 1.1):
        return []
    shares = np.bincount(weekday, counts, 7) / counts.sum()
    return [
        f"Dates heap on weekdays: {shares.max():.0%} fall on {WEEKDAYS[shares.argmax()].title()}s "
        f"and {shares[5:].sum():.0%} on weekends. They may be reporting dates, and pass for "
        "contagion unless the calendar has its weekday term."
    ]


def _long_silence(claims: Claims) -> list[str]:
    """A missing year, or one mistyped date far from the rest, which stretches the window."""
    observed = claims.observed()
    times = observed.middles[observed.counts > 0] if isinstance(observed, Bins) else observed.times
    if times.size < 2:
        return []
    bounds = times[np.diff(times).argmax() :][:2]
    before, after, whole = claims.calendar().integral([*bounds, claims.years])
    short = np.ptp(bounds) < (1.5 if claims.resolution == "year" else 1.0)
    if short or len(claims) * (after - before) < _LEAST_MISSED * (whole - after + before):
        return []
    opens, closes = (str(shifted(claims.start, bound))[:10] for bound in bounds)
    return [
        f"There is no claim between {opens} and {closes}. A mistyped date or missing years fake "
        "clustering and lower the rate: correct the file, or give --start and --end."
    ]


def _thin_end(claims: Claims, last: bool) -> str | None:
    """Compare the outermost year, quarter or month with those beside it, allowing for exposure."""
    observed, calendar = claims.observed(), claims.calendar()
    for length in (1.0, 1 / 4, 1 / 12):
        edges: FloatArray = np.linspace(0.0, length * (_NEIGHBOURS + 1), _NEIGHBOURS + 2)
        if edges[-1] > claims.years + 2 * DAY:
            continue
        edges = np.clip(claims.years - edges[::-1] if last else edges, 0.0, claims.years)
        if isinstance(observed, Bins):
            edges = observed.edges[[np.abs(observed.edges - edge).argmin() for edge in edges]]
        exposed = np.diff(edges if calendar.is_flat else calendar.integral(edges))
        if not (exposed > 0).all():
            continue
        counts, outer = observed.counts_between(edges), -1 if last else 0
        beside = np.delete(counts / exposed, outer) * exposed[outer]
        found, expected = counts[outer], float(np.median(beside))
        # Within a year, anything short of a near stop may be the season.
        if found > (0.9 if length == 1 else 0.2) * beside.min():
            continue
        if found < _SHORTFALL * expected and expected - found > _STANDARD_ERRORS * expected**0.5:
            bound = day_or_number(shifted(claims.start, float(edges[-2] if last else edges[1])))
            which, side, flag = _ENDS[last]
            return (
                f"The {which} part of the window may be incomplete: {counted(found, 'claim')} "
                f"{side} {bound}, against about {figure(expected, 2)} in like periods beside it. "
                f"Missing claims fake a trend and contagion; {flag} leaves that part out."
            )
    return None
