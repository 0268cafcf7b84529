"""A compound Poisson stop-loss against gemact and aggregate, and a layer over DCP draws."""

import logging
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.harness import Comparison, best_time
from likelihoods import DynamicContagion, Poisson
from likelihoods.severity import Gpd, Lognormal
from pricing import Contract, Layer, Risk
from pricing.losses.layers import layer_losses

RATE, RETENTION, EXACT, ACCURACY = 30.0, 60.0, 2.376533, 1e-5
SPANS = (240, 300, 320, 384, 480, 512, 640, 768, 960)
"""The ranges of loss that each peer may choose from, for every size of grid."""


def gemact_price(power: int, span: float) -> float:
    import gemact
    import twiggy

    twiggy.emitters.clear()  # Its log lines are no part of the work.
    model = gemact.LossModel(
        gemact.Severity("lognormal", {"shape": 1.0, "scale": 1.0}),
        gemact.Frequency("poisson", {"mu": RATE}),
        gemact.PolicyStructure(gemact.Layer(aggr_deductible=RETENTION)),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=2**power,
        n_sev_discr_nodes=2**power,
        sev_discr_step=span / 2**power,
    )
    return float(model.pure_premium_dist[0])


def aggregate_price(power: int, span: float) -> float:
    import aggregate

    model = aggregate.Aggregate(
        "book", exp_en=RATE, sev_name="lognorm", sev_a=1.0, sev_scale=1.0, freq_name="poisson"
    )
    model.update(log2=power, bs=span / 2**power)
    return float(np.maximum(model.xs - RETENTION, 0.0) @ model.agg_density)


def smallest_grid(price: Callable[[int, float], float]) -> tuple[int, float]:
    for power in range(9, 19):
        for span in SPANS:
            if abs(price(power, span) / EXACT - 1) <= ACCURACY:
                return power, span
    raise AssertionError(f"{price.__name__} reaches the accuracy on no grid")


def stop_loss(draws: int, seconds: float) -> Comparison:
    contract = Contract(aggregate=Layer(retention=RETENTION))

    def ours() -> np.ndarray:
        risks = [Risk(Poisson(RATE), Lognormal(0.0, 1.0)) for _ in range(draws)]
        return layer_losses(risks, contract).mean

    error = float(np.abs(ours() / EXACT - 1).max())
    assert error <= ACCURACY
    peers = {}
    for name, price in (("gemact", gemact_price), ("aggregate", aggregate_price)):
        power, span = smallest_grid(price)
        peers[name] = best_time(partial(price, power, span), seconds=seconds), 2**power
    fastest = min(peers, key=lambda name: peers[name][0])
    times = "; ".join(f"{n}: {1e3 * t:.3g} ms on {size:,} points" for n, (t, size) in peers.items())
    return Comparison(
        "Poisson(30) lognormal stop-loss at 60, a draw",
        fastest,
        best_time(ours, seconds=seconds) / draws,
        peers[fastest][0],
        target=10,
        detail=f"Our error is {error:.0e}, over {draws:,} draws. {times}.",
    )


def contagion_draws(draws: int) -> list[Risk]:
    """A posterior's worth of draws for a book of about 200 claims a year."""
    factors = np.random.default_rng(0).lognormal(0.0, 0.1, (draws, 7))
    values = factors * [120.0, 400.0, 0.15, 12.0, 1500.0, 0.6, 1.0]
    return [Risk(DynamicContagion(*row[:5]), Gpd(*row[5:], threshold=1.0)) for row in values]


def contagion_layer(draws: int, seconds: float) -> Comparison:
    """No peer prices this model, so the comparison is with simulating 1,000 years a draw."""
    from pricing.simulation.year_losses import simulate_losses

    contract = Contract(per_claim=Layer(20, 10), aggregate=Layer(100, 50))
    risks = contagion_draws(4 * draws)
    exact = layer_losses(risks[:draws], contract)

    def simulated() -> np.ndarray:
        return simulate_losses(
            risks[:10], lambda y: contract.pay_periods(y.amounts, y.paths.owners, len(y.paths))
        )

    error = np.sqrt(exact.variance[:10].sum() / 1000)
    assert abs(simulated().mean(axis=1).sum() - exact.mean[:10].sum()) < 4 * error
    peaks = []
    for count in (draws, 4 * draws):
        tracemalloc.start()
        layer_losses(risks[:count], contract)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 2**20:.1f} MiB for {count:,} draws")
        tracemalloc.stop()
    return Comparison(
        f"{contract}, over {draws:,} DCP draws",
        "simulating 1,000 years a draw",
        best_time(lambda: layer_losses(risks[:draws], contract), seconds=seconds),
        best_time(simulated, seconds=seconds) * draws / 10,
        detail=f"Peak memory: {', '.join(peaks)}.",
    )


def run(quick: bool = False) -> list[Comparison]:
    draws, seconds = (64, 0.0) if quick else (1000, 2.0)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            return [stop_loss(draws, seconds), contagion_layer(draws, seconds)]
    finally:
        logging.disable(logging.NOTSET)
