"""The Hawkes process against hawkes-rs, intensify and hawkesbook: likelihood, fit and simulation.

Each peer is called by its quickest route, below its Python wrappers where it has them.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import hawkesbook
import intensify
import numpy as np
from hawkes import univariate as hawkes_rs
from intensify._rust import _ext as intensify_core

import calib
from benchmarks.harness import Comparison, best_time
from calib.fitting.arrivals.data import ArrivalData
from likelihoods import Hawkes, Times, hawkes_loglik
from likelihoods.calendar import FLAT
from likelihoods.simulation import quiet_state, simulate_arrivals

TRUTH = Hawkes(baseline=50.0, decay=200.0, branching=0.5)
Work = Callable[[], Any]


def run(quick: bool = False) -> list[Comparison]:
    end = (2_000 if quick else 100_000) / TRUTH.long_run_rate()
    observed = Times(simulate_arrivals(TRUTH, end, np.random.default_rng(1)), end)
    seconds = 0.0 if quick else 1.0
    return [_likelihood(observed, seconds), *_fit(observed, seconds), _simulation(end, seconds)]


def _likelihood(observed: Times, seconds: float) -> Comparison:
    times, end = observed.times, observed.end
    baseline, branching, decay = 45.0, 0.55, 180.0
    for_rs = hawkes_rs.Parameters(baseline, branching, decay)
    for_book = np.array([baseline, branching * decay, decay])

    def ours() -> Any:
        return hawkes_loglik(times, end, baseline, branching, decay)

    def book() -> Any:
        value = hawkesbook.exp_log_likelihood(times, end, for_book)
        by_baseline, by_jump, by_decay = hawkesbook.deriv_exp_log_likelihood(times, end, for_book)
        return -value, (-by_baseline, -by_jump * decay, -by_decay - by_jump * branching)

    peers: dict[str, Work] = {
        "hawkes-rs": lambda: hawkes_rs.negative_log_likelihood_and_gradient(for_rs, times, end),
        "intensify": lambda: intensify_core.likelihood.uni_exp_neg_ll_with_grad(
            times, end, baseline, branching, decay
        ),
        "hawkesbook": book,
    }
    value, gradient = ours()
    for name, work in peers.items():
        loss, slopes = work()
        np.testing.assert_allclose(-loss, value, rtol=1e-10, err_msg=name)
        np.testing.assert_allclose(-np.array(slopes), gradient, rtol=1e-6, err_msg=name)
    work_done = f"Hawkes value and gradient, {observed.claims:,} claims"
    return _race(work_done, ours, peers, 10, seconds)


def _fit(observed: Times, seconds: float) -> list[Comparison]:
    """Ours is the search behind `calib.fit`: all its starts, and the Hessian at the peak."""
    times, end = observed.times, observed.end
    claims = calib.Claims.from_times(times, None, start=0, end=end)
    # The peers that need a start are given a good one.
    baseline, branching, decay = observed.claims / end / 2, 0.5, observed.claims / end

    def ours() -> float:
        return ArrivalData(claims, claims.observed(), "exact times", FLAT).best("hawkes")[0]

    def whole() -> Any:
        options = {"severity": None, "calendar": None, "method": "mle", "progress": False}
        return calib.fit(claims, model="hawkes", **options)

    def by_intensify(tolerance: float) -> float:
        kernel = intensify.ExponentialKernel(alpha=branching, beta=decay)
        process = intensify.UnivariateHawkes(baseline, kernel)
        return intensify.MLEInference(tol=tolerance).fit(process, times, end).log_likelihood

    def by_book() -> float:
        start = np.array([baseline, branching * decay, decay])
        return hawkesbook.exp_log_likelihood(
            times, end, hawkesbook.exp_mle_with_grad(times, end, start)
        )

    best = ours()
    assert abs(whole().central()[0].loglik(observed) - best) < 1e-3
    with warnings.catch_warnings(action="ignore"):
        # By default intensify stops nats short. It gets the loosest tolerance that does not.
        loosest = next(tol for tol in 0.1 ** np.arange(5, 15) if best - by_intensify(tol) < 0.1)
        peers: dict[str, Work] = {
            "hawkes-rs": lambda: -hawkes_rs.fit(times, end).negative_log_likelihood,
            "intensify": lambda: by_intensify(loosest),
            "hawkesbook": by_book,
        }
        for name, work in peers.items():
            assert -1e-4 < best - work() < 0.1, name
        work_done = f"Hawkes maximum likelihood, {len(claims):,} claims"
        search = _race(work_done, ours, peers, 5, seconds)
    return [
        search,
        Comparison(
            "The whole of calib.fit by maximum likelihood",
            search.peer,
            best_time(whole, seconds=seconds),
            search.theirs,
            detail="It also fits Poisson, and makes 1,000 draws of each.",
        ),
    ]


def _simulation(end: float, seconds: float) -> Comparison:
    baseline, branching, decay = TRUTH.baseline, TRUTH.branching, TRUTH.decay
    for_book = np.array([baseline, branching * decay, decay])
    expected = TRUTH.long_run_rate() * end
    core, rng = intensify_core.simulation, np.random.default_rng(2)

    def ours() -> Any:
        return simulate_arrivals(TRUTH, end, rng, state=quiet_state(TRUTH))

    peers: dict[str, Work] = {
        "hawkes-rs": lambda: hawkes_rs.simulate(
            hawkes_rs.Parameters(baseline, branching, decay), end, 2
        ),
        "intensify (thinning)": lambda: core.simulate_uni_exp_hawkes(
            end, baseline, branching, decay, 2
        ),
        "intensify (branching)": lambda: core.simulate_uni_exp_branching(
            end, baseline, branching, decay, 2
        ),
        "hawkesbook (thinning)": lambda: hawkesbook.exp_simulate_by_thinning(for_book, end),
        "hawkesbook (composition)": lambda: hawkesbook.exp_simulate_by_composition(
            for_book, round(expected)
        ),
    }
    hawkesbook.numba_seed(2)
    for name, work in {"claimcalib": ours, **peers}.items():
        # Paths differ, so each is held to the law: at the truth, its score is noise.
        times = np.asarray(work())
        _, score = hawkes_loglik(times, times[-1], baseline, branching, decay)
        relative = score * [baseline, branching, decay] / math.sqrt(times.size)
        assert np.abs(relative).max() < 3, name
        assert abs(times.size - expected) < 5 * math.sqrt(expected) / (1 - branching), name
    return _race(f"Hawkes simulation, {expected:,.0f} claims", ours, peers, 2, seconds)


def _race(
    work: str, ours: Work, peers: Mapping[str, Work], target: float, seconds: float
) -> Comparison:
    times = {name: best_time(peer, seconds=seconds) for name, peer in peers.items()}
    fastest = min(times, key=times.__getitem__)
    detail = ", ".join(f"{name} {1e3 * time:.3g} ms" for name, time in times.items())
    return Comparison(
        work, fastest, best_time(ours, seconds=seconds), times[fastest], target, detail
    )
