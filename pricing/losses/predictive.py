"""How variable next period is, allowing for chance and for the uncertain parameters together."""

from collections.abc import Sequence

import numpy as np

from likelihoods.threads import map_threads
from pricing.contracts import Contract, as_tower, merged
from pricing.losses.distributions import Discrete, Distribution
from pricing.losses.layers import DRAWS_AT_ONCE
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.losses.valuation import Valuation
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.transform.counts import count_probabilities


def predictive_count(
    risks: Sequence[Risk], scenario: Scenario | None = None, *, seed: int = 0
) -> Discrete:
    """The distribution of the number of claims. `probabilities[k]` is the probability of k."""
    terms = scenario or Scenario()
    if not Risks.of(risks).has_dynamics:
        counts = SimulatedLosses.of(risks, [], terms, seed).counts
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
    return Valuation(risks, [single] if single else tower, scenario or Scenario(), seed).whole()[1]
