"""What each claim recovers, as it passes through the terms of a contract."""

from dataclasses import dataclass, fields, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Recoveries:
    """Each array has an entry for each claim. A recovery is dated by the claim that adds it.

    `paid` is what the contract pays. `subject` is the claim after per-claim terms, and `covered`
    what it adds after per-event terms too: both are before annual terms and the share.
    `reinstated` is the part of `paid` that is reinstated for a price, with each reinstatement
    weighted by its price over the highest. `events` numbers the windows of an hours clause that
    recover, from 0, and is −1 for claims outside them. `factors` discount before annual terms.
    """

    times: FloatArray
    periods: IntArray
    paid: FloatArray
    subject: FloatArray
    covered: FloatArray
    reinstated: FloatArray
    events: IntArray | None = None
    factors: FloatArray | None = None

    def totals(self, count: int, weights: ArrayLike = 1.0) -> FloatArray:
        """What is paid in each of `count` periods, with `weights` such as discount factors."""
        return np.bincount(self.periods, self.paid * np.asarray(weights), count).astype(np.float64)

    def taken(self, order: IntArray) -> Self:
        """The same claims in another order."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[order] for k, v in columns.items() if v is not None})


class ContractTerm(Protocol):
    """One step from claims to recoveries. `Contract.terms` lists them in the order they apply."""

    @property
    def has_transform(self) -> bool:
        """Whether the transforms know this term. If one does not, the contract is simulated."""

    def apply(self, claims: Recoveries) -> Recoveries:
        """Change what is `paid` on claims that are in order of period and then of time."""

    def words(self) -> list[str]:
        """The term as a slip would put it, or nothing if it changes nothing."""
