"""Ruin from a fit or a model file."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from calib.files.atomic import PathLike
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.simulated_estimate import first_leads, simulated_estimate, work_shares
from calib.quoting.past.storm_check import StormCheck, check_of_totals
from calib.quoting.ruin import remarks as ruin_remarks
from calib.quoting.ruin.ruin_time import TimeDensity, TimeToRuin, ruin_times
from calib.sources.estimate import Estimate, infinite_warnings
from calib.sources.loading import SourceLike
from calib.sources.source import Source
from likelihoods.checks import FloatArray, number, whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.ruin.capital import required_capital
from pricing.ruin.diffusion import Diffusion, diffusion_time
from pricing.ruin.probability import Surplus
from pricing.ruin.tally import Effort, RuinEstimate

RUIN_DRAWS = 200


@dataclass(frozen=True, kw_only=True)
class Ruin:
    """What `ruin` found. An estimate is over the draws, and None is what does not exist.

    `standard_error` is the simulation error of `probability.mean`. `net_profit` is the share of
    draws in which the premium rate exceeds `long_run_mean`. `diffusion_time` and
    `diffusion_time_sd` describe the diffusion's time to ruin ever. `required_capital` holds ruin
    to `target` in each draw, and `predictive_capital` does so for the mean over the draws.
    """

    capital: float | None
    premium_rate: float
    horizon: float | None
    draws: int
    net_profit: float
    long_run_mean: Estimate
    long_run_variance: Estimate
    probability: Estimate | None = None
    standard_error: float | None = None
    method: str | None = None
    paths: int = 0
    time_to_ruin: TimeToRuin | None = None
    time_density: TimeDensity | None = None
    diffusion: Estimate | None = None
    diffusion_time: Estimate | None = None
    diffusion_time_sd: Estimate | None = None
    target: float | None = None
    required_capital: Estimate | None = None
    required_capital_error: float | None = None
    predictive_capital: float | None = None
    predictive_capital_error: float | None = None
    storm_check: StormCheck | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: v.to_dict() if hasattr(v, "to_dict") else v for k, v in values.items()}

    def plot(self, path: PathLike) -> None:
        """Draw the density of the time to ruin beside the diffusion's, as PNG, SVG or PDF."""
        from calib.plotting import saved_figure

        if self.time_density is None:
            why = "no capital was given" if self.capital is None else "no simulated path was ruined"
            raise InputError(f"there is no time to ruin to plot, since {why}")
        with saved_figure(path, (7, 3.6)) as figure:
            self.time_density.draw(axes := figure.subplots())
            axes.set_title("The time to ruin")


def ruin(
    source: SourceLike,
    *,
    premium_rate: float,
    capital: float | None = None,
    horizon: float | None = None,
    target: float | None = None,
    paths: int | None = None,
    draws: int = RUIN_DRAWS,
    seed: int = 0,
    inception: object = None,
    start_level: str | None = None,
) -> Ruin:
    """The probability that `capital` + `premium_rate` × t − claims falls below 0 by `horizon`.

    Args:
        source: A fit, a model file, the path of either, or one or more `Risk`.
        premium_rate: Premium income a year, which stays as it is.
        capital: The surplus at the start.
        horizon: Years. None means for ever.
        target: Also find the capital that holds the probability of ruin to this.
        paths: How many to simulate over all draws. By default, what takes a few seconds.
        draws: The most draws of the parameters to use.
        seed: The seed of the simulation.
        inception: When the surplus starts: a date, or years after the end of the data.
        start_level: Whether a drifting claim rate starts from its "latest" or "average" level.

    Returns:
        A `Ruin`, with the probability, the time to ruin, the diffusion and the capital needed.
    """
    premium_rate = number("the premium rate", premium_rate, at_least=0)
    years = math.inf if horizon is None else number("the horizon", horizon, above=0, infinite=True)
    if capital is None and target is None:
        raise InputError(
            "give the capital (--capital), or a probability of ruin to meet (--target)"
        )
    capital = None if capital is None else number("the capital", capital, at_least=0)
    target = None if target is None else number("the target", target, at_least=1e-12, below=1)
    effort = Effort()
    if paths is not None:
        effort = Effort(paths=whole("paths", paths, 100, 10**9), fixed=True)
    forecast = Forecast.of(
        source,
        (),
        years,
        inception=inception,
        level=start_level,
        draws=draws,
        seed=seed,
        money="first year",
    )
    risks, rng = forecast.risks or forecast.source.risks(), np.random.default_rng(forecast.seed)
    study = _Study(forecast.source, [Surplus(risk, premium_rate, years) for risk in risks], effort)
    study.notes += forecast.notes + ruin_remarks.assumptions(study.draws)
    found = study.long_run()
    first, second = rng.spawn(2)
    if capital is not None:
        found |= study.diffusion(capital) | study.probability(capital, first)
    if target is not None:
        found |= study.capital(target, second)
    check = check_of_totals(forecast)
    return Ruin(
        capital=capital,
        premium_rate=premium_rate,
        horizon=years if math.isfinite(years) else None,
        target=target,
        draws=len(risks),
        notes=tuple(study.notes),
        storm_check=check,
        warnings=(*forecast.warnings, *(check.warnings if check else ()), *study.warnings),
        **found,
    )


