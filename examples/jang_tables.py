"""Tables 1 to 9 of Jang, Laub, Siu and Zhao, by transform, under the Esscher form they publish."""

import math
from functools import cache

from examples.paper_table import Cell, Table
from likelihoods import DynamicContagion
from likelihoods.severity import Gamma
from pricing import Contract, Layer, Risk
from pricing.esscher.measure import Esscher
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario

PATHS = 100_000
STANDARD_ERRORS = 3.0
# The paper's "exact" means come from a numerical integral: its base case is printed as 37.757126,
# where tight ODE solves give 37.748432.
QUADRATURE = 1e-3
MISPRINTS = {"delta = 7": "the paper's own Corollary 3.4 gives 58.4217"}

RETENTIONS = (0.0, 25.0, 37.64, 50.0, 75.0, 100.0)
# For each retention, the simulated stop-loss in the real world and under the Esscher measure.
STOP_LOSSES = {
    1: (
        "dynamic contagion",
        {},
        (13.867646, 2.556228, 1.011775, 0.406231, 0.062353, 0.010058),
        (37.635418, 18.752166, 12.792098, 8.738347, 4.023879, 1.852134),
    ),
    8: (
        "generalised Hawkes",
        {"rho": 0.0},
        (9.643789, 1.251784, 0.441185, 0.160856, 0.019958, 0.002533),
        (22.869498, 8.592431, 5.278698, 3.318908, 1.351518, 0.573990),
    ),
    9: (
        "shot-noise Cox",
        {"a": 0.0, "beta": math.inf},
        (5.804331, 0.231064, 0.035712, 0.004792, 0.000030, 0.000000),
        (12.216566, 1.840665, 0.608449, 0.192236, 0.017000, 0.001662),
    ),
}
# For each value of one parameter: the mean, the simulated mean, and the stop-loss at 25.
_BASE = (37.757126, 37.64, 18.75)
SENSITIVITIES = {
    2: ("theta", {1.0: (28.137195, 28.12, 11.27), 1.25: _BASE,
                  1.5: (49.413007, 49.25, 28.80), 1.75: (63.671363, 63.58, 41.95)}),
    3: ("psi", {1.0: (34.775140, 34.84, 16.69), 1.25: _BASE,
                1.5: (40.737259, 40.67, 21.13), 1.75: (43.718045, 43.83, 23.66)}),
    4: ("nu", {-0.01: (22.322487, 22.39, 7.13), -0.05: _BASE,
               -0.08: (62.101734, 61.90, 40.47), -0.1: (93.448189, 93.15, 70.32)}),
    5: ("delta", {2.0: (43.634528, 43.60, 24.23), 3.0: _BASE,
                  5.0: (32.620608, 32.69, 14.26), 7.0: (58.289065, 58.21, 37.36)}),
    6: ("alpha", {1.0: (53.134574, 53.19, 32.01), 2.0: _BASE,
                  3.0: (32.736742, 32.74, 15.03), 4.0: (30.246361, 30.30, 13.28)}),
    7: ("beta", {1.0: _BASE, 1.5: (31.529562, 31.50, 13.08),
                 2.0: (29.013963, 29.04, 10.90), 2.5: (27.659677, 27.73, 9.77)}),
}  # fmt: skip


@cache
def stop_loss(
    retention: float,
    loaded: bool = True,
    *,
    a: float = 1.0,
    rho: float = 4.0,
    delta: float = 3.0,
    alpha: float = 2.0,
    beta: float = 1.0,
    theta: float = 1.25,
    psi: float = 1.25,
    nu: float = -0.05,
) -> tuple[float, float]:
    """The premium in the paper's symbols, and how far off a simulation of its size may be."""
    arrivals = DynamicContagion(
        baseline=a,
        decay=delta,
        branching=1 / (beta * delta),
        shock_rate=rho,
        shock_size=1 / alpha,
        initial_intensity=1.0,
    )
    measure = Esscher(theta, psi, nu, b=0.01, form="published") if loaded else None
    losses = layer_losses(
        [Risk(arrivals, Gamma(shape=3, scale=2.5))],
        Contract(aggregate=Layer(retention=retention)),
        Scenario(esscher=measure),
    )
    return float(losses.mean[0]), STANDARD_ERRORS * math.sqrt(losses.variance[0] / PATHS)


def tables() -> list[Table]:
    found = []
    for number, (model, changes, real, tilted) in STOP_LOSSES.items():
        cells = [
            Cell(f"L = {retention:g}", column, printed, *stop_loss(retention, loaded, **changes))
            for retention, *pair in zip(RETENTIONS, real, tilted, strict=True)
            for column, loaded, printed in zip(
                ("real world", "Esscher"), (False, True), pair, strict=True
            )
        ]
        found.append(Table(number, f"Stop-loss premiums, {model}", cells))
    for number, (name, rows) in SENSITIVITIES.items():
        cells = []
        for value, (exact, simulated, excess) in rows.items():
            row, (mean, error) = f"{name} = {value:g}", stop_loss(0.0, **{name: value})
            cells += [
                Cell(row, "mean", exact, mean, QUADRATURE * mean, MISPRINTS.get(row, "")),
                Cell(row, "simulated mean", simulated, mean, error),
                Cell(row, "stop-loss at 25", excess, *stop_loss(25.0, **{name: value})),
            ]
        found.append(Table(number, f"Changing {name}", cells))
    return sorted(found, key=lambda table: table.number)
