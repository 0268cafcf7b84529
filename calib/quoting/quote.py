"""A premium, with its two kinds of uncertainty kept apart."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from calib.sources.estimate import Estimate
from calib.wording import figure

if TYPE_CHECKING:
    from likelihoods.checks import FloatArray
    from pricing.esscher.measure import Esscher
    from pricing.losses.distributions import Distribution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quote:
    """The price of a contract or a tower.

    The estimates say *how uncertain the price is*: each summarises the array of the same name in
    `draws`, which has an entry for each posterior draw. `predictive` says *how variable the loss
    is*, through chance and uncertain parameters together.

    `premium` is what is paid at the start, and `reinstatement_premium` what is expected later.
    `attachment` is the chance that anything is paid. `exhaustion` is the chance that the annual
    limit is used up or, without one, that some claim uses up the per-claim limit. Only `premium`,
    `reinstatement_premium` and `rate_on_line` depend on a principle or an Esscher measure.

    `error` bounds the numerical error of the expected loss, and is its standard error if it was
    `simulated`. A tower has a quote for each of its `layers`. `stressed` is the same quote with
    claims forced at the times `forced`.
    """

    title: str
    horizon: float
    count: Estimate
    expected_loss: Estimate
    premium: Estimate
    attachment: Estimate
    predictive: Distribution
    draws: dict[str, FloatArray] = field(default_factory=dict)
    exhaustion: Estimate | None = None
    rate_on_line: Estimate | None = None
    reinstatement_premium: Estimate | None = None
    burning_cost: float | None = None
    esscher: Esscher | None = None
    error: float = 0.0
    premium_error: float = 0.0
    simulated: bool = False
    layers: tuple[Quote, ...] = ()
    forced: tuple[float, ...] = ()
    stressed: Quote | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        premium = self.premium
        spread = f" (90% interval {figure(premium.q05)} to {figure(premium.q95)})"
        return (
            f"<Quote for {self.title}: premium {figure(premium.mean)}{spread * (premium.sd > 0)}>"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `calib price --json` prints."""
        return {**self._figures(), "notes": list(self.notes), "warnings": list(self.warnings)}

    def _figures(self) -> dict[str, Any]:
        data: dict[str, Any] = {"contract": self.title, "horizon": self.horizon}
        data |= {name: getattr(self, name).to_dict() for name in self.draws}
        data["predictive"] = self.predictive.to_dict()
        data["burning_cost"] = self.burning_cost
        data["draws"] = self.draws["premium"].size
        data["method"] = "simulation" if self.simulated else "transform"
        errors = {"expected_loss": self.error, "premium": self.premium_error}
        data["standard_error" if self.simulated else "error"] = errors
        if self.esscher:
            data["esscher"] = asdict(self.esscher)
        if self.layers:
            data["layers"] = [layer._figures() for layer in self.layers]
        if self.stressed:
            data["stress"] = {"times": list(self.stressed.forced), **self.stressed._figures()}
        return data