class _Study:
    """Each method gives some fields of a `Ruin`, and adds to the notes and warnings."""

    def __init__(self, source: Source, draws: list[Surplus], effort: Effort) -> None:
        self.source, self.draws, self.effort = source, draws, effort
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.diffusions: list[Diffusion] = []
        self.shares = work_shares(source, len(draws))

    def long_run(self) -> dict[str, Any]:
        means = [draw.moments.mean for draw in self.draws]
        variances = [draw.moments.variance for draw in self.draws]
        self.warnings += ruin_remarks.net_profit_warnings(self.draws)
        self.warnings += infinite_warnings("long-run mean loss", means)
        self.warnings += infinite_warnings("long-run variance of the loss", variances)
        return {
            "net_profit": float(np.mean([draw.drift > 0 for draw in self.draws])),
            "long_run_mean": self.source.estimate(means),
            "long_run_variance": self.source.estimate(variances),
        }

    def probability(self, capital: float, rng: np.random.Generator) -> dict[str, Any]:
        found: list[RuinEstimate] = map_threads(
            lambda job: job[0].ruin_from(np.array([capital]), self.effort.times(job[1]), job[2]),
            zip(self.draws, self.shares, rng.spawn(len(self.draws)), strict=True),
        )
        values = np.array([each.probability[0] for each in found])
        errors = np.array([each.standard_error[0] for each in found])
        estimate, error = self._summarise("probability of ruin", values, errors, most=1.0)
        central = found[:1] if first_leads(self.source, len(found)) else found
        notes, warnings = ruin_remarks.simulation_remarks(central, estimate.mean, error)
        self.notes += notes
        self.warnings += warnings
        time, density = ruin_times(central, self.diffusions[: len(central)], self.draws[0].horizon)
        return {
            "probability": estimate,
            "standard_error": error,
            "method": " and ".join(sorted({each.method for each in found})),
            "paths": sum(each.paths for each in found),
            "time_to_ruin": time,
            "time_density": density,
        }

    def diffusion(self, capital: float) -> dict[str, Any]:
        if any(math.isinf(d.moments.variance + d.moments.size_variance) for d in self.draws):
            self.warnings.append(
                "No diffusion is given, because none holds where the variance is infinite."
            )
            return {}
        self.diffusions = [draw.diffusion(capital) for draw in self.draws]
        chances = [each.probability() for each in self.diffusions]
        times = np.array([diffusion_time(capital, d.drift, d.moments.variance) for d in self.draws])
        self.warnings += infinite_warnings("diffusion's mean time to ruin", times[:, 0])
        return {
            "diffusion": self.source.estimate(chances),
            "diffusion_time": self.source.estimate(times[:, 0]),
            "diffusion_time_sd": self.source.estimate(times[:, 1]),
        }

    def capital(self, target: float, rng: np.random.Generator) -> dict[str, Any]:
        effort = self.effort.times(1.0 if len(self.draws) == 1 else 0.5)
        found = map_threads(
            lambda job: required_capital([job[0]], target, effort.times(job[1]), job[2]),
            zip(self.draws, self.shares, rng.spawn(len(self.draws)), strict=True),
        )
        values, errors = np.array(found).T
        estimate, error = self._summarise("required capital", values, errors)
        predictive = found[0]
        if len(self.draws) > 1:
            predictive = required_capital(self.draws, target, effort, rng, map_threads)
        self.warnings += infinite_warnings("required capital", values)
        self.warnings += ruin_remarks.capital_warnings(self.draws, target, *predictive)
        self.notes += ruin_remarks.capital_notes(self.draws, errors)
        return {
            "required_capital": estimate,
            "required_capital_error": error,
            "predictive_capital": predictive[0],
            "predictive_capital_error": predictive[1],
        }

    def _summarise(
        self, what: str, values: FloatArray, errors: FloatArray, most: float = math.inf
    ) -> tuple[Estimate, float]:
        estimate, error, warnings = simulated_estimate(self.source, what, values, errors, most)
        self.warnings += warnings
        return estimate, error
