"""A premium that is on offer, tested against the loss."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from calib.quoting.premium.pricer import Pricer, Valued
from calib.quoting.premium.quote import Quote
from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError
from pricing.contracts import Contract
from pricing.losses.deferred import Deferred
from pricing.losses.valuation import Valuation
from pricing.principles import reinstatement_share, upfront_share

_RARE = 0.995


@dataclass(frozen=True)
class Offer:
    """A gross `premium`, paid at the start, and what the reinsurer can expect of it.

    `loss_ratio` is the expected loss over that and the expected reinstatement premiums.
    `probability_inadequate` is the share of draws in which they, less costs, are below the expected
    loss. `result_1_in_200` is what they leave, after costs and claims, in a period that bad.
    """

    premium: float
    loss_ratio: float
    probability_inadequate: float
    result_1_in_200: float

    def to_dict(self) -> dict[str, float]:
        return asdict(self)


def offered_amounts(offered: object, layers: int) -> tuple[float, ...]:
    """One premium for each layer, or none."""
    if offered is None:
        return ()
    listed = offered if isinstance(offered, list | tuple | np.ndarray) else [offered]
    amounts = tuple(numbers("an offered premium", listed, above=0).tolist())
    if len(amounts) != layers:
        raise InputError(
            f"give one offered premium for each layer: there are {len(amounts)} for {layers}"
        )
    return amounts


def with_offers(quote: Quote, pricer: Pricer, valued: Valued, amounts: Sequence[float]) -> Quote:
    """The quote and its layers, each with its offer. `amounts` are gross, and paid at the start."""
    tower, kept = quote.contracts, 1 - quote.costs.deductions

    def result(place: int, paid: FloatArray) -> FloatArray:
        return kept * amounts[place] * (1 + reinstatement_share(tower[place], paid)) - paid

    def tested(own: Quote, places: Sequence[int]) -> Offer:
        income = np.sum([_income(tower[at], amounts[at], valued, at) for at in places], axis=0)
        amount, rare = sum(amounts[at] for at in places), own.predictive.var(_RARE)
        if len(places) == 1:
            worst = float(result(places[0], np.array(rare)))
        elif isinstance(valued, Valuation | Deferred) and any(each.reinstatable for each in tower):
            paid = valued.paid if isinstance(valued, Deferred) else valued.simulation.paid
            results = np.sum([result(at, paid(at)) for at in places], axis=0)
            worst = float(np.quantile(results, 1 - _RARE))
        else:
            worst = kept * amount - rare
        loss_ratio = own.expected_loss.mean / pricer.source.estimate(income).mean
        inadequate = float(np.mean(own.draws["expected_loss"] > kept * income))
        return Offer(amount, loss_ratio, inadequate, worst)

    layers = [replace(each, offered=tested(each, [at])) for at, each in enumerate(quote.layers)]
    return replace(quote, offered=tested(quote, range(len(tower))), layers=tuple(layers))


def _income(contract: Contract, amount: float, valued: Valued, place: int) -> FloatArray:
    """The premium with the reinstatement premiums that each draw expects."""
    reinstated = valued.expected(place).reinstated
    if not contract.reinstatable:
        return np.full(reinstated.size, amount)
    return amount / upfront_share(contract, reinstated)
