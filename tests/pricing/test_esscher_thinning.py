import math

import numpy as np
import pytest
from scipy import integrate, stats

from examples import jang_tables
from likelihoods import Calendar, DynamicContagion, Hawkes, Regime
from likelihoods.dynamics import State
from likelihoods.severity import Gamma, Lognormal
from pricing import Contract, Risk
from pricing.esscher.measure import Esscher
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario
from pricing.simulation.esscher_thinning import esscher_years

SIZES = Gamma(shape=3, scale=2.5)
PARAMETERS = {"baseline": 1, "decay": 3, "branching": 1 / 3, "shock_rate": 4, "shock_size": 0.5}
JANG = DynamicContagion(**PARAMETERS, initial_intensity=1)
SEASON = Calendar(("season",), np.array([0.6, -0.4]))
COVER = Contract(aggregate="infxs25")


def regimes(**start):
    shocks = {"shock_rate": [0.5, 3.0], "shock_size": [0.5, 1.0]}
    return Regime([[-0.5, 0.5], [1, -1]], [1.0, 3.0], decay=3, branching=0.2, **shocks, **start)


@pytest.mark.parametrize("form", ["exact", "published"])
@pytest.mark.parametrize(
    ("risk", "forced"),
    [
        (Risk(JANG, SIZES), ()),
        (Risk(DynamicContagion(**PARAMETERS, shock_shape=2, jump_shape=3), SIZES), (0.0, 0.5)),
        (Risk(Hawkes(2, 3, 0.3), Lognormal(1.5, 0.8), SEASON, State(np.full((1, 4), 0.25))), ()),
        (Risk(regimes(initial_regime=1), SIZES, SEASON), ()),
        (Risk(regimes(initial_intensity=4), SIZES), ()),
    ],
    ids=["paper", "stationary", "filtered", "known regime", "known intensity"],
)
def test_prices_agree_with_paths_thinned_under_the_measure(risk, forced, form):
    cap = 20 if isinstance(risk.severity, Lognormal) else None
    measure = Esscher(theta=1.2, psi=1.25, nu=-0.02, b=0.03, cap=cap, form=form)
    years = esscher_years(risk, measure, 1.0, 30_000, np.random.default_rng(1), forced=forced)
    paid = COVER.annual.pay(years.paths.totals(years.amounts))
    price = layer_losses([risk], COVER, Scenario(forced=forced, esscher=measure)).mean[0]
    assert abs(paid.mean() - price) < 4 * stats.sem(paid)


def real_world_paths(paths, rng):
    """The paper's base case by Ogata's thinning: λ and ∫λ at time 1, claims, shocks and loss."""
    time, excess, jumps, claims, shocks = np.zeros((5, paths))
    live = np.arange(paths)
    while live.size:
        bound = 5 + excess[live]
        step = np.minimum(rng.exponential(1 / bound), 1 - time[live])
        time[live] += step
        excess[live] *= np.exp(-3 * step)
        going = time[live] < 1 - 1e-12
        live, pick = live[going], (rng.random(live.size) * bound)[going]
        shocked, claimed = pick < 4, (pick >= 4) & (pick < 5 + excess[live])
        jump = rng.exponential(size=live.size) * (0.5 * shocked + claimed)
        for total, added in ((excess, jump), (jumps, jump), (claims, claimed), (shocks, shocked)):
            total[live] += added
    return 1 + excess, 1 + (jumps - excess) / 3, claims, shocks, rng.gamma(3 * claims, 2.5)


def test_exact_prices_agree_with_real_paths_weighted_by_the_likelihood_ratio():
    theta, psi, nu, b = 1.1, 1.25, -0.01, 0.01
    gain = theta * (1 + 2.5 * nu) ** -3

    def slopes(_, state):
        tilt = state[0]
        return [3 * tilt - gain * tilt / (1 - tilt), -3 * tilt + 4 * (1 - psi / (1 - tilt / 2))]

    tilt, constant = integrate.solve_ivp(slopes, (0, 1), [b, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    final, hazard, claims, shocks, loss = real_world_paths(400_000, np.random.default_rng(2))
    exponent = constant + tilt * final - b - nu * loss - (gain - 1) * hazard
    ratio = np.exp(exponent) * theta**claims * psi**shocks
    assert abs(ratio.mean() - 1) < 4 * stats.sem(ratio)
    for contract in (Contract(), COVER):
        weighted = ratio * contract.annual.pay(loss)
        exact, published = (
            layer_losses(
                [Risk(JANG, SIZES)],
                contract,
                Scenario(esscher=Esscher(theta, psi, nu, b, form=form)),
            ).mean[0]
            for form in ("exact", "published")
        )
        assert abs(weighted.mean() - exact) < 4 * stats.sem(weighted)
        assert weighted.mean() - published > 4 * stats.sem(weighted)


def test_the_papers_tables_are_reproduced():
    tables = jang_tables.tables()
    assert [table.number for table in tables] == list(range(1, 10))
    cells = [cell for table in tables for cell in table.cells]
    assert len(cells) == 108
    assert [cell for cell in cells if cell.agrees == bool(cell.misprint)] == []


@pytest.mark.parametrize("decay", [3.0, 7.0])
def test_the_tables_means_are_those_of_the_papers_corollary(decay):
    gain = 1.25 * (0.4 / 0.35) ** 3

    def slopes(_, state):
        tilt, intensity, _ = state
        scale = gain / (1 - tilt)
        inflow = scale * (1.25 * 2 * 4 / (2 - tilt) ** 2 + decay)
        net_decay = decay - scale / (1 - tilt)
        return [decay * tilt - scale * tilt, inflow - net_decay * intensity, intensity]

    count = integrate.solve_ivp(slopes, (0, 1), [0.01, 1, 0], rtol=1e-11, atol=1e-13).y[2, -1]
    assert math.isclose(jang_tables.stop_loss(0.0, delta=decay)[0], count * 3 / 0.35, rel_tol=1e-6)
