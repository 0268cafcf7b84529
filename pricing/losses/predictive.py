"""How variable next period is, allowing for chance and for the uncertain parameters together."""

import math
from collections.abc import Sequence

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.threads import map_threads
from pricing.contracts import Contract, as_tower, merged
from pricing.losses.distributions import Discrete, Distribution, Sample, mixture_moments
from pricing.losses.layers import (
    DRAWS_AT_ONCE,
    FEW_DRAWS,
    LayerLosses,
    has_transform,
    transformed_losses,
)
from pricing.losses.mixture import Mixture
from pricing.losses.simulated_losses import Simulation, sample_means, sample_variances
from pricing.losses.totals import Totals
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.counts import count_probabilities

Outlook = tuple[LayerLosses, Distribution]
"""A contract's loss under each draw, and its posterior-predictive distribution."""


def predictive_count(
    risks: Sequence[Risk], scenario: Scenario | None = None, *, seed: int = 0
) -> Discrete:
    """The distribution of the number of claims. `probabilities[k]` is the chance of k."""
    terms = scenario or Scenario()
    if risks[0].arrivals.dynamics() is None:
        counts = Simulation.of(risks, [], terms, seed).counts
        law = np.bincount(counts.astype(np.int64).ravel()).astype(np.float64)
    else:
        law = np.zeros(1)
        for offset in range(0, len(risks), 4 * DRAWS_AT_ONCE):
            part = risks[offset : offset + 4 * DRAWS_AT_ONCE]
            for each in map_threads(lambda risk: count_probabilities(risk, terms), part):
                law = np.pad(law, (0, each.size - law.size)) if each.size > law.size else law
                law[: each.size] += each
    return Discrete(np.arange(law.size, dtype=np.float64), law)


def predictive_loss(
    risks: Sequence[Risk],
    contract: Contract | Sequence[Contract] | None = None,
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
) -> Distribution:
    """The distribution of what a contract, or a whole tower, pays."""
    tower = as_tower(contract)
    single = merged(tower)
    return outlooks(risks, [single] if single else tower, scenario or Scenario(), seed)[-1][1]


def outlooks(
    risks: Sequence[Risk], tower: Sequence[Contract], scenario: Scenario, seed: int
) -> list[Outlook]:
    """The outlook of each contract and then, if there are several, of all together."""
    single = merged(tower)
    contracts = [*tower, single] if single and len(tower) > 1 else list(tower)
    exact = has_transform(risks[0], scenario)
    # With discounting each frequency needs its own solution, too many for a posterior's tail.
    dynamics = risks[0].arrivals.dynamics()
    steps = dynamics.decay * scenario.horizon if dynamics else 0.0
    slow = scenario.discount and (len(risks) > FEW_DRAWS or steps > 2000)
    simulation = None
    if slow or not exact or not single:
        simulation = Simulation.of(risks, contracts, scenario, seed)

    results: list[Outlook] = []
    totals: Totals | None = None
    for index, contract in enumerate(contracts):
        if exact:
            if totals is None or totals.layer != contract.per_claim:
                totals = Totals(risks, contract.per_claim, scenario)
            losses = transformed_losses(totals, contract)
            if not slow:
                results.append((losses, Mixture(totals, contract, losses)))
                continue
        assert simulation is not None
        losses = losses if exact else simulation.losses(index)
        moments = mixture_moments(losses.mean, losses.variance)
        results.append((losses, Sample(simulation.paid(index), *moments)))
    if simulation and not single:
        paid = sum(simulation.paid(index) for index in range(len(tower)))
        results.append(_together([losses for losses, _ in results], np.asarray(paid)))
    return results


def _together(layers: list[LayerLosses], paid: FloatArray) -> Outlook:
    """Layers with annual terms of their own: means add up, and their joint law is simulated."""
    mean = np.sum([each.mean for each in layers], axis=0)
    error = np.sum([each.error for each in layers], axis=0)
    infinite = np.any([np.isinf(each.variance) for each in layers], axis=0)
    variance = np.where(infinite, math.inf, sample_variances(paid))
    attach = np.max(np.array([sample_means(np.sign(paid))[0], *(e.attach for e in layers)]), axis=0)
    exhaust = np.min(np.array([each.exhaust for each in layers]), axis=0)
    first = layers[0]
    losses = LayerLosses(
        mean, variance, attach, exhaust, np.zeros_like(mean), error, first.count, first.simulated
    )
    return losses, Sample(paid, *mixture_moments(mean, variance))
