"""Storms, read off the daily counts by runs declustering.

A storm has a core: a day, or three days, far busier than a smooth background would make them. It
extends over the busy days on either side. The background is fitted to the other days, and the two
steps are repeated until they agree.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from calib.fitting.arrivals.delays import fit_delays
from calib.fitting.development.sets import known_share
from calib.reading.claims import Claims
from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import DAY, Days, Times

FEWEST_IN_STORM = 3
_CORES = ((1, 3), (3, 4))
"""The lengths in days of the windows that are tested, and the fewest claims that each needs."""
_RARE = 1e-3
_FALSE_SHARE = 0.01
"""Benjamini and Hochberg's rate: also the most that a Poisson book is likely to show any storm."""
_BUSY, _SPARSE = 0.2, 0.2
_MOST_ROUNDS, _MOST_YEARS = 12, 2000
_SMOOTHING_DAYS, _SMOOTHING_CLAIMS = 120, 15
_PRIOR_CLAIMS = 5.0
_LEAST_SHOWN = 0.1
_FAINT = 0.2

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class FoundStorms:
    """`spans` numbers the storm during which each claim fell, in order of time, and is −1 between.

    `members` is the same, but for the claims that the background would have brought anyway.
    `occurred` adds to each storm's claims those still to be reported, and `counts` also those that
    may yet develop past the threshold. `usual` is the background's claims on an average day.
    """

    spans: IntArray
    members: IntArray
    occurred: FloatArray
    counts: FloatArray
    usual: float

    def __len__(self) -> int:
        return self.counts.size

    @cached_property
    def seen(self) -> IntArray:
        """Each storm's claims in the file."""
        return np.bincount(self.members[self.members >= 0], minlength=len(self))

    def are_faint(self, years: float) -> bool:
        """Whether three ordinary days bring a fifth as many claims as a year's largest storm.

        A storm's count then owes much to the background's noise, which a forecast adds again.
        """
        return bool(3 * self.usual > _FAINT * np.sort(self.counts)[-math.ceil(years) :].mean())


def has_days(claims: Claims) -> bool:
    """Whether the claims are known closely enough for storms to show."""
    return isinstance(claims.observed(), Times | Days) and claims.years < _MOST_YEARS


def days_of(times: FloatArray, years: float) -> IntArray:
    """The day of each time, in a window of so many years."""
    return np.minimum((times / DAY).astype(np.int64), _length(years) - 1)


def _length(years: float) -> int:
    return math.ceil(years / DAY - 1e-6)


def find_storms(claims: Claims) -> FoundStorms:
    """The storms among claims that have dates or times."""
    length, days = _length(claims.years), days_of(claims.times, claims.years)
    counts, middles = np.bincount(days, minlength=length), (np.arange(length) + 0.5) * DAY
    delays = fit_delays(claims)
    late = delays.term if delays else None
    terms = late, known_share(late, claims)
    reported, shown = (each.known_factor(middles) if each else np.ones(length) for each in terms)
    known = shown * claims.calendar().factor(middles)

    stormy = near = np.zeros(length, bool)
    # Until they are found, great storms would raise the background for years around them.
    ordinary = np.minimum(counts, 5 + 5 * np.quantile(counts, 0.75))
    for _ in range(_MOST_ROUNDS):
        means = _background(ordinary, known, ~near)
        stormy, before = _stormy_days(counts, means), stormy
        # The days that end a run were picked for being quiet, so they are no fair sample.
        near = stormy | _beside(stormy, np.logical_or)
        near |= (means < _SPARSE) & _beside(near, np.logical_or)
        if np.array_equal(stormy, before):
            break
        ordinary = counts.astype(np.float64)

    # The background goes on through a storm. What it would bring there, and lacks on the quiet days
    # beside it, is taken out in whole claims.
    owed, usual = np.cumsum(near * (means - counts * ~stormy)), np.zeros(length)
    struck = stormy & (counts > 0)
    usual[struck] = np.diff(np.maximum.accumulate(np.append(0.0, owed[struck].round())))
    share = np.minimum(usual / np.maximum(counts, 1), 1.0)[days]
    place = np.arange(days.size) - (counts.cumsum() - counts)[days]
    own = stormy[days] & (np.floor((place + 1) * share + 0.5) == np.floor(place * share + 0.5))
    if own.all():  # A rate needs a claim.
        own[counts.cumsum()[counts.argmax()] - 1] = False
    runs = np.cumsum(np.diff(stormy.astype(np.int64), prepend=0) > 0)[days] * stormy[days]
    kept = np.flatnonzero(np.bincount(runs[own]) >= FEWEST_IN_STORM)
    own &= np.isin(runs, kept)
    spans = np.where(np.isin(runs, kept), kept.searchsorted(runs), -1)
    occurred, ultimate = (
        np.bincount(spans[own], 1 / np.maximum(each[days[own]], _LEAST_SHOWN))
        for each in (reported, shown)
    )
    members = np.where(own, spans, -1)
    return FoundStorms(spans, members, occurred, np.rint(ultimate), float(means.mean()))


