import numpy as np
import pytest
from scipy import integrate, linalg

from likelihoods import (
    Calendar,
    CrossExcitation,
    Exponential,
    Gpd,
    Hawkes,
    InputError,
    LineTimes,
    Lognormal,
    Times,
)
from likelihoods.lines.process import LineState
from likelihoods.lines.sizes import ByLine, InParts, PastParts, Stretched
from likelihoods.simulation import Paths, quiet_state, simulate_paths

MATRIX = np.array([[0.3, 0.0, 0.4], [0.25, 0.1, 0.0], [0.0, 0.5, 0.2]])
THREE = CrossExcitation([6.0, 3.0, 2.0], 40.0, MATRIX)
SEASON = Calendar(("trend", "season"), [0.1, 0.4, -0.2])


def dense_loglik(process, seen, calendar):
    lags = seen.times[:, None] - seen.times
    kernel = np.tril(process.decay * np.exp(-process.decay * np.abs(lags)), -1)
    excited = (process.branching[np.ix_(seen.lines, seen.lines)] * kernel).sum(axis=1)
    steps = (seen.times[:, None] >= seen.steps).sum(axis=1) - 1
    own = process.baseline[seen.lines] * seen.factors[steps, seen.lines]
    spent = process.branching.sum(axis=0)[seen.lines] @ -np.expm1(
        -process.decay * (seen.end - seen.times)
    )
    edges = np.append(seen.steps, seen.end)
    for start, end, factors in zip(edges, edges[1:], seen.factors, strict=False):
        spent += factors @ process.baseline * integrate.quad(calendar.factor, start, end)[0]
    return np.log(own * calendar.factor(seen.times) + excited).sum() - spent


@pytest.mark.parametrize(("count", "drifts"), [(1, False), (3, True), (8, False), (11, True)])
def test_the_kernel_and_the_filter_agree_with_a_dense_likelihood(count, drifts, assert_gradient):
    rng = np.random.default_rng(count)
    matrix = rng.uniform(0.1, 1, (count, count)) / count
    process = CrossExcitation(rng.uniform(5, 30, count), 25.0, matrix)
    steps = (np.array([0.0, 1.3]), rng.uniform(0.5, 2, (2, count))) if drifts else ()
    times = np.sort(rng.uniform(0, 3, 300).round(3))
    seen = LineTimes(times, 3.0, rng.integers(0, count, 300), count, *steps)
    calendar = SEASON if drifts else Calendar()
    expected = dense_loglik(process, seen, calendar)
    assert process.loglik(seen, calendar) == pytest.approx(expected, rel=1e-11)
    filtered = process.filter(seen, calendar, np.array([1.0, 3.0]))
    assert filtered.loglik[-1] == pytest.approx(expected, rel=1e-11)
    vector = np.append(process.vector(), calendar.coefficients)
    assert_gradient(process.likelihood(seen, calendar), vector)


def test_daily_panels_need_few_nodes():
    weekly = Calendar(("season", "weekday"), np.random.default_rng(0).normal(0, 0.7, 9))
    seen, one = LineTimes([0.3, 0.31], 2.5, [0, 0], 1), CrossExcitation([30], 20, [[0.4]])
    assert one.loglik(seen, weekly) == pytest.approx(Hawkes(30, 20, 0.4).loglik(seen, weekly), 1e-9)


def test_one_line_is_the_hawkes_process():
    times, edges = np.sort(np.random.default_rng(0).uniform(0, 4, 200)), np.array([1.5, 4.0])
    seen, one = LineTimes(times, 4.0, np.zeros(200, int), 1), CrossExcitation([30], 20, [[0.4]])
    ours, theirs = (p.filter(seen, SEASON, edges) for p in (one, Hawkes(30, 20, 0.4)))
    for name in ("loglik", "hazard", "intensity"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-10)
    assert one.origins(seen).contagion == pytest.approx(Hawkes(30, 20, 0.4).origins(seen).contagion)


def line_counts(paths):
    return np.bincount(paths.owners * 3 + paths.lines, minlength=3 * len(paths)).reshape(-1, 3)


