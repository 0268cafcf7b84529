"""The statistics of binned counts that the models are matched to, and their sampling error.

Each is taken after the fitted mean is removed, and divided by the mean count, so that it tells
the shape of the clustering and not the rate:

- dispersion: half the mean square difference of neighbouring windows of 1, 2, 4, … bins. This is
  the Allan variance 2V(t) − V(2t)/2, which holds the variance and the autocovariances;
- skew: the third moment of one bin, and of a longer window if there are many;
- emptiness: −log of the share of empty windows of 1, 3, 7 and 28 bins, where they are
  neither rare nor nearly all.
"""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.fast_math import fast_exp
from likelihoods.jit import jit

FEWEST_BINS = 8
DISPERSION, SKEW, EMPTINESS = 0.0, 1.0, 2.0
_RESAMPLES = 400
# Seven days hold each weekday once, so they serve where single days cannot.
_EMPTY_WINDOWS = (1, 3, 7, 28)
_LEAST_DISPERSION = 1e-3
# A bootstrap cannot know of clusters larger than any seen, and so errs low, most of all for skew.
# These widen it, and add an independent error to each statistic. They were set by simulation.
_WIDENING = 1.4
_OWN_ERROR, _OWN_SKEW_ERROR = 0.25, 2.0


@jit(fastmath={"contract", "reassoc"})
def _moving_power(counts: FloatArray, means: FloatArray, window: int, skew: bool) -> float:
    """Mean cube of a window's residual, or square of two neighbours' difference, per claim.

    Here and in `_emptiness`, `counts` and `means` are running totals from 0.
    """
    span = window if skew else 2 * window
    middle_counts, middle_means = counts[window:], means[window:]
    last_counts, last_means = counts[span:], means[span:]
    total = expected = 0.0
    for i in range(last_counts.size):
        first = (middle_counts[i] - counts[i]) - (middle_means[i] - means[i])
        second = (last_counts[i] - middle_counts[i]) - (last_means[i] - middle_means[i])
        total += first * first * first if skew else (second - first) * (second - first)
        expected += last_means[i] - means[i]
    return total / expected


@jit(fastmath={"contract", "reassoc"})
def _emptiness(counts: FloatArray, means: FloatArray, window: int) -> float:
    """The η at which Σ e^(−η·mean) is the number of empty windows, by Newton's method."""
    last_counts, last_means = counts[window:], means[window:]
    empty = 0.0
    for i in range(last_counts.size):
        empty += last_counts[i] == counts[i]
    empty = min(max(empty, 0.5), last_counts.size - 0.5)
    exponent = 0.0
    for _ in range(30):
        total = slope = 0.0
        for i in range(last_means.size):
            mean = last_means[i] - means[i]
            chance = fast_exp(-exponent * mean)
            total += chance
            slope += mean * chance
        step = math.log(total / empty) * total / slope
        if not 1e-6 * exponent < step < math.inf:
            break
        exponent += step
    return exponent


@jit
def measure(
    counts: FloatArray, means: FloatArray, kinds: FloatArray, windows: IntArray
) -> FloatArray:
    """Each statistic, for counts whose `means` have the same total."""
    running_counts, running_means = np.zeros(counts.size + 1), np.zeros(counts.size + 1)
    for i in range(counts.size):
        running_counts[i + 1] = running_counts[i] + counts[i]
        running_means[i + 1] = running_means[i] + means[i]
    values = np.empty(kinds.size)
    for j in range(kinds.size):
        if kinds[j] == EMPTINESS:
            values[j] = _emptiness(running_counts, running_means, windows[j])
        else:
            values[j] = _moving_power(running_counts, running_means, windows[j], kinds[j] == SKEW)
    return values


def window_sums(values: FloatArray, window: int) -> FloatArray:
    """The total of each run of `window` bins."""
    running = np.append(0.0, values.cumsum())
    return running[window:] - running[:-window]


