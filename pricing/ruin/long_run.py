"""The law of large numbers and the central limit theorem for the claims (after Swishchuk)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from likelihoods.dynamics import Dynamics
from likelihoods.lines.shares import pooling
from likelihoods.lines.sizes import ByLine
from likelihoods.processes import CrossExcitation, Storms
from likelihoods.severity import Severity
from pricing.risk import Risk

_NODES, _NODE_WEIGHTS = hermegauss(16)


@dataclass(frozen=True)
class LongRun:
    """The mean and variance of the count of claims, per year, and of their size, per claim.

    `tied_variance` is what a year's variance gains because a storm's claims share their sizes.
    """

    rate: float
    count_variance: float
    size: float
    size_variance: float
    tied_variance: float = 0.0

    @property
    def mean(self) -> float:
        """Loss a year, a*·m. The net profit condition is that the premium rate exceeds it."""
        return self.rate and self.rate * self.size

    @property
    def variance(self) -> float:
        """lim Var(loss) / t = m·σ*² + a*²·v. Swishchuk's slides leave out the second term."""
        untied = self.rate * self.size_variance + self.size**2 * self.count_variance
        return self.rate and untied + self.tied_variance


def long_run(risk: Risk, level: float = 1.0) -> LongRun:
    """The long run with the calendar factor held at `level`."""
    sizes, process, tied = risk.sizes, risk.arrivals, 0.0
    if isinstance(process, Storms) and process.ties_sizes and math.isfinite(sizes.mean()):
        tied = level * _tied_variance(process, sizes)
    if isinstance(process, CrossExcitation) and isinstance(sizes, ByLine):
        return _of_lines(process, sizes, level)
    return LongRun(*long_run_counts(risk, level), sizes.mean(), sizes.long_run_variance(), tied)


@np.errstate(invalid="ignore")
def _of_lines(process: CrossExcitation, sizes: ByLine, level: float) -> LongRun:
    """Lines cluster, and each has its own sizes, so a claim's size is tied to its neighbours'."""
    rates, covariance = level * process.long_run_rates(), level * process.long_run_covariance()
    mixes = pooling(len(sizes.names), sizes.exciting) * sizes.shares[:, None]
    moments = [[each.limited_moment(math.inf, k) for each in sizes.distributions] for k in (1, 2)]
    first, second = np.nan_to_num(moments @ (mixes / mixes.sum(axis=0)), nan=np.inf, posinf=np.inf)
    size, square = np.average([first, second], axis=1, weights=rates)
    if math.isinf(square):
        return LongRun(rates.sum(), covariance.sum(), size, math.inf)
    untied = LongRun(rates.sum(), covariance.sum(), size, square - size**2)
    variance = first @ covariance @ first + rates @ (second - first**2)
    return replace(untied, tied_variance=variance - untied.variance)


def _tied_variance(process: Storms, sizes: Severity) -> float:
    """By quadrature over a storm's count, its mean score, and a claim's score around that."""
    (shares, counts), weights = process.bands, _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
    centres = process.mean_score(counts)[:, None] + process.storm_size_sd * _NODES
    scores = centres[..., None] + process.storm_size_spread * _NODES
    mixture = process.scores(process.mix())
    means = sizes.exceeded_with(mixture.exceedances(scores)) @ weights

    def between_claims(first: np.ndarray | float, second: np.ndarray | float) -> float:
        """The covariances of pairs of claims, in one storm and in storms that set others off."""
        contagion = (1 - process.storm_branching) ** -2 - 1
        pairs, total = shares @ (counts * (counts - 1) * second), shares @ (counts * first)
        return float(process.storm_rate * (pairs + contagion * total**2))

    usual = sizes.mean()
    return between_claims(means @ weights, means**2 @ weights) - between_claims(usual, usual**2)


def long_run_counts(risk: Risk, level: float) -> tuple[float, float]:
    """The yearly mean and variance of the count, for any kernel."""
    if isinstance(process := risk.arrivals, Storms):
        storms, spread = long_run_counts(Risk(process.dates), level)
        mean = process.mean_count
        variance = float(process.counts.limited_moment(process.largest_storm, 2)) - mean**2
        background = level * process.baseline
        return background + storms * mean, background + storms * variance + spread * mean**2
    if isinstance(process, CrossExcitation):
        return level * process.long_run_rate(), level * float(process.long_run_covariance().sum())
    dynamics = risk.arrivals.dynamics()
    if dynamics is None:
        # The shape of a Hawkes kernel moves claims in time, but makes no more or fewer of them.
        baseline, branching = risk.arrivals.vector()[:2]
        dynamics = Dynamics(np.array([baseline]), branching=branching, jump_shape=math.inf)
    return count_moments(dynamics, level)


def count_moments(dynamics: Dynamics, level: float = 1.0) -> tuple[float, float]:
    """m = lim E N(t) / t and v = lim Var N(t) / t: whole clusters, and the regimes' wandering.

    >>> count_moments(Dynamics(np.array([2.0]), branching=0.5, jump_shape=math.inf))
    (4.0, 16.0)
    """
    branching, shares = dynamics.branching, dynamics.regime_shares
    if branching >= 1:
        return math.inf, math.inf
    batch = dynamics.shock_size / dynamics.decay
    founders = dynamics.baseline + dynamics.shock_rate * batch
    squares = founders + dynamics.shock_rate * batch**2 * (1 + 1 / dynamics.shock_shape)
    family = (branching + branching**2 / dynamics.jump_shape) / (1 - branching) ** 3
    variance = level * shares @ (founders * family + squares / (1 - branching) ** 2)
    rates = level * dynamics.regime_rates
    if dynamics.regimes > 1:
        centred = rates - shares @ rates
        summed = np.linalg.lstsq(shares - dynamics.generator, centred, rcond=None)[0]
        variance += 2 * shares @ (centred * summed)
    return float(shares @ rates), float(variance)
