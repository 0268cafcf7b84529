"""What simulated periods need for an account of several lines."""

import math
from collections.abc import Sequence

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.lines.shares import LineShares, among
from likelihoods.lines.sizes import ByLine
from likelihoods.simulation import Paths
from pricing.contracts import WHOLE, Contract
from pricing.contracts.lines import benefits
from pricing.scenario import Scenario
from pricing.simulation.year_losses import Years

# With moments of this order, a sample's mean needs no help.
_LIGHT = 4.0
_RARE = 0.002


def unlimited_shares(tower: Sequence[Contract], names: Sequence[str]) -> list[FloatArray]:
    """For each layer, the share that it pays of the top of a vast claim on each line."""
    shares: list[FloatArray] = []
    for layer in tower:
        earlier = zip(tower, shares, strict=False)
        left = 1 - sum(share for other, share in earlier if benefits(other, layer))
        unlimited = math.isinf(layer.line)
        shares.append(unlimited * layer.share * np.maximum(left, 0) * among(names, layer.lines))
    return shares


def unlimited_share(contract: Contract, names: Sequence[str]) -> FloatArray:
    """The same for one contract, with the layers that inure to it."""
    return unlimited_shares([*contract.net_of, contract], names)[-1]


def last_bend(tower: Sequence[Contract]) -> float:
    """The highest retention, or end of a limit, in the tower."""
    layers = (layer for each in tower for layer in (each.per_claim, each.occurrence, each.annual))
    return max(layer.retention if math.isinf(layer.top) else layer.top for layer in layers)


def tail_surprises(
    years: Years, scenario: Scenario, wanted: np.ndarray, least: float
) -> FloatArray:
    """How much more than expected the rarest claims came to beyond `least`, as (period, line).

    Under a heavy tail a sample's mean rests on its few largest claims. Taking this away puts
    their exact expectation in their place.
    """
    sizes = years.line_sizes
    assert sizes is not None
    if not wanted.any() or sizes.tail_index_of(wanted) > _LIGHT:
        return np.zeros((len(years.paths), wanted.size))
    rare = _RARE * len(years.paths) / max(years.paths.times.size, 1)
    pairs = zip(sizes.weights, sizes.distributions, strict=True)
    # A few lines will do to find a size that is rare in the whole account.
    heaviest = sorted(pairs, key=lambda pair: -pair[0])[:3]
    low = max(float(each.exceeded_with(rare / max(share, rare))) for share, each in heaviest)
    return _surprises(years, scenario, max(low, least), math.inf, wanted)


def surprise(contract: Contract, years: Years, scenario: Scenario, moved: bool) -> FloatArray:
    """A control variate for what the contract pays in each period. Its mean is 0.

    If the lines are `moved`, it follows them as `apart` moves them.
    """
    sizes, layer = years.line_sizes, contract.per_claim
    assert sizes is not None
    plain = contract.annual == WHOLE and not (contract.per_event or contract.net_of)
    if plain and isinstance(sizes, ByLine):
        shares = among(sizes.names, contract.lines).astype(float)
        found = _surprises(years, scenario, layer.retention, layer.top, shares > 0)
    else:
        shares = unlimited_share(contract, sizes.names)
        found = tail_surprises(years, scenario, shares > 0, last_bend([*contract.net_of, contract]))
    if moved:
        found = np.column_stack([np.roll(each, line) for line, each in enumerate(found.T)])
    return (found * shares).sum(axis=1)


def _surprises(
    years: Years, scenario: Scenario, low: float, high: float, wanted: np.ndarray
) -> FloatArray:
    sizes, lines, amounts = years.line_sizes, years.lines, years.amounts
    assert sizes is not None and lines is not None and amounts is not None
    (low, means), count = sizes.expected_between(low, high, wanted), len(years.paths)
    factors = scenario.factors(years.paths.times) if scenario.discounts else np.ones(amounts.size)
    large = np.flatnonzero(amounts > low)
    parts = lines[large].parts((np.minimum(amounts[large], high) - low) * factors[large])
    found = wanted * lines[large].totals(parts, years.owners[large], count)
    if isinstance(sizes, ByLine):
        claims = lines.totals(factors, years.owners, count)
    else:
        claims = years.totals(factors)[:, None]
    return found - np.multiply(claims, means, out=np.zeros(found.shape), where=claims > 0)


def apart(years: Years, contract: Contract) -> Years:
    """The claims that matter to a contract, with those of line k moved on by k periods.

    The lines are then independent, and each is as it was.
    """
    lines, count = years.lines, len(years.paths)
    assert lines is not None and years.amounts is not None
    parts = lines.parts(years.amounts)
    wanted = among(lines.names, () if contract.net_of else contract.lines)
    least = 0.0 if contract.net_of or contract.per_event else contract.per_claim.retention
    cells = np.flatnonzero(wanted[lines.lines] & (parts > least))
    claim, column = np.divmod(cells, parts.shape[1])
    line, times = lines.lines[claim, column], years.paths.times[claim]
    owners = (years.owners[claim] + line) % count
    order = np.argsort(owners * (times.max(initial=0.0) + 1) + times)
    paths = Paths(times[order], np.append(0, np.bincount(owners, minlength=count).cumsum()))
    return Years(paths, parts.ravel()[cells[order]], LineShares.of(lines.names, line[order]))
