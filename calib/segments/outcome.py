"""What came of fitting each segment."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd

from calib.sources.estimate import Estimate

_ESTIMATES = ("count", "expected_loss", "premium")


@dataclass(frozen=True)
class Segment:
    """One row of the table. `status` is "fitted", "reused" or "failed", and `fit` a saved fit."""

    segment: str
    claims: int
    status: str
    model: str | None = None
    severity: str | None = None
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    count: Estimate | None = None
    expected_loss: Estimate | None = None
    premium: Estimate | None = None
    fit: str | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, row: dict[str, Any]) -> Self:
        estimates = {name: row[name] and Estimate(**row[name]) for name in _ESTIMATES}
        return cls(**{**row, **estimates, "warnings": tuple(row["warnings"])})


@dataclass(frozen=True)
class Segments:
    """A row for each value of the column `by`, in order. `table` is the CSV, if one was written."""

    by: str
    segments: tuple[Segment, ...]
    table: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Segment]:
        return iter(self.segments)

    def __len__(self) -> int:
        return len(self.segments)

    def __getitem__(self, name: str) -> Segment:
        return {row.segment: row for row in self.segments}[name]

    def summary(self) -> pd.DataFrame:
        """The table: premiums with their 90% interval, then the mean of each parameter."""
        front = [
            {key: getattr(row, key) for key in ("segment", "claims", "status", "model", "severity")}
            for row in self
        ]
        prices = [
            {
                name + suffix: getattr(estimate, part)
                for name in _ESTIMATES
                if (estimate := getattr(row, name))
                for suffix, part in (("", "mean"), ("_q05", "q05"), ("_q95", "q95"))
            }
            for row in self
        ]
        means = [{name: each["mean"] for name, each in row.parameters.items()} for row in self]
        back = [
            {"fit": row.fit, "error": row.error, "warnings": " ".join(row.warnings)} for row in self
        ]
        return pd.concat([pd.DataFrame(part) for part in (front, prices, means, back)], axis=1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "by": self.by,
            "segments": [row.to_dict() for row in self],
            "failed": sum(row.error is not None for row in self),
            "table": self.table,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