def test_long_run_counts_have_the_covariance_of_the_branching_process():
    years, inverse = 20, np.linalg.inv(np.eye(3) - MATRIX)
    counts = line_counts(simulate_paths(THREE, years, 6000, np.random.default_rng(1)))
    rates = inverse @ THREE.baseline
    np.testing.assert_allclose(counts.mean(axis=0) / years, rates, rtol=0.01)
    expected = inverse @ np.diag(rates) @ inverse.T
    np.testing.assert_allclose(np.cov(counts.T) / years, expected, rtol=0.08)
    np.testing.assert_allclose(THREE.long_run_covariance(), expected)


def test_a_start_is_stationary_or_follows_from_the_state():
    rng, end = np.random.default_rng(2), 0.05
    counts = line_counts(simulate_paths(THREE, end, 40_000, rng))
    np.testing.assert_allclose(counts.mean(axis=0), end * THREE.long_run_rates(), rtol=0.04)
    # The excess of the mean intensity fades by the matrix δ(I − n).
    faded, fading = np.array([0.0, 6.0, 0.0]), THREE.decay * (np.eye(3) - MATRIX)
    excess = THREE.baseline + THREE.decay * MATRIX @ faded - THREE.long_run_rates()
    gained = np.linalg.solve(fading, (np.eye(3) - linalg.expm(-end * fading)) @ excess)
    counts = line_counts(simulate_paths(THREE, end, 40_000, rng, state=LineState(faded=faded)))
    np.testing.assert_allclose(counts.mean(0), end * THREE.long_run_rates() + gained, rtol=0.03)


def test_a_simulated_path_has_a_score_of_zero():
    paths = simulate_paths(THREE, 400, 1, np.random.default_rng(3), state=quiet_state(THREE))
    gradient = THREE.likelihood(LineTimes(paths.times, 400, paths.lines, 3))(THREE.vector())[1]
    assert np.abs(gradient * THREE.vector()).max() < 3 * np.sqrt(paths.times.size / 3)


def test_what_cannot_be_is_refused():
    with pytest.raises(InputError, match="a row and a column for each of the 2"):
        CrossExcitation([1, 2], 5, [[0.1]])
    with pytest.raises(InputError, match=r"spectral radius of 1\.2"):
        simulate_paths(CrossExcitation([1, 1], 5, [[0.6] * 2] * 2), 1, 1, np.random.default_rng())
    with pytest.raises(InputError, match="--line-column"):
        THREE.loglik(Times([0.5], 1))


@pytest.mark.parametrize(
    "sizes",
    [
        Stretched(Gpd(0.2, 2, threshold=3), 2.5),
        ByLine(("a", "b"), (Exponential(1), Lognormal(2, 0.5)), *[np.array([0.7, 0.3])] * 2),
    ],
)
def test_sizes_agree_with_their_survival_function(sizes):
    for limit in (1.0, 9.0, 60.0):
        for order in (1, 2):
            area = integrate.quad(
                lambda x, k=order: k * x ** (k - 1) * sizes.survival(x), 0, limit, points=[3]
            )
            assert sizes.limited_moment(limit, order) == pytest.approx(area[0], rel=1e-7)
    chances = np.array([0.9, 0.3, 1e-4])
    np.testing.assert_allclose(sizes.survival(sizes.exceeded_with(chances)), chances, rtol=1e-8)
    slope = (sizes.survival(8 - 1e-5) - sizes.survival(8 + 1e-5)) / 2e-5
    assert np.exp(sizes.log_density(8.0)) == pytest.approx(slope, rel=1e-6)
    assert sizes.scaled(3).mean() == pytest.approx(3 * sizes.mean())


def test_a_claim_takes_the_shares_of_past_claims_of_its_size():
    past = np.sort(np.random.default_rng(4).exponential(1, 2000))
    shares = np.column_stack([past < 2, past >= 2]).astype(float)
    sizes = InParts(
        ("a", "b"), (Exponential(1),), np.ones(1), PastParts(past[:, None] * shares), (0,)
    )
    paths = Paths(np.zeros(50_000), np.array([0, 50_000]))
    for each, edge in ((sizes, 2), (sizes.scaled(10), 20)):
        amounts, lines = each.marked(paths, np.random.default_rng(5))
        assert lines.shares[amounts < 0.85 * edge, 0].all()
        assert lines.shares[amounts > 1.15 * edge, 1].all()
