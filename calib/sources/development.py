"""What development added to the claims that a fit knows of."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from calib.reading.claims.claims import Claims
from calib.sources.estimate import Estimate


@dataclass(frozen=True)
class Development:
    """The total of the known claims above the threshold: as `reported`, and at `ultimate`.

    Both are restated, and the threshold is applied to each, so they need not be the same claims.
    """

    reported: float
    ultimate: Estimate

    @classmethod
    def of(cls, claims: Claims) -> Self | None:
        if not claims.is_developed:
            return None
        totals = claims.ultimates.sum(axis=1, where=claims.ultimates >= claims.threshold)
        return cls(claims.as_reported().total or 0.0, Estimate.of(totals))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
