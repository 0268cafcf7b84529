"""The regime model's parameters and starting states."""

from dataclasses import replace

import numpy as np
import pytest

from likelihoods import InputError, Regime, Times

MODEL = Regime(
    [[-0.5, 0.5], [1, -1]], [1, 3], decay=4, shock_rate=[0.5, 3], shock_size=[4, 8], branching=0.2
)


def mean_intensities(state):
    """The mean intensity given each regime that `state` allows."""
    held = state.pending.sum(axis=1) > 0
    pending = state.pending[held] @ np.arange(state.pending.shape[1])
    return MODEL.baseline[held] + state.excitation + 4 * pending / state.pending[held].sum(axis=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generator": [[-1, 0.5], [1, -1]]}, "add up to 0"),
        ({"generator": [[1, -1], [1, -1]]}, "negative entry"),
        ({"generator": [[-1, 1]]}, "square"),
        ({"generator": np.zeros((9, 9))}, "at most 8 regimes"),
        ({"generator": np.zeros((2, 2))}, "never lead to each other"),
        ({"baseline": [1, 2, 3]}, "baseline must have one entry for each"),
        ({"baseline": 2.0}, "baseline must be a list"),
        ({"shock_rate": [1, -1]}, "shock_rate must be at least 0"),
        ({"shock_size": None}, "shock_size is missing"),
        ({"decay": None}, "decay is missing"),
        ({"branching": float("nan")}, "branching must be a finite"),
        ({"initial_regime": 2}, "from 0 to 1"),
        ({"initial_regime": True}, "whole number"),
        ({"initial_intensity": 2.0}, "at least 3"),
    ],
)
def test_bad_parameters_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        replace(MODEL, **change)


def test_gamma_jumps_have_no_likelihood():
    with pytest.raises(InputError, match="shock_shape must be 1"):
        replace(MODEL, shock_shape=2.0).loglik(Times(np.array([0.5]), 1.0))


def test_vector_and_long_run_rate():
    assert MODEL.vector().tolist() == [1, 3, 0.5, 3, 4, 8, 4, 0.2, 0.5, 1]
    assert MODEL.long_run_rate() == pytest.approx((2 / 3 * 1.5 + 1 / 3 * 9) / 0.8)


def test_a_chain_that_never_moves_stays_where_it_starts():
    frozen = replace(MODEL, generator=np.zeros((2, 2)), initial_regime=1)
    assert frozen.long_run_rate() == pytest.approx(9 / 0.8)
    assert mean_intensities(frozen.initial_state()) == pytest.approx([9 / 0.8])


def test_an_initial_intensity_holds_in_whichever_regime_comes_first():
    assert MODEL.initial_state() is None
    state = replace(MODEL, initial_intensity=7.0).initial_state()
    assert state.pending.sum(axis=1) == pytest.approx([2 / 3, 1 / 3])
    assert mean_intensities(state) == pytest.approx([7, 7])


@pytest.mark.parametrize("regime", [0, 1])
def test_an_initial_regime_alone_is_stationary_given_that_regime(regime):
    # E[excitation; regime] balances switching, decay, and the jumps at shocks and claims.
    shares = np.array([2 / 3, 1 / 3])
    inflow = shares * (MODEL.shock_rate * MODEL.shock_size + 0.2 * 4 * MODEL.baseline)
    excitation = np.linalg.solve(4 * 0.8 * np.eye(2) - MODEL.generator.T, inflow) / shares
    state = replace(MODEL, initial_regime=regime).initial_state()
    assert mean_intensities(state) == pytest.approx([(MODEL.baseline + excitation)[regime]])
