"""Where a lattice must put its points, if single recoveries have probabilities of their own.

The total then has atoms too, at their sums. A lattice that shares a recovery between two points
keeps every mean, but moves some of such an atom across an amount that lies on or near it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from likelihoods.severity import Severity
from pricing.contracts import Layer

_FINEST_SHARE = 100_000


@dataclass(frozen=True)
class Atoms:
    """The `amounts` that a layer pays with a probability of their own, the likeliest first.

    The layer's limit is left out unless the sizes are `discrete`: then nothing else is paid.
    `heaviest` is roughly the probability of the largest atom of the total.
    """

    amounts: tuple[float, ...] = ()
    discrete: bool = False
    heaviest: float = 0.0

    @classmethod
    def of(cls, laws: Sequence[Severity], layer: Layer, count: float, variance: float) -> Self:
        """From some draws' sizes, and a typical mean and variance of the number of claims."""
        chances: dict[float, float] = {}
        spread, discrete = 0.0, True
        for law in laws:
            sizes, masses = law.atoms
            discrete &= bool(masses.sum() > 1 - 1e-9)
            for paid, mass in zip(layer.pay(sizes).tolist(), masses.tolist(), strict=True):
                chances[paid] = chances.get(paid, 0.0) + mass / len(laws)
        chances.pop(0.0, None)
        if not discrete:
            chances.pop(layer.limit, None)
        if not chances:
            return cls(discrete=discrete)
        if not discrete:
            ends = [layer.retention, math.nextafter(min(layer.top, 1e150), 0)]
            inside = np.mean([-np.diff(law.survival(np.array(ends))) for law in laws])
            spread = max(float(inside) - sum(chances.values()), 0.0)
        amounts = tuple(sorted(chances, key=lambda paid: -chances[paid]))

        # The total is on an atom only if no claim pays from the continuous part. Then it is on
        # the likeliest count of each amount, or on the likeliest multiple of their common unit.
        crowding = max(variance / (count or 1.0) - 1, 0.0)
        none_between = math.exp(-count * spread / (1 + crowding * spread))
        apart = math.prod(min(1 / math.sqrt(count * p or 1.0), 1.0) for p in chances.values())
        unit = _common_unit(amounts)
        sd = math.sqrt(count * sum(paid**2 * p for paid, p in chances.items())) or unit
        together = min(unit / sd, 1.0) if math.isfinite(unit) else 0.0
        return cls(amounts, discrete, none_between * max(apart, together))

    def unit(self, limit: float, top: float, finest: float) -> tuple[float, bool]:
        """A unit, no less than `finest`, for the `limit` and as many amounts as it can hold.

        Also whether it holds all. Amounts far above `top` do not matter.
        """
        wanted = [paid for paid in self.amounts if paid <= 4 * top]
        held = [limit] if finest <= limit <= 4 * top and not self.discrete else []
        unit, whole = limit if held else math.inf, True
        for paid in wanted:
            if finest <= (finer := _common_unit([*held, paid])) < math.inf:
                unit, held = finer, [*held, paid]
            else:
                whole = False
        return unit, whole


def _common_unit(amounts: Sequence[float]) -> float:
    """The largest amount of which all are whole multiples, or infinity if there is none.

    >>> round(_common_unit([1.7, 10.0]), 12), _common_unit([1.0, math.pi])
    (0.1, inf)
    """
    largest, parts = max(amounts), 1
    for amount in amounts:
        share = Fraction(amount / largest).limit_denominator(_FINEST_SHARE)
        parts = math.lcm(parts, share.denominator)
        if abs(share - amount / largest) > 1e-14 or parts > _FINEST_SHARE**2:
            return math.inf
    return largest / parts
