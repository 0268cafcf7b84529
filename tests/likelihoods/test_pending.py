"""The chain of pending claims, against dense matrix exponentials that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm, toeplitz
from scipy.optimize import minimize
from scipy.special import gammaln, logsumexp

from likelihoods import (
    Calendar,
    Days,
    DynamicContagion,
    Hawkes,
    InputError,
    Poisson,
    ShotNoise,
    Times,
)
from likelihoods.calendar import FLAT, Exposure
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals

STATES = np.arange(45)
CALENDAR = Calendar(
    ("trend", "season", "weekday"),
    [0.5, 0.3, -0.2, 0.1, 0.0, -0.1, 0.2, 0.6, -1.0, -1.5],
    exposure=Exposure(np.array([0.0, 4 * DAY]), np.array([0.8, 1.3])),
)


def adding(law):
    return np.tril(toeplitz(law))


def geometric(ratio):
    return (1 - ratio) * ratio**STATES


class Dense:
    """Counts every pending claim, or with a calendar only those of clusters that have shown."""

    def __init__(self, process, calendar=FLAT):
        self.process, self.calendar, decay = process, calendar, process.decay
        n, size = getattr(process, "branching", 0.0), getattr(process, "shock_size", 0.0)
        self.rho, self.q = getattr(process, "shock_rate", 0.0), size / (size + decay)
        fixed = isinstance(process, Hawkes)
        self.batch = adding(stats.poisson.pmf(STATES, n) if fixed else geometric(n / (1 + n)))
        self.shock = adding(geometric(self.q))
        self.law = np.eye(STATES.size)[0]
        if process.initial_intensity is not None:
            excitation = process.initial_intensity - process.baseline
            self.law = stats.poisson.pmf(STATES, excitation / decay)
        elif calendar.is_flat and self.rho:
            self.law = stats.nbinom.pmf(STATES, self.rho * (1 - self.q) / decay, 1 - self.q)

    def matrices(self, factor):
        """The rates of change with no claim, and with one."""
        unit, decay, base = np.eye(STATES.size), self.process.decay, self.process.baseline * factor
        quiet = -np.diag(base + decay * STATES)
        claim = base * unit + np.diag(decay * STATES[1:], 1)
        if self.calendar.is_flat:
            return quiet + self.rho * (self.shock - unit), self.batch @ claim
        first = self.rho * self.q * factor
        return quiet - first * unit, self.batch @ (claim + first * self.shock)

    def wait(self, law, start, stop):
        mean = np.diff(self.calendar.integral([start, stop]))[0] / max(stop - start, 1e-300)
        return expm(self.matrices(mean)[0] * (stop - start)) @ law

    def run(self, observed, until):
        """The weights and the hazard at `until`, before any claim at that very time."""
        law, hazard, now = self.law, 0.0, 0.0
        if isinstance(observed, Times):
            for time in [*observed.times[observed.times < until], until]:
                waited = self.wait(law, now, time)
                hazard -= np.log(waited.sum() / law.sum())
                law, now = self.matrices(self.calendar.factor(time))[1] @ waited, time
            return waited, hazard
        for count, noon in zip(observed.counts.astype(int), observed.middles, strict=True):
            if noon < until:
                quiet, claim = self.matrices(self.calendar.factor(noon))
                whole = np.kron(np.eye(count + 1), quiet) + np.kron(np.eye(count + 1, k=-1), claim)
                levels = (expm(whole * DAY)[:, : law.size] @ law).reshape(count + 1, -1)
                hazard -= np.log(levels[0].sum() / law.sum())
                law = levels[-1]
        return law, hazard


def random_case(seed, model, daily, started=False):
    rng = np.random.default_rng(seed)
    baseline, decay = rng.uniform(30, 300), np.exp(rng.uniform(np.log(20), np.log(3000)))
    shocks = rng.uniform(10, 60), decay * rng.uniform(0.2, 0.9)
    start = {"initial_intensity": baseline + decay * rng.uniform(0.1, 2)} if started else {}
    process = {
        "hawkes": Hawkes(baseline, decay, rng.uniform(0.05, 0.9), **start),
        "shot-noise": ShotNoise(baseline, decay, *shocks, **start),
        "dcp": DynamicContagion(baseline, decay, rng.uniform(0.05, 0.5), *shocks, **start),
    }[model]
    days = Days(rng.choice([0, 0, 0, 1, 1, 2, 4], 8))
    return process, days if daily else days.spread(rng)


def simulate(process, days, seed):
    rng, end = np.random.default_rng(seed), days * DAY
    times = simulate_arrivals(process, end, rng, state=quiet_state(process))
    return Times(times, end), Days(np.bincount((times / DAY).astype(int), minlength=days))


FORMS = [("hawkes", True)] + [(m, daily) for m in ("shot-noise", "dcp") for daily in (False, True)]


@pytest.mark.parametrize(
    ("model", "claims", "expected", "tolerance"),
    [
        ("shot_noise", "times.csv --start 0 --end 6", 39.5573992, 1e-8),
        ("dcp", "times.csv --start 0 --end 6", 41.0143592, 1e-8),
        ("dcp_started", "times.csv --start 0 --end 6", 40.780453, 1e-8),
        ("storms", "dates.csv --start 2001-01-01 --end 2001-06-30", -179.355401, 1e-8),
        ("fast_hawkes", "dates.csv --start 2001-01-01 --end 2001-06-30", -183.0685, 1e-8),
    ],
)
def test_reference_values(calib_json, reference, model, claims, expected, tolerance):
    name, *flags = claims.split()
    result = calib_json("loglik", reference / f"{model}.toml", reference / name, *flags)
    assert result["loglik"] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("model", "daily"), FORMS)
@pytest.mark.parametrize("setting", ["plain", "started", "calendar"])
@pytest.mark.parametrize("seed", range(3))
def test_likelihood_and_filter_match_the_dense_version(seed, setting, model, daily):
    process, observed = random_case(seed, model, daily, setting == "started")
    calendar = CALENDAR if setting == "calendar" else FLAT
    dense, edges = Dense(process, calendar), np.array([3 * DAY, observed.end])
    laws, hazards = zip(*(dense.run(observed, edge) for edge in edges), strict=True)
    expected = np.log(np.sum(laws, axis=1))

    assert process.loglik(observed, calendar) == pytest.approx(expected[-1], abs=1e-8)
    kernel = process.likelihood(observed, calendar)([*process.vector(), *calendar.coefficients])
    assert kernel[0] == pytest.approx(expected[-1], abs=1e-5)
    filtered = process.filter(observed, calendar, edges)
    np.testing.assert_allclose(filtered.loglik, expected, atol=1e-5)
    np.testing.assert_allclose(filtered.hazard, hazards, atol=1e-5)
    for edge, law, intensity in zip(edges, laws, filtered.intensity, strict=True):
        claim = dense.matrices(calendar.factor(edge))[1]
        assert intensity == pytest.approx((claim @ law).sum() / law.sum(), rel=1e-5)

    law = np.pad(filtered.state.pending[0], (0, STATES.size))[: STATES.size]
    if filtered.state.shown_only and calendar.is_flat:
        law = adding(Dense(replace(process, initial_intensity=None)).law) @ law
    np.testing.assert_allclose(law, laws[-1] / laws[-1].sum(), atol=1e-5)


@pytest.mark.parametrize(("model", "daily"), FORMS)
@pytest.mark.parametrize("started", [False, True])
@pytest.mark.parametrize("seed", range(3, 7))
def test_gradient_matches_finite_differences(assert_gradient, seed, started, model, daily):
    process, observed = random_case(seed, model, daily, started)
    likelihood = process.likelihood(observed, CALENDAR)
    point = [*process.vector(), *CALENDAR.coefficients]
    assert_gradient(likelihood, point, rtol=1e-5)
    assert likelihood(point)[0] == pytest.approx(process.loglik(observed, CALENDAR), abs=1e-5)


@pytest.mark.parametrize("daily", [False, True])
def test_gradient_holds_across_checkpoints(assert_gradient, daily):
    process = DynamicContagion(1500, 300, 0.3, 40, 1500)
    observed = simulate(process, 700 if daily else 8000, seed=1)[daily]
    assert_gradient(process.likelihood(observed), process.vector() * 1.1, rtol=1e-4)


@pytest.mark.parametrize("daily", [False, True])
def test_special_cases(daily):
    observed = simulate(DynamicContagion(100, 300, 0.3, 9, 900), 200, seed=2)[daily]
    poisson = Poisson(150).loglik(observed, CALENDAR)
    for process in (
        DynamicContagion(150, 300, 0, 0, 900),
        ShotNoise(150, 300, 9, 0),
        Hawkes(150, 300, 0),
        ShotNoise(0, 300, 150e10, 300e-10),  # A drizzle of shocks, none with a second claim.
    ):
        assert process.loglik(observed, CALENDAR) == pytest.approx(poisson, abs=1e-6)
    assert DynamicContagion(100, 300, 0, 9, 900).loglik(observed, CALENDAR) == pytest.approx(
        ShotNoise(100, 300, 9, 900).loglik(observed, CALENDAR), rel=1e-12
    )


def test_daily_probability_is_the_integral_of_the_density():
    process = DynamicContagion(100, 2000, 0.4, 30, 9000)
    density = quad(lambda t: np.exp(process.loglik(Times([t], 2 * DAY))), DAY, 2 * DAY)[0]
    assert process.loglik(Days([0, 1])) == pytest.approx(np.log(density), abs=1e-8)


@pytest.mark.parametrize("count", [0, 150])
def test_a_day_of_instant_clusters_is_compound_poisson(count):
    """As decay grows a shock's claims come at once, so a day's count is Pólya–Aeppli."""
    rate, q = 3.0, 0.9
    shocks = np.arange(1, count + 1)
    terms = stats.poisson.pmf(shocks, rate * q * DAY) * stats.nbinom.pmf(
        count - shocks, shocks, 1 - q
    )
    expected = (np.log(terms.sum()) if count else -rate * q * DAY) - rate * q * DAY
    value = ShotNoise(0, 1e9, rate, 1e9 * q / (1 - q)).loglik(Days([count, 0]))
    assert value == pytest.approx(expected, abs=1e-5)


def test_a_huge_day_does_not_underflow():
    expected = 400 * np.log(50 * DAY) - gammaln(401) - 150 * DAY
    assert expected < -2000
    assert Hawkes(50, 100, 0).loglik(Days([0, 400, 0])) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("decay", [0.1, 10, 600, 10_000])
def test_kernels_stay_accurate_far_from_the_data(decay):
    days = Days([1, 0, 0, 2, 0, 1, 60, 17, 2, 0, 1, *[0] * 700, 1, 3])
    times = days.spread(np.random.default_rng(0))
    for process, observed in [
        (Hawkes(5, decay, 0.999), days),
        (Hawkes(300, decay, 0.01), days),
        (DynamicContagion(1, decay, 0.99, 0.01, 50 * decay), days),
        (DynamicContagion(1, decay, 0.01, 100, 0.1 * decay), times),
        (ShotNoise(0, decay, 0.1, 100 * decay), times),
    ]:
        value, gradient = process.likelihood(observed)(process.vector())
        assert value == pytest.approx(process.loglik(observed), abs=1e-3)
        assert np.isfinite(gradient).all()


def test_truncation_widens_when_only_a_long_wait_explains_the_claims():
    """With no baseline, shocks or contagion, every claim was pending at time 0."""
    times = Times(np.linspace(0.5, 20, 40), 21.0)
    process = ShotNoise(0, 1.0, 0, 0, initial_intensity=3.0)
    expected = np.sum(np.log(3.0) - times.times) - 3.0 * (1 - np.exp(-21))
    assert process.likelihood(times)(process.vector())[0] == pytest.approx(expected, rel=1e-10)


def test_one_slow_shock_may_leave_most_of_its_claims_beyond_the_window():
    """With shocks this rare, all 130 claims are of one cluster, whose size can be summed out."""
    decay, rate, q, end = 2.0, 1e-30, 0.99, 0.2
    times = Times(np.linspace(0.001, 0.19, 130), end)
    pending = np.arange(129, 5000)
    log_terms = (
        stats.geom.logpmf(pending + 1, 1 - q)
        + gammaln(pending + 1)
        - gammaln(pending - 128)
        - decay * (pending - 129) * (end - 0.001)
    )
    waits = np.sum(np.log(decay) - decay * (times.times[1:] - 0.001))
    expected = np.log(rate * q) + logsumexp(log_terms) + waits
    process = ShotNoise(0, decay, rate, decay * q / (1 - q))
    assert process.likelihood(times)(process.vector())[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("daily", [False, True])
def test_origins_are_right_on_average(daily):
    baseline, decay, n, rate, claims_a_shock, days = 200, 150, 0.6, 100, 2.0, 3
    process = DynamicContagion(baseline, decay, n, rate, claims_a_shock * decay)
    end, q = days * DAY, claims_a_shock / (1 + claims_a_shock)
    fired = end - (1 - np.exp(-decay * end)) / decay
    expected = [baseline * end, rate * q * (end + claims_a_shock * fired), rate * q * end]
    found = []
    for seed in range(2000):
        observed = simulate(process, days, seed)[daily]
        split = process.origins(observed)
        assert split.background + split.shock + split.contagion == pytest.approx(observed.claims)
        assert split.shocks.shape == (days if daily else observed.claims,)
        found.append([split.background, split.shock, split.shocks.sum()])
    errors = np.std(found, axis=0) / len(found) ** 0.5
    np.testing.assert_array_less(np.abs(np.mean(found, axis=0) - expected), 3.5 * errors)


def test_a_storm_stands_out_as_one_shock():
    counts = np.array([1, 0, 0, 0, 0, 0, 0, 0, 23, 13, 0, 0, 0, 0, 1, 0, 0])
    split = DynamicContagion(130, 590, 0.08, 0.9, 4400).origins(Days(counts))
    assert split.shocks[8] == pytest.approx(1, abs=0.05)
    assert np.delete(split.shocks, 8).max() < 0.05
    assert split.shock > 25


def test_a_decay_of_a_thousand_is_recovered_from_dates_alone():
    truth = DynamicContagion(100, 1000, 0.2, 5, 5000)
    likelihood = truth.likelihood(simulate(truth, 7305, seed=1)[1])

    def objective(logs):
        value, gradient = likelihood(np.exp(logs))
        return -value, -gradient * np.exp(logs)

    start = np.log([130, 300, 0.1, 1, 1500])
    best = minimize(objective, start, jac=True, bounds=[(x - 3, x + 3) for x in start]).x
    curvature = [objective(best + step)[1] - objective(best - step)[1] for step in np.eye(5) / 100]
    errors = np.sqrt(np.diag(np.linalg.inv(50 * np.array(curvature))))
    assert errors[1] < 0.15
    np.testing.assert_array_less(np.abs(best - np.log(truth.vector())), 3 * errors)


@pytest.mark.parametrize("index", range(6))
@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf, 1e300])
def test_the_kernel_answers_illegal_parameters_with_minus_infinity(index, value):
    process = DynamicContagion(100, 300, 0.3, 9, 900)
    vector = np.append(process.vector(), 0.0)
    vector[index] = value if index < 5 else abs(value) * 1e6
    assert process.likelihood(Days([1, 0, 2]), Calendar(("trend",)))(vector)[0] == -np.inf


def test_limits_are_refused_in_words():
    process = DynamicContagion(100, 300, 0.3, 9, 900)
    with pytest.raises(InputError, match="limited to 500 claims on a day"):
        process.loglik(Days([501]))
    with pytest.raises(InputError, match="out of reach"):
        replace(process, shock_size=1e9).loglik(Days([1]))
    with pytest.raises(InputError, match="jump_shape must be 1"):
        replace(process, jump_shape=2).loglik(Days([1]))
    with pytest.raises(InputError, match="at least the baseline"):
        replace(process, initial_intensity=99)
    assert replace(process, baseline=0, shock_rate=0).loglik(Days([1])) == -np.inf
