"""The exact likelihood of dynamic contagion against a particle filter, and its growth."""

import math
from functools import partial

import numpy as np

from benchmarks.harness import Comparison, best_time
from likelihoods import DynamicContagion, Times
from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.simulation import simulate_arrivals

PARTICLES = 1000
# Both start with no excitation and no earlier shock, which a particle can do exactly.
CASES = {
    "small clusters": DynamicContagion(2.0, 4.0, 0.3, 1.5, 6.0, initial_intensity=2.0),
    "storms": DynamicContagion(120.0, 400.0, 0.1, 12.0, 1500.0, initial_intensity=120.0),
}


@jit(fastmath=True)
def particle_loglik(
    vector: FloatArray, times: FloatArray, end: float, particles: int, rng: np.random.Generator
) -> float:
    """A bootstrap filter of the excitation, with systematic resampling at each claim."""
    baseline, decay, branching, shock_rate, shock_size = vector
    excitation, moved, weights = np.zeros(particles), np.empty(particles), np.empty(particles)
    loglik, now = -baseline * end, 0.0
    for index in range(times.size + 1):
        is_claim = index < times.size
        gap = (times[index] if is_claim else end) - now
        now, fade, total = now + gap, math.exp(-decay * gap), 0.0
        # One stream of shocks runs through all the particles, so a quiet one draws nothing.
        wait = rng.standard_exponential() / shock_rate
        for particle in range(particles):
            added, left = excitation[particle], excitation[particle] * fade
            while wait < gap:
                jump = shock_size * rng.standard_exponential()
                added, left = added + jump, left + jump * math.exp(-decay * (gap - wait))
                wait += rng.standard_exponential() / shock_rate
            wait -= gap
            total += math.exp((left - added) / decay) * (baseline + left if is_claim else 1.0)
            moved[particle], weights[particle] = left, total
        loglik += math.log(total / particles)
        source, offset = 0, rng.random()
        for particle in range(particles):
            while (
                source < particles - 1 and weights[source] < (particle + offset) * total / particles
            ):
                source += 1
            excitation[particle] = moved[source] + branching * decay * rng.standard_exponential()
    return loglik


def _claims(process: DynamicContagion, size: int) -> Times:
    end = size / process.long_run_rate()
    return Times(simulate_arrivals(process, end, np.random.default_rng(1)), end)


def _against_particles(name: str, size: int, seconds: float) -> Comparison:
    process = CASES[name]
    claims, vector = _claims(process, size), process.vector()
    exact = partial(process.likelihood(claims), vector)
    rng = np.random.default_rng(2)
    estimate = partial(particle_loglik, vector, claims.times, claims.end, PARTICLES, rng)
    estimates = np.array([estimate() for _ in range(20)])
    # The filter is unbiased for the likelihood, so its logarithm is low by half its variance.
    spread = estimates.std(ddof=1)
    error = estimates.mean() + spread**2 / 2 - exact()[0]
    assert abs(error) < 4 * spread * math.sqrt((1 + spread**2 / 2) / estimates.size), error
    return Comparison(
        f"DCP value and gradient, {claims.claims:,} exact times, {name}",
        f"the value from {PARTICLES:,} particles in Numba",
        best_time(exact, seconds=seconds),
        best_time(estimate, seconds=seconds),
        target=30,
        detail=f"The particles' log-likelihood has a standard deviation of {spread:.2g}.",
    )


def _growth(small: int, large: int, seconds: float) -> Comparison:
    process = CASES["storms"]
    each = []
    for size in (small, large):
        claims = _claims(process, size)
        exact = partial(process.likelihood(claims), process.vector())
        assert math.isclose(exact()[0], process.loglik(claims), rel_tol=1e-8)
        each.append(best_time(exact, seconds=seconds) / claims.claims)
    return Comparison(
        f"DCP value and gradient, {large:,} exact times",
        f"linear growth from {small:,}",
        each[1] * large,
        each[0] * large,
        target=0.5,
        detail=f"{1e9 * each[1]:.0f} ns a claim, against {1e9 * each[0]:.0f} ns.",
    )


def run(quick: bool = False) -> list[Comparison]:
    seconds = 0.0 if quick else 1.0
    rows = [_against_particles(name, 300 if quick else 2000, seconds) for name in CASES]
    return [*rows, _growth(10_000, 50_000 if quick else 1_000_000, seconds)]
