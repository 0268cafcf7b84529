"""The loss of a `[loss]` model file or fit, in the form that premiums are made from."""

import math
from collections.abc import Sequence

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.bonds.erosion import steadied
from pricing.contracts import WHOLE, Contract, merged
from pricing.loss_process import LossProcess
from pricing.losses.distributions import Sample, mixture_moments
from pricing.losses.layers import LayerLosses
from pricing.losses.valuation import Outlook
from pricing.scenario import Scenario

_PATHS = 100_000


def accumulated_outlooks(
    draws: LossProcess | Sequence[LossProcess],
    tower: Sequence[Contract],
    scenario: Scenario,
    seed: int,
) -> list[Outlook]:
    """The accumulated loss at the horizon: exact mean and variance, and a simulated tail.

    The first of several `draws` is the estimate, and has as many paths as all the others.
    """
    by_claim = any(each.per_claim != WHOLE or each.per_event for each in tower)
    if scenario.esscher or scenario.forced or by_claim:
        raise InputError(
            "a [loss] model has no single claims, so it takes an aggregate layer and a principle, "
            "but no per-claim or per-event layer, Esscher measure or stress"
        )
    processes = [draws] if isinstance(draws, LossProcess) else list(draws)
    horizon, factor = scenario.horizon, float(scenario.factors(scenario.horizon))
    before = factor if scenario.discount_terms == "discounted" else 1.0
    totals = _totals(processes, horizon, seed)
    each_draw = len(totals[-1])
    whole = np.array([(each.mean(horizon), each.variance(horizon)) for each in processes]).T
    counts = np.array([each.expected_jumps(horizon) for each in processes])

    def outlook(contracts: Sequence[Contract]) -> Outlook:
        def paid_on(total: FloatArray) -> FloatArray:
            layers = [each.share * each.annual.pay(before * total) for each in contracts]
            return factor / before * np.sum(layers, axis=0)

        paid, top = list(map(paid_on, totals)), max(each.annual.top for each in contracts) / before
        mean, error = _means(paid)
        variance = _means(
            [(each - each.mean()) ** 2 * each.size / (each.size - 1) for each in paid]
        )[0]
        single = merged(contracts)
        exact = single is not None and single.annual == WHOLE
        if exact:
            scale = factor * contracts[0].share
            mean, variance, error = scale * whole[0], scale**2 * whole[1], 0 * error
        attach, exhaust = _means([each > 0 for each in paid]), _means([t >= top for t in totals])
        rows = mean, variance, attach[0], exhaust[0], 0 * mean, error, counts
        outcomes = np.concatenate([each[:each_draw] for each in paid])
        return LayerLosses(*rows, simulated=not exact), Sample(
            outcomes, *mixture_moments(mean, variance)
        )

    return [
        outlook(each) for each in [*([each] for each in tower), *([tower] if tower[1:] else [])]
    ]


def _totals(processes: Sequence[LossProcess], horizon: float, seed: int) -> list[FloatArray]:
    paths = processes[0].affordable_paths(horizon, _PATHS)
    counts = [paths, *[max(paths // len(processes), 20)] * (len(processes) - 1)]
    jobs = zip(processes, counts, np.random.default_rng(seed).spawn(len(counts)), strict=True)
    return map_threads(lambda job: job[0].walk(np.array([horizon]), *job[1:])[0][:, 0], jobs)


def _means(outcomes: Sequence[np.ndarray]) -> tuple[FloatArray, FloatArray]:
    """Each draw's mean, without the noise in their spread, and its standard error."""
    errors = np.array([each.std() / math.sqrt(each.size) for each in outcomes])
    return steadied(np.array([each.mean() for each in outcomes]), errors, True)[0], errors
