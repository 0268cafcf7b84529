"""How well each forecast met what happened, period by period and on average."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from calib.backtesting.hindsight import Hindsight
from calib.files.atomic import PathLike
from likelihoods.checks import FloatArray
from pricing.contracts import Contract

_LEVELS = (np.arange(1000) + 0.5) / 1000
# A quantile that sits on an atom, such as a layer's limit, may miss it by rounding.
_ROUNDING = 1e-9
MODEL = "model"


@dataclass(frozen=True)
class ScoredPeriod:
    """A forecast's mean and 90% interval, whether that held, and its scores.

    `crps` is in the outcome's own unit, and lower is better. `log_score` is the log of the
    probability given to the outcome, higher is better, and it is None where there is no such
    probability.
    """

    mean: float
    q05: float
    q95: float
    covered: bool
    crps: float
    log_score: float | None = None

    @classmethod
    def of(
        cls,
        outcome: float,
        mean: float,
        quantile: Callable[[FloatArray], ArrayLike],
        log_score: float | None = None,
    ) -> Self:
        """Score a forecast. The CRPS is twice the pinball loss, averaged over 1,000 levels."""
        low, high = np.asarray(quantile(np.array([0.05, 0.95])), dtype=np.float64).tolist()
        misses = outcome - np.asarray(quantile(_LEVELS))
        crps = 2 * np.mean(misses * (_LEVELS - (misses < 0)))
        covered = low * (1 - _ROUNDING) <= outcome <= high * (1 + _ROUNDING)
        return cls(float(mean), low, high, bool(covered), float(crps), log_score)

    @classmethod
    def of_sample(cls, outcome: float, sample: FloatArray) -> Self:
        """Score the forecast that gives each value of `sample` the same probability."""
        return cls.of(
            outcome,
            sample.mean(),
            lambda levels: np.quantile(sample, levels, method="inverted_cdf"),
        )


@dataclass(frozen=True)
class PeriodForecast:
    """One method's scores for one period. `loss` is None if the claims have no amounts."""

    count: ScoredPeriod
    loss: ScoredPeriod | None


@dataclass(frozen=True)
class Period:
    """One period held out: what happened, and how each method had forecast it."""

    start: str | float
    end: str | float
    model: str
    count: int
    loss: float | None
    forecasts: dict[str, PeriodForecast]


@dataclass(frozen=True)
class Average:
    """One method's record on one quantity.

    An `_error` is the standard error of the difference from the fitted model's score.
    """

    coverage: float
    crps: float
    crps_error: float | None
    log_score: float | None
    log_score_error: float | None


@dataclass(frozen=True)
class Backtest:
    """Forecasts of each period from the claims before it, by the model and by simpler methods.

    If open claims were developed, `development` holds that to what they later became.
    """

    periods: tuple[Period, ...]
    contract: Contract | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    development: tuple[Hindsight, ...] = ()

    @property
    def scores(self) -> dict[str, dict[str, Average]]:
        """Averages over the periods, for "count" and "loss", and then by method."""
        quantities = ("count", "loss") if self.contract else ("count",)
        methods = self.periods[0].forecasts
        return {q: {method: self._average(q, method) for method in methods} for q in quantities}

    @property
    def coverage(self) -> float:
        """The share of periods whose count fell in the model's 90% interval."""
        return self._average("count", MODEL).coverage

    @property
    def log_score(self) -> float | None:
        """The mean log of the probability that the model gave to each period's count."""
        return self._average("count", MODEL).log_score

    def forecasts(self, quantity: str, method: str) -> list[ScoredPeriod]:
        """One method's forecast of "count" or "loss" for each period."""
        return [getattr(period.forecasts[method], quantity) for period in self.periods]

    def plot(self, path: PathLike) -> None:
        """Draw the forecasts against what happened, as PNG, SVG or PDF."""
        from calib.backtesting.plot import save_plot

        save_plot(self, path)

    def to_dict(self) -> dict[str, Any]:
        return {
            "periods": [asdict(period) for period in self.periods],
            "contract": self.contract and str(self.contract),
            "coverage": self.coverage,
            "log_score": self.log_score,
            "crps": self._average("count", MODEL).crps,
            "scores": {
                quantity: {method: asdict(average) for method, average in averages.items()}
                for quantity, averages in self.scores.items()
            },
            "development": [asdict(each) for each in self.development],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _average(self, quantity: str, method: str) -> Average:
        own, model = self.forecasts(quantity, method), self.forecasts(quantity, MODEL)

        def error(score: str) -> float | None:
            if method == MODEL or len(own) < 2:
                return None
            gaps = [getattr(a, score) - getattr(b, score) for a, b in zip(own, model, strict=True)]
            return float(np.std(gaps, ddof=1) / np.sqrt(len(gaps)))

        logs = [each.log_score for each in own if each.log_score is not None]
        return Average(
            coverage=float(np.mean([each.covered for each in own])),
            crps=float(np.mean([each.crps for each in own])),
            crps_error=error("crps"),
            log_score=float(np.mean(logs)) if logs else None,
            log_score_error=error("log_score") if logs else None,
        )
