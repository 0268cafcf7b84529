"""The Esscher measure starts from the whole filtered law of the hidden intensity."""

import math

import numpy as np
import pytest
from scipy import stats

from likelihoods import DynamicContagion, Hawkes, InputError, Regime, ShotNoise
from likelihoods.calendar import FLAT, Calendar
from likelihoods.dynamics import State
from likelihoods.observations import Times
from likelihoods.severity import Exponential
from pricing import Contract, Risk
from pricing.esscher.loaded import loaded_risk
from pricing.esscher.measure import Esscher
from pricing.esscher.start import hidden_intensity
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario
from pricing.transform.counts import count_probabilities
from pricing.transform.forecast import Forecast

PROCESS = DynamicContagion(baseline=1.0, decay=3.0, branching=0.3, shock_rate=2.0, shock_size=6.0)
SEEN = Times(np.array([0.3, 0.9, 1.6, 1.7, 1.75, 1.9]), 2.0)
SIZES = Exponential(2.0)
REGIMES = Regime(
    [[-1, 1], [2, -2]], [1, 4], shock_rate=[1, 3], shock_size=[2, 9], decay=4, branching=0.2
)


def filtered(process, calendar=FLAT):
    state = process.filter(SEEN, calendar, np.array([SEEN.end])).state
    return Risk(process, SIZES, calendar.starting_at(SEEN.end), state)


def through_shocks(rng, excess, years, rate, mean):
    """Each path's excess intensity after these years with no claim, and its integral."""
    owners = np.repeat(np.arange(excess.size), rng.poisson(rate * years, excess.size))
    jumps, ages = rng.exponential(mean, owners.size), rng.uniform(0, years, owners.size)
    after = excess * math.exp(-3 * years)
    after += np.bincount(owners, jumps * np.exp(-3 * ages), excess.size)
    return after, (excess + np.bincount(owners, jumps, excess.size) - after) / 3


@pytest.fixture(scope="module")
def particles():
    """The excess intensity at the end of SEEN, by a filter that knows no pending claims."""
    rng, excess = np.random.default_rng(3), np.zeros(300_000)
    quiet_years = [0.5] * 6  # The likelihood starts as if no claim had come for a long time.
    gaps = np.diff([0.0, *SEEN.times, SEEN.end])
    steps = [(gap, False) for gap in quiet_years] + [(gap, True) for gap in gaps[:-1]]
    for gap, claim in [*steps, (gaps[-1], False)]:
        excess, hazard = through_shocks(rng, excess, gap, 2.0, 6.0)
        weights = np.exp(-hazard) * (1 + excess if claim else 1)
        spaced = (rng.random() + np.arange(excess.size)) / excess.size
        excess = excess[np.searchsorted(weights.cumsum() / weights.sum(), spaced)]
        excess += rng.exponential(0.9, excess.size) if claim else 0.0
    return excess


def test_the_hidden_intensity_is_a_particle_filters(particles):
    drawn = hidden_intensity(filtered(PROCESS)).sample(np.random.default_rng(0), 300_000)[1]
    for s in (0.05, 0.3, 1.0):
        assert np.exp(-s * drawn).mean() == pytest.approx(np.exp(-s * particles).mean(), rel=0.03)
    assert drawn.std() == pytest.approx(particles.std(), rel=0.02)


@pytest.mark.parametrize(
    "measure",
    [Esscher(1.6), Esscher(1.2, 2.0), Esscher(1.2, b=0.01), Esscher(1.4, 1.3, form="published")],
)
def test_the_loaded_count_is_a_particle_filters(particles, measure):
    """From a known intensity the log transform is linear in it, so two solutions serve all."""
    scenario, z = Scenario(0.25, esscher=measure), np.array([0.2, 0.7, 0.95])
    starts = (Risk(PROCESS, filtered=State(excitation=excess)) for excess in (0.0, 1.0))
    none, one = (Forecast(risk, scenario).transform(z[None] - 1 + 0j).real for risk in starts)
    expected = none * ((one / none) ** particles[:, None]).mean(axis=0)
    found = Forecast(filtered(PROCESS), scenario).transform(z[None] - 1 + 0j).real
    np.testing.assert_allclose(found, expected, rtol=0.015)
    at_the_mean = none * (one / none) ** particles.mean()
    assert at_the_mean[0] < 0.95 * expected[0]


def test_a_storm_is_scaled_where_the_power_series_diverges():
    """Geometric pending claims come from an exponential intensity, and so do the scaled ones."""

    def storm(mean, baseline):
        state = State(stats.geom.pmf(np.arange(1, 1500), 1 / (1 + mean))[None, :])
        return Risk(Hawkes(baseline, 50, 0.0), filtered=state)

    found = count_probabilities(storm(15, 2), Scenario(esscher=Esscher(1.5)))
    exact = count_probabilities(storm(22.5, 3), Scenario())
    np.testing.assert_allclose(found[:150], exact[:150], rtol=1e-5)


@pytest.mark.parametrize("process", [PROCESS, ShotNoise(1, 3, 2, 6), Hawkes(2, 3, 0.4), REGIMES])
def test_the_premium_rises_from_the_expected_loss(process):
    risks = [filtered(process, Calendar(("trend", "season"), [0.2, 0.5, -0.3]))]
    measures = None, Esscher(), Esscher(form="published"), Esscher(1 + 1e-9, 1 + 1e-9), Esscher(1.1)
    plain, *neutral, loaded = (
        layer_losses(risks, Contract("5xs0", "20xs40"), Scenario(esscher=each)).mean[0]
        for each in measures
    )
    np.testing.assert_allclose(neutral, plain, rtol=1e-6)
    assert loaded > 1.1 * plain


@pytest.mark.parametrize("measure", [Esscher(1.3, nu=-0.05), Esscher(1.1, 1.8)])
@pytest.mark.parametrize("seen", [True, False])
@pytest.mark.parametrize("process", [PROCESS, Hawkes(2, 3, 0.4), REGIMES])
def test_the_loaded_risk_has_the_measures_law(process, seen, measure):
    risk, contract = filtered(process) if seen else Risk(process, SIZES), Contract("5xs0", "20xs20")
    direct = layer_losses([risk], contract, Scenario(esscher=measure))
    assert layer_losses([loaded_risk(risk, measure)], contract).mean == pytest.approx(
        direct.mean, rel=1e-5
    )


def test_pending_claims_that_no_intensity_gives_are_refused():
    risk = Risk(PROCESS, SIZES, filtered=State(np.array([[0.0, 0.0, 1.0]])))
    with pytest.raises(InputError, match="mixture of Poisson"):
        layer_losses([risk], Contract(), Scenario(esscher=Esscher(1.2)))
