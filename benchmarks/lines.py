"""Five lines that excite each other, against intensify: the likelihood, and the fit.

The peer's quick likelihood holds the decay fixed, and works out each claim's sums once for that
decay. To fit the decay too it must work them out again, so both cases are shown.
"""

import warnings
from typing import Any

import intensify
import numpy as np
from intensify._rust import _ext as intensify_core
from scipy import optimize

import calib
from benchmarks.harness import Comparison, best_time
from calib.fitting.arrivals.data import ArrivalData
from likelihoods import CrossExcitation, LineTimes
from likelihoods.calendar import FLAT
from likelihoods.simulation import quiet_state, simulate_paths

LINES = 5
BRANCHING = 0.3 * np.eye(LINES) + 0.15 * np.roll(np.eye(LINES), 1, axis=0) + 0.02
TRUTH = CrossExcitation(np.array([20.0, 14.0, 10.0, 8.0, 5.0]), 200.0, BRANCHING)


def run(quick: bool = False) -> list[Comparison]:
    end = (5_000 if quick else 100_000) / TRUTH.long_run_rate()
    path = simulate_paths(TRUTH, end, 1, np.random.default_rng(1), state=quiet_state(TRUTH))
    seen = LineTimes(path.times, end, path.lines, LINES)
    by_line = [seen.times[seen.lines == line] for line in range(LINES)]
    seconds = 0.0 if quick else 1.0
    return [*_likelihood(seen, by_line, seconds), *_fit(seen, by_line, seconds)]


def _likelihood(seen: LineTimes, by_line: list[Any], seconds: float) -> list[Comparison]:
    vector, likelihood = 1.1 * TRUTH.vector(), TRUTH.likelihood(seen)
    others, slopes = np.delete(vector, LINES), np.empty(vector.size - 1)

    def prepared() -> Any:
        return intensify_core.likelihood.MvExpRecursiveLogLik(by_line, seen.end, vector[LINES])

    fixed, (value, gradient) = prepared(), likelihood(vector)
    np.testing.assert_allclose(-fixed.loss_and_grad(others, slopes), value, rtol=1e-10)
    np.testing.assert_allclose(-slopes, np.delete(gradient, LINES), rtol=1e-6, atol=1e-6)
    ours = best_time(lambda: likelihood(vector), seconds=seconds)
    anew = best_time(lambda: prepared().loss_and_grad(others, slopes), seconds=seconds)
    held = best_time(lambda: fixed.loss_and_grad(others, slopes), seconds=seconds)
    work = f"Value and gradient for {LINES} lines, {seen.claims:,} claims"
    return [
        Comparison(work, "intensify", ours, anew, 3, "The peer gives no gradient in the decay."),
        Comparison(f"{work}, if only the peer's decay is fixed", "intensify", ours, held),
    ]


def _fit(seen: LineTimes, by_line: list[Any], seconds: float) -> list[Comparison]:
    """Ours is the search behind `calib.fit`: all its starts, and the Hessian at the mode."""
    claims = calib.Claims.from_times(seen.times, None, start=0, end=seen.end)
    start = np.array([each.size / seen.end / 2 for each in by_line])

    def ours() -> tuple[float, dict[str, Any]]:
        return ArrivalData(claims, seen, "exact times", FLAT).best("cross-excitation")

    def given(decay: float, tolerance: float) -> float:
        kernels = [[intensify.ExponentialKernel(0.1, decay) for _ in by_line] for _ in by_line]
        process = intensify.MultivariateHawkes(LINES, start, kernels)
        inference = intensify.MLEInference(tol=tolerance)
        return inference.fit(process, by_line, seen.end, fit_decay=False).log_likelihood

    def searched(tolerance: float) -> float:
        """The peer's own search over decays is quadratic in the claims, so Brent's stands in."""
        found = optimize.minimize_scalar(
            lambda log: -given(np.exp(log), tolerance),
            bounds=np.log([TRUTH.decay / 3, 3 * TRUTH.decay]),
            options={"xatol": 0.005},
        )
        return -found.fun

    best, mode = ours()
    decay = float(mode["decay"])
    with warnings.catch_warnings(action="ignore"):
        # The peer gets the loosest tolerance at which it comes near the maximum.
        loosest = next(tol for tol in 0.1 ** np.arange(5, 15) if best - given(decay, tol) < 0.1)
        assert -1e-3 < best - searched(loosest) < 0.5
        both = best_time(lambda: searched(loosest), seconds=seconds)
        held = best_time(lambda: given(decay, loosest), seconds=seconds)
    work = f"Maximum likelihood for {LINES} lines, {seen.claims:,} claims"
    time = best_time(ours, seconds=seconds)
    return [
        Comparison(work, "intensify", time, both, 2),
        Comparison(f"{work}, if only the peer is told the decay", "intensify", time, held),
    ]
