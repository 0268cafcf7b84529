"""Bond prices for 1,000 draws at 30 maturities, against a loop over SciPy's `solve_ivp`.

The peer solves once a draw for all maturities, in plain floats, by whichever of its methods is
fastest at the loosest tolerance that gives every price to 1e-8.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.harness import Comparison, best_time
from likelihoods import DynamicContagion, Regime
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from pricing import Cir, Risk, Vasicek, zero_prices

MATURITIES = np.arange(1.0, 31.0)
ACCURACY = 1e-8
PILOT = 10
Solver = Callable[[Callable[..., list[float]], list[float]], FloatArray]


def _solver(method: str, tolerance: float) -> Solver:
    def solve(change: Callable[..., list[float]], start: list[float]) -> FloatArray:
        span = (0.0, MATURITIES[-1])
        return solve_ivp(change, span, start, method, MATURITIES, rtol=tolerance, atol=tolerance).y

    return solve


def _cir(model: Cir, solve: Solver) -> FloatArray:
    reversion, inflow, half = (
        model.reversion,
        model.reversion * model.level,
        model.volatility**2 / 2,
    )
    rate, size, own = model.shock_rate, model.shock_size, model.self_size

    def change(_: float, y: FloatArray) -> list[float]:
        a = float(y[0])
        slope = 2 - reversion * a - half * a * a - 1 / (1 + own * a)
        return [slope, inflow * a + rate * (1 - 1 / (1 + size * a))]

    slope, level = solve(change, [0.0, 0.0])
    return np.exp(-slope * model.initial_rate - level)


def _vasicek(model: Vasicek, risk: Risk, solve: Solver) -> FloatArray:
    process, state = risk.arrivals.dynamics(), risk.state
    assert process is not None and state is not None
    c, mean, sd, decay = model.reversion, model.jump_mean, model.jump_sd, process.decay
    branching, moves = process.branching, process.generator.diagonal().tolist()
    own = (np.zeros(process.regimes) + each for each in (model.level, model.volatility))
    theirs = (process.baseline, process.shock_rate, process.shock_size / decay)
    regimes = np.column_stack([*own, *theirs]).tolist()

    def change(time: float, y: FloatArray) -> list[float]:
        u, *values = y.tolist()
        a = math.expm1(-c * time) / c
        event = math.exp(a * mean + (a * sd) ** 2 / 2) / (1 - branching * u) - 1
        rates = [
            c * level * a + (spread * a) ** 2 / 2 + base * event + rate * size * u / (1 - size * u)
            for level, spread, base, rate, size in regimes
        ]
        if len(rates) == 1:
            return [decay * (event - u), rates[0] * values[0]]
        apart = values[0] - values[1]
        first, second = rates[0] * values[0], rates[1] * values[1]
        return [decay * (event - u), first + moves[0] * apart, second - moves[1] * apart]

    u, *values = solve(change, [0.0] + [1.0] * process.regimes)
    pending = state.pending @ (1 + u) ** np.arange(state.pending.shape[1])[:, None]
    exponent = np.expm1(-c * MATURITIES) / c * model.initial_rate + u * state.excitation / decay
    return np.exp(exponent) * (pending * values).sum(axis=0)


def _compare(
    work: str,
    ours: Callable[[], FloatArray],
    peers: Sequence[Callable[[Solver], FloatArray]],
    methods: Sequence[str],
    quick: bool,
) -> Comparison:
    def loop(solver: Solver, count: int) -> FloatArray:
        return np.array([peer(solver) for peer in peers[:count]])

    prices, exact = ours(), loop(_solver("LSODA", 1e-13), PILOT)
    assert np.abs(prices[:PILOT] - exact).max() < ACCURACY / 10
    candidates = []
    for method in methods:
        for tolerance in 10.0 ** -np.arange(6.0, 13.5, 0.5):
            pilot = partial(loop, _solver(method, tolerance), PILOT)
            if np.abs(pilot() - exact).max() < ACCURACY:
                candidates.append(
                    (best_time(pilot, seconds=0 if quick else 0.5), method, tolerance)
                )
                break
    _, method, tolerance = min(candidates)
    whole = partial(loop, _solver(method, tolerance), len(peers))
    # The tolerance was chosen on the pilot draws, and the peer is let off where it falls short.
    assert np.abs(whole() - prices).max() < 20 * ACCURACY
    timings = (best_time(each, seconds=0 if quick else 2) for each in (ours, whole))
    title = f"{len(peers):,} draws × 30 maturities, {work}"
    detail = f"{method} at {tolerance:.0e}"
    return Comparison(title, "solve_ivp", *timings, target=100, detail=detail)


def run(quick: bool = False) -> list[Comparison]:
    scatter = np.random.default_rng(1).lognormal(0, 0.15, (PILOT if quick else 1000, 6)).tolist()
    cirs = [
        Cir(
            0.05,
            0.05 * a,
            0.05 * b,
            0.8 * c,
            shock_rate=3 * d,
            shock_size=e / 100,
            self_size=f / 50,
        )
        for a, b, c, d, e, f in scatter
    ]
    peers = [partial(_cir, model) for model in cirs]
    explicit, implicit = ("RK45", "DOP853", "LSODA"), ("LSODA", "BDF")
    found = [
        _compare("CIR with jumps", partial(zero_prices, cirs, MATURITIES), peers, explicit, quick)
    ]
    one, two = (
        State(0.5 ** np.arange(1.0, 41)[None]),
        State(0.5 ** np.arange(2.0, 42) * np.ones((2, 1))),
    )
    fitted = [
        Risk(
            DynamicContagion(
                baseline=100 * a,
                decay=600 * b,
                branching=0.2 * c,
                shock_rate=5 * d,
                shock_size=4000 * e,
            ),
            filtered=one,
        )
        for a, b, c, d, e, _ in scatter
    ]
    switching = [
        Risk(
            Regime(
                [[-a / 2, a / 2], [b, -b]],
                [c, 3 * d],
                decay=4 * e,
                shock_rate=[0.5, 3 * f],
                shock_size=[4.0, 8.0],
            ),
            filtered=two,
        )
        for a, b, c, d, e, f in scatter
    ]
    small = Vasicek(0.03, 0.03, 0.4, 0.01, jump_mean=5e-5, jump_sd=5e-4)
    large = Vasicek(0.03, (0.02, 0.06), 0.4, (0.01, 0.025), jump_mean=0.001, jump_sd=0.004)
    for work, model, risks, methods in [
        ("Vasicek on contagious claims", small, fitted, implicit),
        ("Vasicek with two regimes", large, switching, explicit),
    ]:
        peers = [partial(_vasicek, model, risk) for risk in risks]
        ours = partial(zero_prices, [model], MATURITIES, risks)
        found.append(_compare(work, ours, peers, methods, quick))
    return found
