import numpy as np
import pytest
from scipy.integrate import solve_ivp

import calib
from likelihoods import Hawkes, Regime, ShotNoise
from likelihoods.severity import Exponential
from likelihoods.simulation import simulate_paths
from pricing import Contract, Risk, intensity_laplace, intensity_moments, loss_moments
from pricing.losses.laplace import joint_laplace

GENERATOR = np.array([[-1.0, 1.0], [2.0, -2.0]])
RATES, JUMPS = np.array([1.0, 4.0]), np.array([2.0, 0.7])
SIZES = Exponential(1.5)


def regimes(decay):
    shocks = {"shock_rate": RATES, "shock_size": JUMPS}
    return Regime(GENERATOR, [0, 0], decay=decay, **shocks, initial_regime=1, initial_intensity=2)


@pytest.mark.parametrize("decay", [1.5, 0.0])
def test_the_papers_own_equations_give_the_same(decay):
    xi, eta, force, horizon = 0.2, 0.3, 0.05, 2.0

    def slopes(left, state):
        b, psi = state[0], state[1:]
        claim = 1 / (1 + 1.5 * xi * np.exp(force * left)) - 1
        return [claim - decay * b, *(GENERATOR @ psi + RATES * (1 / (1 - JUMPS * b) - 1) * psi)]

    b, _, psi = solve_ivp(slopes, (0, horizon), [-eta, 1, 1], rtol=1e-11, atol=1e-13).y[:, -1]
    risk = Risk(regimes(decay), SIZES)
    found = joint_laplace(risk, xi, eta, horizon, discount=force, accumulated=True)
    assert found == pytest.approx(np.exp(2 * b) * psi, rel=1e-7)


def test_contagion_agrees_with_simulation_and_draws_have_an_axis():
    hawkes, rng = Hawkes(2, 4, 0.5, initial_intensity=2), np.random.default_rng(0)
    paths = simulate_paths(hawkes, 1.0, 200_000, rng)
    total = paths.totals(rng.exponential(1.5, paths.times.size))
    intensity = 2 + paths.totals(2 * np.exp(-4 * (1 - paths.times)))
    sample = np.exp(-0.2 * total - 0.3 * intensity)
    risks = [Risk(hawkes, SIZES), Risk(regimes(1.5), SIZES)]
    found = joint_laplace(risks, [0.2, 0.0], 0.3)
    assert abs(found[0, 0] - sample.mean()) < 4 * sample.std() / 200_000**0.5
    assert found[1, 1] == pytest.approx(intensity_laplace(risks[1], 0.3))


def test_with_no_decay_the_intensity_is_compound_poisson():
    risk = Risk(ShotNoise(0, 0, 3, 2, initial_intensity=2), Exponential(1))
    assert intensity_moments(risk, 2) == pytest.approx((2 + 3 * 2 * 2, 3 * 8 * 2))
    assert loss_moments(risk, 2) == pytest.approx((16, 2 * 16 + 3 * 8 * 2**3 / 3))
    rng = np.random.default_rng(1)
    owners = np.repeat(np.arange(200_000), rng.poisson(6, 200_000))
    added = np.bincount(owners, rng.exponential(2, owners.size) * rng.uniform(0, 2, owners.size))
    paid = np.maximum(rng.gamma(rng.poisson(4 + added)) - 20, 0)
    quote = calib.price(risk, Contract(aggregate="infxs20"), horizon=2)
    assert abs(quote.expected_loss.mean - paid.mean()) < 4 * paid.std() / 200_000**0.5


def test_what_no_decay_cannot_do_is_refused_by_name():
    with pytest.raises(calib.InputError, match="give initial_intensity"):
        ShotNoise(0, 0, 3, 2)
    with pytest.raises(calib.InputError, match="ruin needs a decay above 0"):
        calib.ruin(Risk(regimes(0), SIZES), capital=1, premium_rate=1, horizon=1)
