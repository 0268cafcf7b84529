"""Simulated years of claims: the year-loss table, and the price where no transform exists."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.severity import Exponential, Gamma, MarkovSizes, Severity
from likelihoods.simulation import MAX_CLAIMS, Paths, simulate_paths
from likelihoods.threads import map_threads
from pricing.risk import Risk

_CLAIMS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Years:
    """Independent periods of cover. `amounts` has an entry for each of `paths.times`."""

    paths: Paths
    amounts: FloatArray | None


def simulate_years(
    risk: Risk,
    horizon: float,
    years: int,
    rng: np.random.Generator,
    *,
    forced: ArrayLike = (),
    limit: int = MAX_CLAIMS,
) -> Years:
    """Periods that all start from the risk's state, each with a claim at every `forced` time."""
    paths = simulate_paths(
        risk.arrivals,
        horizon,
        years,
        rng,
        calendar=risk.calendar,
        state=risk.state,
        forced=forced,
        limit=limit,
    )
    sizes = risk.severity
    return Years(paths, sample_sizes(sizes, paths.offsets, rng) if sizes else None)


def years_in_parts(
    risk: Risk, horizon: float, years: int, rng: np.random.Generator, *, forced: ArrayLike = ()
) -> Iterator[Years]:
    """The same in parts of about a million claims, so that memory does not grow with `years`."""
    each = risk.arrivals.long_run_rate() * float(risk.calendar.integral(horizon))
    each = each if math.isfinite(each) else _CLAIMS_AT_ONCE / 100
    while years:
        part = min(years, math.ceil(_CLAIMS_AT_ONCE / (1 + each)))
        simulated = simulate_years(risk, horizon, part, rng, forced=forced)
        each = simulated.paths.times.size / part
        years -= part
        yield simulated


def simulate_losses(
    risks: Sequence[Risk],
    pay: Callable[[Years], FloatArray],
    *,
    horizon: float = 1.0,
    years: int = 1000,
    seed: int = 0,
    forced: ArrayLike = (),
) -> FloatArray:
    """What `pay` makes of `years` periods from each risk, with axes (draws, years, …)."""
    horizon = number("horizon", horizon, above=0)

    def losses(job: tuple[Risk, np.random.Generator]) -> FloatArray:
        parts = years_in_parts(job[0], horizon, years, job[1], forced=forced)
        return np.concatenate([pay(part) for part in parts])

    generators = np.random.default_rng(seed).spawn(len(risks))
    return np.stack(map_threads(losses, zip(risks, generators, strict=True)))


def sample_sizes(severity: Severity, offsets: IntArray, rng: np.random.Generator) -> FloatArray:
    """Sizes for the claims of several paths. A Markov chain starts afresh on each."""
    claims = int(offsets[-1])
    if isinstance(severity, MarkovSizes):
        laws = np.vstack([severity.transition, severity.stationary]).cumsum(axis=1)
        return _markov_sizes(laws, severity.values, offsets, rng.random(claims))
    sizes = independent_sizes(severity, claims, rng)
    if not np.isfinite(sizes).all():
        raise InputError("the tail of the claim sizes is so heavy that a simulated size overflowed")
    return sizes


def independent_sizes(severity: Severity, claims: int, rng: np.random.Generator) -> FloatArray:
    """`severity.sample`, but without inverting the gamma law where rejection is quicker."""
    if isinstance(severity, Exponential):
        return severity.threshold + rng.exponential(severity.scale, claims)
    if isinstance(severity, Gamma):
        sizes = rng.gamma(severity.shape, severity.scale, claims)
        unreported = np.flatnonzero(sizes < severity.threshold)
        if unreported.size > 0.8 * claims:
            sizes[unreported] = severity.sample(rng, unreported.size)
        elif unreported.size:
            sizes[unreported] = independent_sizes(severity, unreported.size, rng)
        return sizes
    with np.errstate(over="ignore"):
        return severity.sample(rng, claims)


@jit
def next_band(laws: FloatArray, row: int, uniform: float) -> int:
    """The next state of a chain whose rows of cumulative chances are `laws`."""
    band = 0
    while band < laws.shape[1] - 1 and uniform >= laws[row, band]:
        band += 1
    return band


@jit
def _markov_sizes(
    laws: FloatArray, values: FloatArray, offsets: IntArray, uniforms: FloatArray
) -> FloatArray:
    sizes = np.empty(uniforms.size)
    for path in range(offsets.size - 1):
        band = values.size
        for claim in range(offsets[path], offsets[path + 1]):
            band = next_band(laws, band, uniforms[claim])
            sizes[claim] = values[band]
    return sizes
