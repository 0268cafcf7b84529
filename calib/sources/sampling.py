"""What drew a fit's draws, and the figures by which to judge it."""

from dataclasses import asdict, dataclass
from typing import Any

SAMPLERS = {
    "importance": "importance resampling",
    "nuts": "NUTS",
    "direct": "direct simulation of the posterior",
    "normal": "the normal approximation around a maximum",
    "bootstrap": "a bootstrap of the moments",
    "given": "a sampler outside claimcalib",
}


@dataclass(frozen=True)
class Sampling:
    """`sampler` is a key of `SAMPLERS`.

    If draws were weighted, `weighted` is their number and `weights_ess` their effective number.
    They can be trusted while `pareto_k` is below `pareto_k_limit`.
    """

    sampler: str
    pareto_k: float | None = None
    pareto_k_limit: float | None = None
    weighted: int | None = None
    weights_ess: float | None = None

    def __str__(self) -> str:
        """
        >>> print(Sampling("importance", 0.312, 0.7, 6000, 2500.0))
        importance resampling (Pareto k 0.31, limit 0.70; 6,000 weighted draws are worth 2,500)
        """
        words, figures = SAMPLERS[self.sampler], []
        if self.pareto_k is not None:
            limit = f", limit {self.pareto_k_limit:.2f}" if self.pareto_k_limit else ""
            figures.append(f"Pareto k {self.pareto_k:.2f}{limit}")
        if self.weighted:
            figures.append(f"{self.weighted:,} weighted draws are worth {self.weights_ess:,.0f}")
        if figures and self.sampler != "importance":
            words += ", then weighted to the exact likelihood"
        return f"{words} ({'; '.join(figures)})" if figures else words

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def statistics(self, prefix: str = "") -> dict[str, float]:
        """The figures of the weights, as variables of ArviZ's group `sample_stats`."""
        figures = {"pareto_k": self.pareto_k, "weights_ess": self.weights_ess}
        return {prefix + name: value for name, value in figures.items() if value is not None}
