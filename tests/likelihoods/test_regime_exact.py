"""The exact regime likelihood, filter and smoother, against dense matrices and special cases."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm, null_space
from scipy.sparse import csr_array, eye_array, kron
from scipy.sparse.linalg import expm_multiply

from likelihoods import Calendar, Days, DynamicContagion, InputError, Regime, ShotNoise, Times
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY

SEASON = Calendar(("trend", "season"), np.array([0.2, 0.4, -0.3]), year_phase=0.3)
WEEK = Calendar(("weekday",), np.log([1.2, 1.0, 1.1, 1.3, 2.0, 0.3, 0.1]), week_phase=2.0)
STATES = 60


def random_regime(rng, regimes, pace):
    generator = pace * rng.uniform(0.1, 1.0, (regimes, regimes))
    np.fill_diagonal(generator, generator.diagonal() - generator.sum(axis=1))
    decay = pace * rng.uniform(2, 8)
    return Regime(
        generator,
        pace * rng.uniform(0.5, 4, regimes),
        decay=decay,
        shock_rate=pace * rng.uniform(0.1, 2, regimes),
        shock_size=decay * rng.uniform(0.2, 1.2, regimes),
        branching=rng.uniform(0, 0.5),
    )


class Dense:
    """The chain on (regime, pending claims), written out as matrices."""

    def __init__(self, model):
        k = np.arange(STATES)

        def batch(mean):
            return stats.geom.pmf(k - k[:, None] + 1, 1 / (1 + mean))

        each, one = np.eye(model.regimes), np.eye(STATES)
        means = model.shock_size / model.decay
        self.model, self.means = model, means
        self.fixed = np.kron(model.generator, one) - model.decay * np.kron(each, np.diag(k))
        self.outside = block_diag(
            *(
                rate * (batch(mean) - one) - baseline * one
                for baseline, rate, mean in zip(
                    model.baseline, model.shock_rate, means, strict=True
                )
            )
        )
        self.started = np.kron(np.diag(model.baseline), batch(model.branching))
        self.fired = np.kron(each, model.decay * np.diag(k[1:], -1) @ batch(model.branching))

    def start(self, factor=1.0):
        shares = null_space(self.model.generator.T)[:, :1]
        empty = 1 / (1 + self.means[:, None])
        shape = factor * self.model.shock_rate[:, None] * empty / self.model.decay
        return (shares / shares.sum() * stats.nbinom.pmf(np.arange(STATES), shape, empty)).ravel()

    def claim(self, factor=1.0):
        return factor * self.started + self.fired

    def gap(self, weights, start, stop, calendar):
        if calendar.is_flat:
            return weights @ expm((stop - start) * (self.fixed + self.outside))

        def slope(time, x):
            return x @ self.fixed + calendar.factor(time) * (x @ self.outside)

        return solve_ivp(slope, (start, stop), weights, "DOP853", rtol=1e-11, atol=1e-18).y[:, -1]

    def until(self, times, end, calendar=FLAT):
        """The weights at `end`, and the integral of the filtered intensity."""
        weights, now, hazard = self.start(calendar.factor(0.0)), 0.0, 0.0
        for at, time in enumerate([*times, end]):
            after = self.gap(weights, now, time, calendar)
            hazard, now = hazard - np.log(after.sum() / weights.sum()), time
            weights = after @ self.claim(calendar.factor(time)) if at < len(times) else after
        return weights, hazard

    def day(self, weights, count, factor):
        quiet, claim = csr_array(self.fixed + factor * self.outside), csr_array(self.claim(factor))
        ladder = kron(eye_array(count + 1), quiet) + kron(eye_array(count + 1, k=1), claim)
        padded = np.pad(weights, (0, count * weights.size))
        return expm_multiply(DAY * ladder.T.tocsr(), padded)[-weights.size :]


def test_reference_row(calib_json, reference):
    window = ("--start", 0, "--end", 6)
    result = calib_json("loglik", reference / "regime.toml", reference / "times.csv", *window)
    assert result["loglik"] == pytest.approx(38.3966279, rel=1e-8)


@pytest.mark.parametrize(
    ("seed", "regimes", "calendar"), [(0, 2, FLAT), (1, 3, FLAT), (2, 1, FLAT), (3, 2, SEASON)]
)
def test_filter_on_exact_times_matches_dense_matrices(seed, regimes, calendar):
    rng = np.random.default_rng(seed)
    model = random_regime(rng, regimes, pace=2.0)
    times = np.sort([*rng.uniform(0, 1, 6), 0.5, 0.5, 1.0])
    edges = np.array([0.0, 0.5, 0.8, 1.0])
    observed, dense = Times(times, 1.0), Dense(model)
    filtered = model.filter(observed, calendar, edges)
    for at, edge in enumerate(edges):
        weights, hazard = dense.until(times[times < edge] if edge < 1 else times, edge, calendar)
        intensity = (weights @ dense.claim(calendar.factor(edge))).sum() / weights.sum()
        assert filtered.loglik[at] == pytest.approx(np.log(weights.sum()), abs=1e-7)
        assert filtered.hazard[at] == pytest.approx(hazard, abs=1e-7)
        assert filtered.intensity[at] == pytest.approx(intensity, rel=1e-6)
    law = weights.reshape(regimes, -1) / weights.sum()
    np.testing.assert_allclose(filtered.state.pending[:, :12], law[:, :12], atol=1e-8)
    assert model.loglik(observed, calendar) == pytest.approx(filtered.loglik[-1], abs=1e-8)


@pytest.mark.parametrize(("seed", "regimes", "calendar"), [(4, 2, WEEK), (5, 3, FLAT)])
def test_filter_on_daily_counts_matches_dense_matrices(seed, regimes, calendar):
    model = random_regime(np.random.default_rng(seed), regimes, pace=50.0)
    observed = Days(np.array([1, 0, 0, 0, 7, 2, 0, 0, 0, 0, 1, 0, 3.0]))
    dense, factors = Dense(model), calendar.factor(observed.middles)
    weights, logliks, hazards = dense.start(factors[0]), [0.0], [0.0]
    for count, factor in zip(observed.counts.astype(int), factors, strict=True):
        hazards.append(hazards[-1] - np.log(dense.day(weights, 0, factor).sum() / weights.sum()))
        weights = dense.day(weights, count, factor)
        logliks.append(np.log(weights.sum()))
    chosen = [0, 2, 5, 9, 13]
    filtered = model.filter(observed, calendar, observed.edges[chosen])
    np.testing.assert_allclose(filtered.loglik, np.array(logliks)[chosen], atol=1e-7)
    np.testing.assert_allclose(filtered.hazard, np.array(hazards)[chosen], atol=1e-7)


def test_smoother_matches_dense_matrices():
    rng = np.random.default_rng(6)
    model, times = random_regime(rng, 2, pace=2.0), np.sort(rng.uniform(0, 1, 8))
    dense = Dense(model)
    gaps = [expm(gap * (dense.fixed + dense.outside)) for gap in np.diff([0, *times, 1])]
    before, after = [dense.start() @ gaps[0]], [gaps[-1].sum(axis=1)]
    for forward, backward in zip(gaps[1:-1], gaps[-2:0:-1], strict=True):
        before.append(before[-1] @ dense.claim() @ forward)
        after.insert(0, backward @ dense.claim() @ after[0])
    joint = (np.array(before) @ dense.claim() * after).reshape(8, 2, -1).sum(axis=2)
    background = (np.array(before) @ dense.started * after).sum() / joint[0].sum()
    origins = model.origins(Times(times, 1.0))
    np.testing.assert_allclose(origins.regimes, joint / joint[0].sum(), atol=1e-8)
    assert origins.background == pytest.approx(background, rel=1e-5)


def test_smoothed_regimes_under_a_calendar_match_dense_matrices():
    model = random_regime(np.random.default_rng(9), 2, pace=50.0)
    dense, observed = Dense(model), Days(np.array([1, 0, 4, 0, 1.0]))
    days = list(zip(observed.counts.astype(int), WEEK.factor(observed.middles), strict=True))

    def weight_of(regime, midnight):
        weights = dense.start(days[0][1])
        for at, day in enumerate(days):
            allowed = np.repeat(np.eye(2)[regime], STATES) if at == midnight else 1.0
            weights = dense.day(weights * allowed, *day)
        return weights.sum()

    expected = (weight_of(1, 2) + weight_of(1, 3)) / 2 / weight_of(1, None)
    assert model.origins(observed, WEEK).regimes[2, 1] == pytest.approx(expected, abs=1e-8)

    model = random_regime(np.random.default_rng(9), 2, pace=2.0)
    dense = Dense(model)
    first = dense.until([0.1], 0.1, SEASON)[0] * np.repeat(np.eye(2), STATES, axis=1)
    last = [dense.gap(x, 0.1, 0.4, SEASON) @ dense.claim(SEASON.factor(0.4)) for x in first]
    joint = np.sum(last, axis=1)
    smoothed = model.origins(Times(np.array([0.1, 0.4]), 0.4), SEASON).regimes[0]
    np.testing.assert_allclose(smoothed, joint / joint.sum(), atol=1e-8)


@pytest.mark.parametrize("start", [None, 900.0])
@pytest.mark.parametrize("branching", [0.0, 0.3])
@pytest.mark.parametrize("daily", [False, True])
def test_identical_regimes_are_the_one_regime_process(daily, branching, start):
    rng = np.random.default_rng(7)
    observed = Days(np.concatenate([rng.poisson(0.4, 40), [14, 5], rng.poisson(0.4, 20), [2]]))
    observed = observed if daily else observed.spread(rng)
    own = {"baseline": 120.0, "shock_rate": 12.0, "shock_size": 1500.0}
    shared = {"decay": 400.0, "initial_intensity": start}
    single = DynamicContagion(**own, **shared, branching=branching)
    single = single if branching else ShotNoise(**own, **shared)
    lists = {name: [value] * 2 for name, value in own.items()}
    model = Regime([[-20, 20], [5, -5]], **lists, **shared, branching=branching)
    edges = np.array([0, 20, 41, 63]) * DAY
    ours, theirs = (each.filter(observed, FLAT, edges) for each in (model, single))
    np.testing.assert_allclose(ours.loglik, theirs.loglik, atol=1e-5)
    np.testing.assert_allclose(ours.hazard, theirs.hazard, atol=1e-5)
    np.testing.assert_allclose(ours.intensity, theirs.intensity, rtol=1e-5)
    ours, theirs = model.origins(observed), single.origins(observed)
    assert ours.background == pytest.approx(theirs.background, rel=1e-4)
    assert ours.contagion == pytest.approx(theirs.contagion, abs=0.02)
    assert ours.shocks.argmax() == theirs.shocks.argmax()
    np.testing.assert_allclose(ours.regimes, np.tile([0.2, 0.8], (len(ours.regimes), 1)), atol=1e-6)


def test_without_shocks_it_is_the_markov_modulated_poisson_process():
    generator, rates = np.array([[-1.0, 1.0], [3.0, -3.0]]), np.diag([2.0, 15.0])
    times = np.sort(np.random.default_rng(8).uniform(0, 4, 20))
    weights = np.array([0.75, 0.25])
    for gap in np.diff(times, prepend=0):
        weights = weights @ expm(gap * (generator - rates)) @ rates
    expected = np.log((weights @ expm((4 - times[-1]) * (generator - rates))).sum())
    model, observed = Regime(generator, rates.diagonal()), Times(times, 4.0)
    idle = replace(model, decay=5.0, shock_rate=[0, 0], shock_size=[3, 3])
    assert model.loglik(observed) == pytest.approx(expected, abs=1e-9)
    assert idle.loglik(observed) == pytest.approx(expected, abs=1e-9)
    assert model.origins(observed).background == 20


def test_a_wildly_improbable_day_keeps_its_digits():
    counts = np.array([0, 400, 1.0])
    expected = stats.poisson.logpmf(counts, 100 * DAY).sum()
    model = Regime([[-1, 1], [1, -1]], [100, 100])
    assert model.loglik(Days(counts)) == pytest.approx(expected, rel=1e-10)


def test_truncation_deepens_when_only_a_long_delay_explains_a_claim():
    # The one pending claim must wait 60 mean delays, which the first passes rule out.
    model = Regime([[-1, 1], [1, -1]], [0, 0], decay=60.0, initial_intensity=6.0)
    assert model.loglik(Times(np.array([1.0]), 2.0)) == pytest.approx(np.log(6) - 60 - 0.1)


def test_impossible_claims_have_no_likelihood_and_no_filter():
    model, observed = Regime([[-1, 1], [1, -1]], [0, 0]), Times(np.array([0.5]), 1.0)
    assert model.loglik(observed) == -np.inf
    with pytest.raises(InputError, match="cannot happen"):
        model.filter(observed, FLAT, np.array([1.0]))


def test_work_beyond_reach_is_refused():
    with pytest.raises(InputError, match="too long"):
        Regime([[-1e14, 1e14], [1, -1]], [1, 2]).loglik(Times(np.array([0.5]), 1.0))