@dataclass(frozen=True, eq=False)
class Statistics:
    """The statistics on a scale where they are near normal: log, or asinh(skew / `units`).

    `whitener` turns their errors into independent ones of size 1. It is estimated from `blocks`
    stretches of the data, which is how many degrees of freedom it has. Where a model falls short
    of a statistic by d, the error is d + `stiffness`·d⁸.
    """

    kinds: FloatArray
    windows: IntArray
    units: FloatArray
    values: FloatArray
    stiffness: FloatArray
    whitener: FloatArray
    blocks: float

    @classmethod
    def of(
        cls, counts: FloatArray, means: FloatArray, fitted: FloatArray, longest: float = math.inf
    ) -> "Statistics":
        """`fitted` has a row for each direction in which `means` was fitted, of Poisson size 1.

        No statistic spans more than `longest` bins.
        """
        block = max(1, round(0.7 * math.sqrt(counts.size)))
        kinds, windows = _choose(counts, means, block)
        kinds, windows = kinds[windows <= longest], windows[windows <= longest]
        if not kinds.size:
            none = np.zeros(0)
            return cls(kinds, windows, none, none, none, np.zeros((0, 0)), 1.0)
        raw = measure(counts, means, kinds, windows)
        skew, dispersion = kinds == SKEW, kinds == DISPERSION
        units = np.ones(kinds.size)
        for j in np.flatnonzero(skew):
            ratio = max(1.0, raw[dispersion & (windows == windows[j])][0])
            # Twice the standard error that normal counts would give.
            units[j] = 2 * windows[j] * math.sqrt(6 * ratio**3 * means.mean() / counts.size)

        def transform(values: FloatArray) -> FloatArray:
            logs = np.log(np.maximum(values, _LEAST_DISPERSION))
            return np.where(skew, np.arcsinh(values / units), logs)

        resampled = _resample(counts, means, kinds, windows, block)
        scaled = transform(resampled)
        # Fitting the mean absorbs some of the variation, and a log is biased downwards.
        absorbed = sum(
            measure(means * (1 + row), means, kinds[dispersion], windows[dispersion])
            for row in fitted
        )
        raw[dispersion] /= np.maximum(1 - absorbed, 0.1)
        bias = scaled.mean(axis=0) - transform(resampled.mean(axis=0))
        covariance = _WIDENING * np.cov(scaled.T)
        covariance += np.diag(
            np.where(skew, _OWN_SKEW_ERROR, _OWN_ERROR) * covariance.diagonal() + 0.01 / counts.size
        )
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        values = transform(raw) - bias
        stiffness = dispersion * _stiffness(values, covariance.diagonal(), windows, counts.size)
        return cls(kinds, windows, units, values, stiffness, whitener, counts.size / block)


def _stiffness(logs: FloatArray, variances: FloatArray, windows: IntArray, size: int) -> FloatArray:
    """What shrinks the error of a log dispersion to that of Poisson counts, as a model nears them.

    One storm makes the bootstrap error so large that Poisson would pass. But a model with no
    storms does not have that error, and must not be excused by it.
    """
    poisson = _WIDENING * (1 + _OWN_ERROR) * (4 * windows + 5 / windows) / (3 * size)
    excess = np.maximum(np.sqrt(variances / poisson) - 1, 0.0)
    return excess / np.maximum(logs, 2 * np.sqrt(poisson)) ** 7


def _choose(counts: FloatArray, means: FloatArray, block: int) -> tuple[FloatArray, IntArray]:
    """The kind and window of each statistic that these bins can support."""
    size = counts.size
    if size < FEWEST_BINS:
        return np.zeros(0), np.zeros(0, dtype=np.int64)
    chosen = [(DISPERSION, 2**j) for j in range(int(math.log2(size / 4)) + 1)]
    if size >= 32:
        chosen.append((SKEW, 1))
    if (longer := min(block / 2, size / 64)) >= 4:
        chosen.append((SKEW, 2 ** int(math.log2(longer))))
    for window in _EMPTY_WINDOWS:
        if window == 1 or window <= block / 2:
            sums, expected = window_sums(counts, window), window_sums(means, window)
            empty = np.count_nonzero((sums == 0) & (expected > 0))
            enough = min(empty, np.count_nonzero(sums)) >= max(10 * window, 0.02 * size)
            # The formula takes the calendar to be level from one window to the next.
            if enough and np.mean(np.diff(expected) ** 2) < 0.25**2 * np.mean(expected**2):
                chosen.append((EMPTINESS, window))
    kinds, windows = zip(*chosen, strict=True)
    return np.array(kinds), np.array(windows, dtype=np.int64)


def _resample(
    counts: FloatArray, means: FloatArray, kinds: FloatArray, windows: IntArray, block: int
) -> FloatArray:
    """The statistics of series pieced together from random blocks of bins."""
    # A fixed stream: this is a quadrature, and the same counts must give the same likelihood.
    rng = np.random.default_rng(0)
    rows: list[FloatArray] = []
    while len(rows) < _RESAMPLES:
        starts = rng.integers(counts.size, size=(math.ceil(counts.size / block), 1))
        picked = (starts + np.arange(block)).ravel()[: counts.size] % counts.size
        some_counts, some_means = counts[picked], means[picked]
        if total := some_counts.sum():
            some_means *= total / some_means.sum()
            rows.append(measure(some_counts, some_means, kinds, windows))
    return np.array(rows)
