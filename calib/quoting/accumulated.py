"""The loss of a `[loss]` model file, in the form that premiums are made from."""

import math
from collections.abc import Sequence

import numpy as np

from likelihoods.errors import InputError
from pricing.contracts import WHOLE, Contract, merged
from pricing.loss_process import LossProcess
from pricing.losses.distributions import Sample
from pricing.losses.layers import LayerLosses
from pricing.losses.predictive import Outlook
from pricing.scenario import Scenario

_PATHS = 100_000


def accumulated_outlooks(
    process: LossProcess, tower: Sequence[Contract], scenario: Scenario, seed: int
) -> list[Outlook]:
    """The accumulated loss at the horizon: exact mean and variance, and a simulated tail."""
    if scenario.esscher or scenario.forced or any(each.per_claim != WHOLE for each in tower):
        raise InputError(
            "a [loss] model has no single claims, so it takes an aggregate layer and a principle, "
            "but no per-claim layer, Esscher measure or stress"
        )
    horizon, factor = scenario.horizon, math.exp(-scenario.discount * scenario.horizon)
    mean, variance = factor * process.mean(horizon), factor**2 * process.variance(horizon)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    after = weights @ [process.mean(horizon * (1 + node) / 2) for node in nodes] / 2
    count = horizon * (process.shock_rate + after * bool(process.self_size))
    paths = int(np.clip(2e7 / (1 + count), 1000, _PATHS))
    totals = factor * process.simulate([horizon], paths=paths, seed=seed)[0][:, 0]

    def outlook(contracts: Sequence[Contract]) -> Outlook:
        paid = np.sum([each.share * each.annual.pay(totals) for each in contracts], axis=0)
        single = merged(contracts)
        exact = single is not None and single.annual == WHOLE
        share = contracts[0].share
        first, second = (share * mean, share**2 * variance) if exact else (paid.mean(), paid.var())
        exhaust = np.mean(totals >= max(each.annual.top for each in contracts))
        error = 0.0 if exact else math.sqrt(second / paths)
        rows = np.array([first, second, np.mean(paid > 0), exhaust, 0.0, error, count])[:, None]
        losses = LayerLosses(*rows, simulated=not exact)  # type: ignore[misc]
        return losses, Sample(paid, float(first), math.sqrt(second))

    return [outlook([each]) for each in tower] + [outlook(tower)] * (len(tower) > 1)
