"""The terms of a catastrophe bond: how dated claims use up the layer behind its principal."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from pricing.contracts import Contract, Layer


@dataclass(frozen=True, eq=False)
class Cover:
    """The layer that erodes the principal. If `annual`, its aggregate retention renews."""

    contract: Contract
    annual: bool = False

    @classmethod
    def of(cls, contract: Contract, annual: bool = False) -> Self:
        """The principal stands for the aggregate limit, or else for one claim's or event's."""
        if math.isinf(contract.aggregate.limit):
            if math.isinf(contract.occurrence.limit):
                raise InputError(
                    "a catastrophe bond needs a layer with a limit, which its principal stands "
                    "for: give --aggregate, --per-claim or --per-event, as in 60xs30"
                )
            one_limit = Layer(contract.occurrence.limit, contract.aggregate.retention)
            contract = replace(contract, aggregate=one_limit)
        # With no retention to renew, the years run together.
        return cls(contract, bool(annual) and contract.aggregate.retention > 0)

    def needs_paths(self, maturity: float) -> bool:
        """Whether its erosion over this term depends on when claims fall."""
        return not self.contract.has_transform or (self.annual and maturity > 1)

    def used(
        self, times: FloatArray, amounts: FloatArray, offsets: IntArray, dates: FloatArray
    ) -> FloatArray:
        """The share of the principal lost by each of the rising `dates`, with a row a term.

        Term i has the claims from `offsets[i]` to `offsets[i + 1]`.

        >>> cover = Cover.of(Contract(aggregate="10xs5"), annual=True)
        >>> claims = np.array([0.5, 1.5]), np.array([7.0, 9.0]), np.array([0, 2])
        >>> cover.used(*claims, dates=np.array([1.0, 2.0]))
        array([[0.2, 0.6]])
        """
        layer, count = self.contract.aggregate, offsets.size - 1
        owners = np.repeat(np.arange(count), np.diff(offsets))
        renewals = np.arange(1.0, dates[-1]) if self.annual else np.zeros(0)
        periods = owners * (renewals.size + 1) + np.searchsorted(renewals, times)
        covered = self.contract.recoveries(times, amounts, periods).covered
        paying = np.flatnonzero(covered)
        edges = np.union1d(dates, renewals)
        cells = owners[paying] * edges.size + np.searchsorted(edges[:-1], times[paying])
        recovered = np.bincount(cells, covered[paying], count * edges.size).reshape(count, -1)
        paid = [np.zeros((count, 1))]
        for period in np.split(recovered, np.searchsorted(edges, renewals) + 1, axis=1):
            paid.append(paid[-1][:, -1:] + layer.pay(period.cumsum(axis=1)))
        return np.minimum(np.hstack(paid[1:])[:, np.searchsorted(edges, dates)] / layer.limit, 1.0)
