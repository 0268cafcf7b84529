"""How often the 90% intervals of a fit by moments hold the truth.

    python -m studies.moments_coverage [--replications 100] [CASE …]

The posterior is the one that `calib fit --method moments` samples. It is explored here by a
random walk, which for so few parameters is quicker than starting NUTS hundreds of times.
"""

import argparse

import numpy as np

from calib.fitting.arrivals.data import MOMENTS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.density import log_density
from calib.inference.engine import maximise
from calib.reading.claims import Claims
from likelihoods import Bins, Calendar, DynamicContagion, Hawkes, Regime, ShotNoise
from likelihoods.calendar import FLAT
from likelihoods.moments.cumulants import count_cumulants
from likelihoods.moments.quasi import SOURCES
from likelihoods.simulation import simulate_arrivals

MONTHS, DAYS = 12, 365.25
GROWING = Calendar(("trend", "season"), np.array([0.05, 0.3, 0.0]), trend_origin=5.0)
# A fit's weekday factors have mean 1, and so have these.
HEAPED = Calendar(("weekday",), np.log([1.15, 1.15, 1.15, 1.15, 1.8, 0.3, 0.3]))
# The model that is fitted, the truth, years, bins a year, and the calendar.
CASES = {
    "hawkes-days": ("hawkes", Hawkes(100, 60, 0.5), 10, DAYS, FLAT),
    "hawkes-months": ("hawkes", Hawkes(500, 12, 0.5), 10, MONTHS, FLAT),
    "hawkes-months-calendar": ("hawkes", Hawkes(500, 60, 0.5), 10, MONTHS, GROWING),
    "shot-noise-days": ("shot-noise", ShotNoise(100, 100, 10, 400), 10, DAYS, FLAT),
    "dcp-days": ("dcp", DynamicContagion(100, 200, 0.25, 5, 1000), 10, DAYS, GROWING),
    "dcp-weekdays": ("dcp", DynamicContagion(60, 400, 0.2, 10, 1000), 10, DAYS, HEAPED),
    "dcp-months": ("dcp", DynamicContagion(200, 30, 0.25, 5, 300), 20, MONTHS, FLAT),
    "regime-months": ("mmpp", Regime([[-1, 1], [2, -2]], [200, 400]), 20, MONTHS, FLAT),
}


def quantities(process):
    """The parameters, the long-run rate, and the variance of a year's count."""
    sources, vector = np.array(SOURCES[process.model]), process.vector()
    general = np.where(sources >= 0, vector[sources], [0, 0, 0, 0, 0, 0, 1, 0, 1, 1])
    cumulants = count_cumulants(general.astype(complex), process.model == "hawkes", 1.0)
    named = {"rate": cumulants[0].real, "variance": (cumulants[1] + cumulants[2]).real}
    if process.model == "regime":
        low, high = process.baseline
        return named | {"low": low, "high": high, "up": vector[8], "down": vector[9]}
    return named | {name: getattr(process, name) for name in MODELS[process.model].fields}


def walk(density, mode, rng, steps=2000):
    """Metropolis, with the proposal learnt in two rounds that are thrown away."""
    point, value, covariance = mode.point, mode.value, mode.covariance
    for length in (steps // 4, steps // 2, steps):
        axes = np.linalg.cholesky(covariance * 4 / point.size)
        path = []
        for step in rng.standard_normal((length, point.size)) @ axes.T:
            proposed = density(point + step)[0]
            if proposed - value > -rng.exponential():
                point, value = point + step, proposed
            path.append(point)
        covariance = np.cov(np.transpose(path)) + 0.1 * covariance
    return np.array(path[::10])


def intervals(case, rng):
    model, truth, years, per_year, calendar = CASES[case]
    times = simulate_arrivals(truth, float(years), rng, calendar=calendar)
    edges = np.arange(int(years * per_year) + 1) / per_year
    bins = Bins(np.histogram(times, edges)[0], edges)
    claims = Claims.from_times(times, None, start=0, end=years)
    likelihood, free = ArrivalData(claims, bins, MOMENTS, calendar).problem(model)
    mode = maximise(likelihood, free, with_prior=True)[0]
    vectors = free.vectors(walk(log_density(likelihood, free, with_prior=True), mode, rng))
    rows = [
        quantities(MODELS[model].build(vector[: truth.vector().size]))
        | dict(zip(calendar.names, vector[truth.vector().size :], strict=True))
        for vector in vectors
    ]
    return np.quantile([list(row.values()) for row in rows], [0.05, 0.95], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for case in options.cases or CASES:
        rng, calendar = np.random.default_rng(options.seed), CASES[case][-1]
        truth = quantities(CASES[case][1])
        truth |= dict(zip(calendar.names, calendar.coefficients, strict=True))
        found = np.array([intervals(case, rng) for _ in range(options.replications)])
        print(case)
        for (name, value), (low, high) in zip(truth.items(), found.T, strict=True):
            print(
                f"    {name:<18} covered {np.mean((low <= value) & (value <= high)):4.0%}, "
                f"too high {np.mean(low > value):3.0%}, too low {np.mean(high < value):3.0%}; "
                f"typically {np.median(low):.3g} to {np.median(high):.3g} for {value:.3g}",
                flush=True,
            )


if __name__ == "__main__":
    main()
