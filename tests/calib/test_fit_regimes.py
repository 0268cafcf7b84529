"""Fitting regimes: the parameterisation, recovery from dates, and the importance weights."""

import numpy as np
import pytest
from scipy import stats

import calib
from calib.fitting.arrivals.model import Scales
from calib.fitting.arrivals.regime_model import REGIME, regime_model
from calib.inference.diagnostics import mixing
from calib.inference.engine import infer
from calib.inference.importance import resample
from calib.inference.settings import Settings
from likelihoods import Days, InputError, Regime
from likelihoods.observations import DAY
from likelihoods.simulation import simulate_arrivals

TRUTH = Regime(
    [[-1.5, 1.5], [2, -2]],
    [40, 200],
    decay=500,
    shock_rate=[6, 10],
    shock_size=[1500, 2000],
    branching=0.15,
)


@pytest.fixture(scope="module")
def claims():
    days = 1500
    times = simulate_arrivals(TRUTH, days * DAY, np.random.default_rng(1))
    counts = np.bincount((times / DAY).astype(int), minlength=days)
    return calib.Claims(Days(counts), None, np.datetime64("2001-01-01"))


def test_two_regimes_are_recovered_from_dates_alone(claims):
    observed = claims.observed()
    own = REGIME.parameterise(Scales(observed, len(claims) / claims.years, 0.5, 7000.0))
    draws = infer(TRUTH.likelihood(observed), own, Settings(seed=1, draws=750), "regimes")
    assert len(draws.points) == 4
    for found, true in zip(np.moveaxis(draws.vectors, -1, 0), TRUTH.vector(), strict=True):
        low, high = np.quantile(found, [0.002, 0.998])
        assert low < true < high
        assert mixing(found)[1] < 1.01
    # Background claims trade off against shocks: the claim rates are what tell regimes apart.
    rates = [REGIME.build(vector).dynamics().regime_rates for vector in draws.vectors[0]]
    low, high = np.quantile(rates, [0.002, 0.998], axis=0)
    true_rates = TRUTH.dynamics().regime_rates
    assert (low < true_rates).all()
    assert (true_rates < high).all()
    assert high[0] < low[1]


def test_a_fit_is_weighted_to_the_exact_posterior_and_reports_pareto_k(claims):
    fit = calib.fit(claims, model="regime", calendar="none", draws=60, chains=2, progress=False)
    assert fit.to_dict()["pareto_k"] < 0.7
    drawn = fit.idata.posterior.to_dataset().isel(chain=1, draw=7)
    process = Regime(**{name: drawn[name].to_numpy()[()] for name in REGIME.fields})
    scores = fit.idata.log_likelihood["counts"].isel(chain=1, draw=7)
    assert float(scores.sum()) == pytest.approx(process.loglik(claims.observed()), abs=1e-6)


def test_regimes_alone_are_fitted_by_maximum_likelihood(claims):
    fit = calib.fit(claims, model="mmpp", method="mle", calendar="none", draws=20, progress=False)
    process = fit.central()[0]
    assert process.decay is None
    assert process.baseline[0] < len(claims) / claims.years < process.baseline[1]


@pytest.mark.parametrize("regimes", [2, 3, 5])
@pytest.mark.parametrize("contagion", [False, True])
@pytest.mark.parametrize("shocks", [False, True])
def test_any_point_is_a_process_with_regimes_in_order(claims, regimes, shocks, contagion):
    model = regime_model(shocks=shocks, contagion=contagion)
    own = model.parameterise(Scales(claims.observed(), 100.0, 0.5, 7000.0, regimes))
    for point in np.random.default_rng(2).normal(0, 2, (5, len(own.free))):
        process = model.build(own.vectors(point))
        rates = process.dynamics().regime_rates
        np.testing.assert_array_equal(process.vector(), own.vectors(point))
        assert (np.diff(rates) > 0).all()
        assert stats.gmean(rates) == pytest.approx(own.values(point)["middle_rate"])


def test_resampling_moves_draws_to_the_exact_law():
    rng = np.random.default_rng(3)
    draws = rng.normal(size=(4, 2000))
    kept, figures, warnings = resample(stats.norm.logpdf(draws, 0.5, 0.8) + draws**2 / 2, rng)
    moved = np.take_along_axis(draws, kept, axis=1)
    assert (moved.mean(), moved.std()) == pytest.approx((0.5, 0.8), abs=0.04)
    assert (np.diff(kept) >= 0).all()
    assert figures.pareto_k < 0.5
    assert not warnings


def test_a_poor_stand_in_is_warned_of():
    rng = np.random.default_rng(4)
    _, figures, (warning,) = resample(rng.exponential(1.2, (4, 2000)), rng)
    assert figures.pareto_k == pytest.approx(1.2, abs=0.3)
    assert "Pareto k" in warning


def test_even_weights_keep_every_draw():
    kept, _, warnings = resample(np.full((2, 100), -3.0), np.random.default_rng(5))
    assert (kept == np.arange(100)).all()
    assert not warnings


def test_weights_that_are_not_numbers_are_refused():
    with pytest.raises(InputError, match="could not be worked out"):
        resample(np.array([[0.0, np.nan]]), np.random.default_rng(6))