def _background(counts: FloatArray, known: FloatArray, calm: Mask) -> FloatArray:
    """Each day's mean: the `known` factor, times a weekday, a season and a smooth level."""
    seen, days = counts * calm, np.arange(counts.size)
    means = known * (seen.sum() + 0.5) / max(float(known @ calm), 1e-12)
    weekdays = days % 7
    means = (
        means * _ratio(np.bincount(weekdays, seen), np.bincount(weekdays, means * calm))[weekdays]
    )
    if counts.size >= 730:
        angles = 2 * np.pi * DAY * days
        means = means * _seasons(
            np.column_stack([np.cos(angles), np.sin(angles)]), seen, means * calm
        )
    width = max(min(_SMOOTHING_DAYS, counts.size / 6), _SMOOTHING_CLAIMS / means.mean(), 1.0)
    return means * _ratio(_smoothed(seen, width), _smoothed(means * calm, width))


def _ratio(seen: FloatArray, expected: FloatArray) -> FloatArray:
    return (seen + _PRIOR_CLAIMS) / (expected + _PRIOR_CLAIMS)


def _seasons(columns: FloatArray, seen: FloatArray, expected: FloatArray) -> FloatArray:
    """A Poisson regression by Newton's method, under standard normal priors."""
    design = np.column_stack([np.ones(len(columns)), columns])
    coefficients = np.zeros(design.shape[1])
    for _ in range(8):
        fitted = expected * np.exp(design @ coefficients)
        curvature = (design.T * fitted) @ design + np.eye(coefficients.size)
        coefficients += np.linalg.solve(curvature, design.T @ (seen - fitted) - coefficients)
    return np.exp(design @ coefficients)


def _smoothed(values: FloatArray, width: float) -> FloatArray:
    """Sums under a Gaussian window of height 1, whose standard deviation is `width` days."""
    size = 2 * values.size
    window = np.exp(-((np.fft.fftfreq(size, 1 / size) / width) ** 2) / 2)
    return np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(window))[: values.size].clip(0)


def _reached(counts: NDArray[np.number], means: FloatArray) -> FloatArray:
    """The probability that a Poisson count is at least as large."""
    return np.where(counts > 0, special.gammainc(np.maximum(counts, 1), means), 1.0)


def _stormy_days(counts: IntArray, means: FloatArray) -> Mask:
    busy = _reached(counts, means) < _BUSY
    tests = []
    for width, fewest in _CORES:
        sums = [
            np.convolve(each, np.ones(width))[width // 2 :][: each.size] for each in (counts, means)
        ]
        tests.append(np.where(sums[0] >= fewest, _reached(*sums), 1.0))
    ordered = np.sort(np.concatenate(tests))
    passing = ordered <= _FALSE_SHARE * np.arange(1, ordered.size + 1) / ordered.size
    least = min(ordered[passing].max(initial=-1.0), _RARE)

    alone, together = (each <= least for each in tests)
    cores = busy & (alone | together | _beside(together, np.logical_or))
    joined = busy | ((means < _SPARSE) & _beside(busy, np.logical_and))
    runs = np.cumsum(np.diff(joined.astype(np.int64), prepend=0) > 0) * joined
    return np.isin(runs, runs[cores])


def _beside(days: Mask, combine: np.ufunc) -> Mask:
    """The day before and the day after, combined."""
    padded = np.pad(days, 1)
    return combine(padded[:-2], padded[2:])
