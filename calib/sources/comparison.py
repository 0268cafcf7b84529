"""Models ranked by how well they forecast the same claims, and the one that is chosen."""

from dataclasses import asdict, dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Ranked:
    """One fit's predictive score in nats, and how far it is `behind` the best.

    `error` is the standard error of that gap, and is None for fits by moments. `weight` is the
    fit's share in an average of them all. `position` says which of the compared fits it is, from 0.
    """

    model: str
    score: float
    behind: float
    error: float | None
    weight: float | None
    parameters: int
    position: int


@dataclass(frozen=True)
class Screened:
    """A model's maximum log-likelihood above Poisson's, and whether it was then fitted in full."""

    model: str
    gain: float
    parameters: int
    fitted: bool


@dataclass(frozen=True)
class Comparison:
    """`choice` names the simplest model that the data cannot tell from the best in `ranking`.

    In a fit that was left to "auto", it names the one with the most weight.
    """

    choice: str
    reason: str
    ranking: tuple[Ranked, ...]
    screened: tuple[Screened, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(
            saved["choice"],
            saved["reason"],
            tuple(Ranked(**row) for row in saved["ranking"]),
            tuple(Screened(**row) for row in saved["screened"]),
            tuple(saved["notes"]),
            tuple(saved["warnings"]),
        )


def named_reason(model: str, comparison: Comparison) -> str:
    """What to say of a model that the user named, and that was compared with Poisson."""
    better = comparison.choice == model
    verdict = "better than Poisson" if better else "no better than Poisson, within error"
    return f"The {model} model was asked for. It forecasts these claims {verdict}."
