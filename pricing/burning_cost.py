"""What a contract would have paid on the claims that were seen, had they come at any time."""

import math

import numpy as np

from likelihoods.checks import FloatArray
from pricing.contracts import Contract
from pricing.scenario import Scenario

_RESAMPLED_CLAIMS, _MOST_RESAMPLED_CLAIMS = 400_000, 4_000_000
_FEWEST_COVERS, _MOST_COVERS = 200, 50_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def mean_discount(scenario: Scenario) -> float:
    """The discount factor of a payment that is equally likely at any time of the cover."""
    if not scenario.discounts:
        return 1.0
    return float(scenario.factors(scenario.horizon * (1 + _NODES) / 2) @ _WEIGHTS) / 2


def resampled_cost(
    amounts: FloatArray,
    counts: FloatArray,
    contract: Contract,
    scenario: Scenario,
    rng: np.random.Generator,
) -> tuple[float, float] | None:
    """The expected loss and its standard error, if past amounts arrived independently.

    `counts` are equally likely values of the expected number of claims. The result is None for a
    book too large to simulate in passing.
    """
    paying = amounts[amounts > contract.per_claim.retention]
    if not paying.size:
        return 0.0, 0.0
    kept = amounts if contract.least_claims > 1 else paying
    expected = counts * kept.size / amounts.size
    if expected.mean() * _FEWEST_COVERS > _MOST_RESAMPLED_CLAIMS:
        return None
    covers = int(np.clip(_RESAMPLED_CLAIMS / (1 + expected.mean()), _FEWEST_COVERS, _MOST_COVERS))
    owners = np.repeat(np.arange(covers), rng.poisson(rng.choice(expected, covers)))
    times = scenario.horizon * (np.sort(owners + rng.random(owners.size)) - owners)
    edges = scenario.periods
    periods = owners * edges.size + np.searchsorted(edges[1:-1], times)
    sizes = rng.choice(kept, owners.size)
    factors, early = scenario.factors(times), scenario.discount_terms == "discounted"
    found = contract.recoveries(times, sizes, periods, factors=factors if early else None)
    losses = np.bincount(owners, found.paid * (1.0 if early else factors), covers).astype(
        np.float64
    )
    # The total before event and annual terms has a known mean, which takes out much of the noise.
    excess = np.bincount(owners, found.subject, covers)
    excess = excess - expected.mean() * contract.per_claim.pay(kept).mean()
    if excess.var() > 0:
        losses -= excess * np.mean((losses - losses.mean()) * excess) / excess.var()
    return max(float(losses.mean()), 0.0), float(losses.std() / math.sqrt(covers))
