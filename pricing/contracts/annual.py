"""The terms on a period's total: an aggregate layer, and reinstatements."""

from dataclasses import dataclass, replace
from itertools import groupby

from pricing.contracts.layer import WHOLE, Layer
from pricing.contracts.recoveries import Recoveries


@dataclass(frozen=True)
class AnnualTerms:
    """`aggregate`, and `reinstatements` of `limit` at one price, or at a price for each."""

    aggregate: Layer
    limit: float
    reinstatements: int | None
    price: float | tuple[float, ...]
    has_transform = True

    @property
    def layer(self) -> Layer:
        """The aggregate layer, with the limit that the reinstatements set if that is lower."""
        if self.reinstatements is None:
            return self.aggregate
        most = (self.reinstatements + 1) * self.limit
        return Layer(min(most, self.aggregate.limit), self.aggregate.retention)

    @property
    def bands(self) -> tuple[tuple[Layer, float], ...]:
        """The layers of a period's payments that are reinstated for a price, with that price."""
        if not self.reinstatements:
            return ()
        runs = [(self.price, self.reinstatements)] if isinstance(self.price, float) else []
        if isinstance(self.price, tuple):
            runs = [(price, len(list(run))) for price, run in groupby(self.price)]
        bands, low = [], 0.0
        for price, count in runs:
            high = min(low + count * self.limit, self.layer.limit - self.limit)
            if price and high > low:
                bands.append((Layer(high - low, low), price))
            low += count * self.limit
        return tuple(bands)

    def apply(self, claims: Recoveries) -> Recoveries:
        paid = claims.paid if claims.factors is None else claims.paid * claims.factors
        layer, bands, reinstated = self.layer, self.bands, claims.reinstated
        if layer == WHOLE:
            return replace(claims, paid=paid)
        from pricing.contracts.running import eroded

        paid = eroded(paid, claims.periods, layer.retention, layer.limit)
        for band, price in bands:
            weight = price / max(each for _, each in bands)
            reinstated = reinstated + weight * eroded(
                paid, claims.periods, band.retention, band.limit
            )
        return replace(claims, paid=paid, reinstated=reinstated)

    def words(self) -> list[str]:
        words = [] if self.aggregate == WHOLE else [f"{self.aggregate} in aggregate"]
        if self.reinstatements is None:
            return words
        count = f"{self.reinstatements} reinstatement{'' if self.reinstatements == 1 else 's'}"
        prices = self.price if isinstance(self.price, tuple) else (self.price,)
        cost = " then ".join(f"{100 * price:g}%" for price in prices)
        return [*words, f"{count} at {cost}" if self.reinstatements else count]
