"""What a contract would have paid on claims that were seen."""

import math
from itertools import pairwise

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from pricing.contracts import WHOLE, Contract, Recoveries
from pricing.scenario import Scenario

SHORTFALL = 0.02
"""A past period that lacks no more than this share of its length counts as whole."""
_MOST_PERIODS = 10**7
_RESAMPLED_CLAIMS, _MOST_RESAMPLED_CLAIMS = 400_000, 4_000_000
_FEWEST_COVERS, _MOST_COVERS = 200, 50_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def burning_cost(
    times: FloatArray, amounts: FloatArray, years: float, contract: Contract, scenario: Scenario
) -> float | None:
    """What the contract would have paid in an average past cover, with no allowance for trend.

    `times` are years from the start of a window `years` long. Annual terms apply to whole periods,
    counted back from its end, and the result is None if there is no whole period.

    >>> times, amounts = np.array([0.5, 1.2, 1.7]), np.array([15.0, 40.0, 40.0])
    >>> burning_cost(times, amounts, 2.0, Contract("20xs10"), Scenario())
    22.5
    >>> burning_cost(times, amounts, 2.0, Contract("20xs10", reinstatements=0), Scenario())
    12.5
    """
    if contract.annual == WHOLE:
        paid = float(contract.recoveries(times, amounts).paid.sum())
        return paid * mean_discount(scenario) * scenario.horizon / years
    cost = 0.0
    for opens, closes in pairwise(scenario.periods.tolist()):
        count, periods, since = counted_back(times, years, closes - opens)
        if not count:
            return None
        inside = periods >= 0
        claims = times[inside], amounts[inside], periods[inside]
        factors = scenario.factors(opens + since[inside])
        cost += float(present_values(contract, scenario, *claims, factors)[1].sum()) / count
    return cost


def counted_back(
    times: FloatArray, years: float, length: float
) -> tuple[int, IntArray, FloatArray]:
    """The whole periods that end with the window: how many, each claim's, and its time in that.

    A claim before the earliest, which may be a little short, has a negative period.
    """
    count = math.floor(years / length + SHORTFALL)
    if count >= _MOST_PERIODS:
        return 0, np.full(times.size, -1), np.zeros(times.size)
    back, ahead = np.divmod(years - times, length)
    return count, (count - 1 - back).astype(np.int64), length - ahead


def mean_discount(scenario: Scenario) -> float:
    """The discount factor of a payment that is equally likely at any time of the cover."""
    if not scenario.discounts:
        return 1.0
    return float(scenario.factors(scenario.horizon * (1 + _NODES) / 2) @ _WEIGHTS) / 2


def present_values(
    contract: Contract,
    scenario: Scenario,
    times: FloatArray,
    amounts: FloatArray,
    periods: IntArray,
    factors: FloatArray,
) -> tuple[Recoveries, FloatArray]:
    """The recoveries, and each one's value under these discount factors."""
    if scenario.discount_terms == "discounted":
        found = contract.recoveries(times, amounts, periods, factors=factors)
        return found, found.paid
    found = contract.recoveries(times, amounts, periods)
    return found, found.paid * factors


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
    found, values = present_values(
        contract, scenario, times, sizes, periods, scenario.factors(times)
    )
    losses = np.bincount(owners, values, covers).astype(np.float64)
    # The total before event and annual terms has a known mean, which takes out much of the noise.
    excess = np.bincount(owners, found.subject, covers)
    excess = excess - expected.mean() * contract.per_claim.pay(kept).mean()
    if excess.var() > 0:
        losses -= excess * np.mean((losses - losses.mean()) * excess) / excess.var()
    return max(float(losses.mean()), 0.0), float(losses.std() / math.sqrt(covers))
