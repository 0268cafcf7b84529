"""Ultimates by resampling: each year, an open claim moves as a like claim of its age once did.

The idea is Murphy and McLennan's (2006). Each set of ultimates also draws what is uncertain about
all claims at once: the donors' weights, the revisions that whole valuations share, and how quickly
development dies away at ages beyond the data.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from calib.fitting.development.steps import OpenClaims, Steps
from likelihoods.checks import FloatArray, IntArray

_POOL = 60
"""The donors that a pool needs. Neighbouring ages are added until it has them."""
_SHARED_SD_PRIOR = 0.1
_UNSEEN_SD = 0.04
"""A yearly revision allowed for in every book, since some calm years do not rule out a change."""
_LEAST_PERSISTENCE = 0.4
_MOST_YEARS_BEYOND = 15
_CELLS_AT_ONCE = 1_000_000
_LARGEST_RESIDUAL, _BACKFITS = 1.5, 10
_BAND, _BANDS = 100, 4
_TREND_PRIORS = np.geomspace(0.005, 0.2, 12)
"""Equally likely sizes of a year's trend in the log ratios, in their standard deviations."""


@dataclass(frozen=True, eq=False)
class SharedRevisions:
    """The part of the log ratios that all steps to one valuation share: a normal random effect.

    `effects` are the past valuations' posterior means. Their standard deviation is each of `sds`
    with the given `probabilities`.
    """

    effects: FloatArray
    sds: FloatArray
    probabilities: FloatArray

    @classmethod
    def of(cls, steps: Steps, logs: FloatArray) -> Self:
        # Layers live on the larger claims, and the smaller ones' ratios are the wildest.
        used = steps.before >= np.median(steps.before)
        logs = np.clip(logs[used], -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        age, year, years = steps.age[used], steps.year[used], steps.year.max() + 1
        counts, means = np.bincount(year, minlength=years).clip(1e-6), np.zeros(years)
        for _ in range(_BACKFITS):  # Late ages are seen only in late years.
            by_age = np.bincount(age, logs - means[year]) / np.bincount(age).clip(1)
            residuals = logs - by_age[age]
            means = np.bincount(year, residuals, years) / counts
        sds = _SHARED_SD_PRIOR * np.linspace(0.005, 4, 400)
        precisions = 1 / (sds[:, None] ** 2 + np.var(residuals - means[year]) / counts)
        gaps = means - (precisions @ means / precisions.sum(axis=1))[:, None]
        deviance = (precisions * gaps**2 - np.log(precisions)).sum(axis=1)
        deviance += np.log(precisions.sum(axis=1)) + (sds / _SHARED_SD_PRIOR) ** 2
        weights = np.exp((deviance.min() - deviance) / 2)
        weights /= weights.sum()
        return cls(weights @ (sds[:, None] ** 2 * precisions * gaps), sds, weights)

    def draw(self, rng: np.random.Generator, sets: int, years: int) -> FloatArray:
        """The effect of each coming year, with the error in the past ones' mean: (set, year)."""
        sd = rng.choice(self.sds, (sets, 1), p=self.probabilities)
        error = rng.standard_normal((sets, 1)) / math.sqrt(self.effects.size)
        coming = np.hypot(sd, _UNSEEN_SD) * rng.standard_normal((sets, years))
        return coming + sd * error - _UNSEEN_SD**2 / 2


@dataclass(frozen=True, eq=False)
class Donors:
    """The pool of steps for each age, one after another, and each in order of size.

    Pool a is `members[edges[a]:edges[a + 1]]`, and `mean_ages` are the ages that its steps really
    had. No donor is quite like the claim that it moves, so each member has four `gradients`: of
    the log ratio in log size and in the date of loss, and then their standard errors.
    """

    steps: Steps
    log_ratios: FloatArray
    shared: SharedRevisions
    members: IntArray
    edges: IntArray
    mean_ages: FloatArray
    gradients: FloatArray

    @classmethod
    def of(cls, steps: Steps, rng: np.random.Generator) -> Self:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(steps.before > 0, np.log(steps.after / steps.before), 0.0)
        logs = _uncensored(steps, logs, rng)
        shared = SharedRevisions.of(steps, logs)
        logs -= shared.effects[steps.year]
        pools = [_pool(steps, age) for age in range(steps.age.max() + 1)]
        edges = np.cumsum([0, *map(len, pools)])
        ages = np.array([steps.age[pool].mean() for pool in pools])
        bands = [b for p in pools for b in np.array_split(p, np.clip(p.size // _BAND, 1, _BANDS))]
        gradients = np.repeat(_gradients(steps, logs, bands), list(map(len, bands)), axis=0).T
        return cls(steps, logs, shared, np.concatenate(pools), edges, ages, gradients)

    def ultimates(
        self, claims: OpenClaims, sets: int, rng: np.random.Generator, years: int | None = None
    ) -> FloatArray:
        """What these claims come to in the end, or after so many `years`, as (set, claim)."""
        years = years or self.mean_ages.size + _MOST_YEARS_BEYOND
        batch = max(_CELLS_AT_ONCE // (self.members.size + claims.age.size), 1)
        sizes = [min(batch, sets - done) for done in range(0, sets, batch)]
        return np.vstack([self._batch(claims, size, years, rng) for size in sizes])

    def _batch(
        self, claims: OpenClaims, sets: int, years: int, rng: np.random.Generator
    ) -> FloatArray:
        steps, count, pools = self.steps, claims.age.size, self.mean_ages.size
        weights = rng.standard_exponential((sets, len(steps)))[:, self.members]
        cumulative = np.append(0.0, weights.cumsum())
        shared = self.shared.draw(rng, sets, years)
        persistence = rng.uniform(_LEAST_PERSISTENCE, 1.0, sets)
        errors = rng.standard_normal((2, sets, pools))
        values, live = np.tile(claims.amounts, sets), np.arange(sets * count)
        for year, revision in enumerate(shared.T):
            own_set, claim = np.divmod(live, count)
            age, now = claims.age[claim] + year, values[live]
            pool = np.minimum(age, pools - 1)
            low, high = self._nearest(pool, now) + own_set * self.members.size
            drawn = cumulative.searchsorted(rng.uniform(cumulative[low], cumulative[high]), "right")
            member = np.clip(drawn - 1, low, high - 1) % self.members.size
            donor, gradients = self.members[member], self.gradients[:, member]
            by_size, by_date = gradients[:2] + gradients[2:] * errors[:, own_set, pool]

            before, after = steps.before[donor], steps.after[donor]
            by_ratio = (before > 0) & (now > 0)
            larger = np.log(np.divide(now, before, out=np.ones(now.size), where=by_ratio))
            later = claims.occurred[claim] - steps.occurred[donor]
            growth = self.log_ratios[donor] + by_size * larger + by_date * later + revision[own_set]
            moved = np.where(by_ratio, now * np.exp(growth), np.maximum(now + after - before, 0.0))

            beyond = np.maximum(age - self.mean_ages[pool], 0.0)
            moves = rng.random(live.size) < persistence[own_set] ** beyond
            values[live] = now = np.minimum(np.where(moves, moved, now), claims.limits[claim])
            live = live[~steps.closes[donor] & (now < claims.limits[claim])]
        return values.reshape(sets, count)

    def _nearest(self, pool: IntArray, amounts: FloatArray) -> IntArray:
        """Where the 2√n donors nearest in size begin and end among the `members`."""
        found = np.empty((2, pool.size), np.int64)
        for age in np.flatnonzero(np.bincount(pool)):
            opens, closes = self.edges[age : age + 2]
            sizes, own = self.steps.before[self.members[opens:closes]], pool == age
            width = min(math.ceil(2 * math.sqrt(sizes.size)), sizes.size)
            # Standard reserves tie, and every donor of the claim's own size has an equal right.
            below, above = (sizes.searchsorted(amounts[own], side) for side in ("left", "right"))
            low = np.clip((below + above - width) // 2, 0, sizes.size - width)
            found[:, own] = opens + np.array(
                [np.minimum(low, below), np.maximum(low + width, above)]
            )
        return found


def _pool(steps: Steps, age: int) -> IntArray:
    """The steps of this age, and of as many younger and then older ones as make enough."""
    distance = np.where(steps.age <= age, age - steps.age, steps.age)
    reach = np.bincount(distance).cumsum().searchsorted(_POOL)
    chosen = np.flatnonzero(distance <= reach)
    return chosen[np.argsort(steps.before[chosen], kind="stable")]


def _gradients(steps: Steps, logs: FloatArray, bands: list[IntArray]) -> FloatArray:
    """Ridge regressions of the log ratios in each band of sizes, on log size and the date of loss.

    A high estimate is apt to come down, and the largest claims have only smaller donors. Where
    costs rise with the years, though, what was a high estimate is now an ordinary one. The bands
    together say how much trend the book has, so one with none gets no noise from this.
    """
    fitted = np.zeros((_TREND_PRIORS.size, len(bands), 4))
    evidence = np.zeros(_TREND_PRIORS.size)
    ridges = np.array([np.diag([1.0, prior**-2]) for prior in _TREND_PRIORS])
    for at, band in enumerate(bands):
        band = band[(steps.before[band] > 0) & np.isfinite(logs[band])]
        if band.size < _POOL / 2 or (sd := logs[band].std()) < 1e-9:
            continue
        design = np.column_stack([np.log(steps.before[band]), steps.occurred[band]])
        design -= design.mean(axis=0)
        covariances, scores = np.linalg.inv(design.T @ design + ridges), design.T @ logs[band]
        fitted[:, at, :2] = slopes = covariances @ scores
        varies = np.ptp(design, axis=0) > 0
        fitted[:, at, 2:] = sd * np.sqrt(covariances.diagonal(axis1=1, axis2=2)) * varies
        evidence += slopes @ scores / sd**2 + np.log(np.linalg.det(covariances) / _TREND_PRIORS**2)
    weights = np.exp((evidence - evidence.max()) / 2)
    gradients = np.average(fitted, axis=0, weights=weights)
    gradients[:, 0] = np.minimum(gradients[:, 0], 0.0)
    return gradients


def _uncensored(steps: Steps, logs: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A step that a policy limit stopped borrows a larger ratio from one that was not stopped."""
    free = np.sort(logs[~steps.capped & (steps.before >= np.median(steps.before))])
    if not (steps.capped.any() and free.size):
        return logs
    first = np.minimum(free.searchsorted(logs), free.size - 1)
    return np.where(steps.capped, np.maximum(logs, free[rng.integers(first, free.size)]), logs)
