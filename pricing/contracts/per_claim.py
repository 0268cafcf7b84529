"""The terms that need no other claim: a layer on each claim, and a share."""

from dataclasses import dataclass, replace

from pricing.contracts.layer import WHOLE, Layer
from pricing.contracts.recoveries import Recoveries


@dataclass(frozen=True)
class PerClaim:
    """A layer on each claim."""

    layer: Layer
    has_transform = True

    def apply(self, claims: Recoveries) -> Recoveries:
        paid = claims.paid if self.layer == WHOLE else self.layer.pay(claims.paid)
        return replace(claims, paid=paid, subject=paid, covered=paid)

    def words(self) -> list[str]:
        return [] if self.layer == WHOLE else [f"{self.layer} per claim"]


@dataclass(frozen=True)
class Share:
    """A share of every payment."""

    share: float
    has_transform = True

    def apply(self, claims: Recoveries) -> Recoveries:
        if self.share == 1:
            return claims
        paid, reinstated = self.share * claims.paid, self.share * claims.reinstated
        return replace(claims, paid=paid, reinstated=reinstated)

    def words(self) -> list[str]:
        return [] if self.share == 1 else [f"{100 * self.share:g}% share"]
