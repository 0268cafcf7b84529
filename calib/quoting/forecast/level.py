"""The claim rate that a cover starts from, where the fit has a drifting level."""

from dataclasses import dataclass, replace

import numpy as np

from calib.fitting.arrivals.falling_end import FALLS_AWAY, Fall, find_fall, without_drift
from calib.reading.clock import shifted
from calib.remark import Remark, idle
from calib.sources.source import Source
from calib.sources.storm_fit import StormFit
from likelihoods.calendar import MOVING_YEARS, Calendar, Exposure
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from pricing.risk import Risks

LATEST, AVERAGE, BEFORE_FALL = "latest", "average", "before the fall"
_STEEP = 1.15
"""A fall is traced back for as long as the level was this many times higher a year earlier."""
_BURST = 1.5
_CELLS_A_YEAR = 12


@dataclass(frozen=True, eq=False)
class StartingLevel:
    """The level at the end of the data or, given a `stretch` of the window, its mean over that.

    `name` is None if the source has no level.
    """

    source: Source
    name: str | None = None
    stretch: tuple[float, float] | None = None
    fall: Fall | None = None
    asked: bool = False

    @classmethod
    def of(cls, source: Source, asked: str | None) -> "StartingLevel":
        """The level that was `asked` for. By default the latest, unless the end falls away."""
        if asked is not None:
            one_of("level", asked, (LATEST, AVERAGE))
        claims, calendar = source.claims, source.fitted_calendar
        if claims is None or calendar is None or "level" not in calendar.terms:
            if asked == AVERAGE and calendar is not None and "trend" in calendar.terms:
                raise InputError("--level average needs a fit with --calendar level, not trend")
            return cls(source, asked=asked is not None)
        if asked == AVERAGE:
            return cls(source, AVERAGE, (0.0, claims.years))
        claims = source.background if isinstance(source, StormFit) else claims
        if asked == LATEST or not (fall := find_fall(claims, calendar)):
            return cls(source, LATEST)
        return cls(source, BEFORE_FALL, _before(calendar, claims.years - fall.years), fall)

    def factors(self, draws: int) -> FloatArray:
        """For each of so many draws, the rate of all claims as a multiple of the latest."""
        if self.stretch is None:
            return np.ones(draws)
        own = self._mean_levels(self.source, draws)
        if not isinstance(fit := self.source, StormFit):
            return own
        calm = len(fit.background) / len(fit.claims)
        return calm * own + (1 - calm) * self._of_storms(fit, own)

    def _mean_levels(self, source: Source, draws: int) -> FloatArray:
        assert self.stretch
        times, volumes = cells(source, *self.stretch)
        levels = [level_at(calendar, times) for _, calendar in source.processes(draws)]
        return np.average(levels, axis=1, weights=volumes if volumes.any() else None)

    def _of_storms(self, fit: StormFit, background: FloatArray) -> FloatArray:
        """Storms may follow the `background`, and may have a level of their own."""
        shared = background if fit.about_storms["drift"] else np.ones(background.size)
        drifts = "level" in fit.events.calendar.terms
        return shared * self._mean_levels(fit.events, shared.size) if drifts else shared

    def risks(self, draws: Risks) -> Risks:
        """The source's `draws`, starting from this level."""
        if self.stretch is None:
            return draws

        def moved(calendar: Calendar, factor: float) -> Calendar:
            return calendar.times(Exposure(np.zeros(1), np.array([factor])))

        own = self._mean_levels(self.source, len(draws))
        calendars = list(map(moved, (risk.calendar for risk in draws), own))
        if isinstance(self.source, StormFit):
            factors = self._of_storms(self.source, own)
            storms = map(moved, (risk.calendar.of_storms for risk in draws), factors)
            calendars = list(map(Calendar.with_storms, calendars, storms))
        pairs = zip(draws, calendars, strict=True)
        return draws.with_draws(replace(risk, calendar=each) for risk, each in pairs)

    @property
    def words(self) -> str:
        """Which level it is, as a phrase."""
        if self.name != BEFORE_FALL:
            return f"the {self.name} level"
        assert self.source.claims is not None and self.stretch
        opens, closes = (str(shifted(self.source.claims.start, t))[:7] for t in self.stretch)
        return f"the level before the fall, that of {opens} to {closes}"

    def notes(self, years: float) -> list[str]:
        """What is assumed of the level until `years` after the data."""
        if self.name is None:
            return [idle("--level", "the claim rate has no drifting level")] if self.asked else []
        start = "its level at the end of the data" if self.name == LATEST else self.words
        held = f" It is held after {MOVING_YEARS} years." if years > MOVING_YEARS else ""
        return [
            f"The claim rate starts from {start} and goes on drifting, so the interval includes "
            f"uncertainty about the future level, and widens with time.{held}"
        ]

    @property
    def warnings(self) -> list[str]:
        """The source's own, with what it says of a falling end brought up to date."""
        if self.stretch is None:
            return list(self.source.warnings)
        others = [each for each in self.source.warnings if not each.startswith(FALLS_AWAY)]
        said = (
            f"{self.fall} So the cover starts from {self.words}. If the fall is real, give "
            "--start-level latest."
        )
        return [Remark(said, "level"), *others] if self.fall else others


def _before(calendar: Calendar, closes: float) -> tuple[float, float]:
    """The year before the fall began, or all the time before it if that year was a burst."""
    while closes > 1 and np.divide(*level_at(calendar, [closes - 1, closes])) > _STEEP:
        closes -= 1 / _CELLS_A_YEAR
    opens = max(closes - 1, 0.0)
    year = level_at(calendar, np.linspace(opens, closes, _CELLS_A_YEAR)).mean()
    earlier = level_at(calendar, np.linspace(opens - 2, opens, 2 * _CELLS_A_YEAR)).mean()
    return 0.0 if year > _BURST * earlier else opens, closes


def level_at(calendar: Calendar, times: FloatArray | list[float]) -> FloatArray:
    """A fitted calendar's level at these times of the window, as a multiple of the latest."""
    term, values = next(pair for pair in calendar.split() if pair[0].name == "level")
    return np.exp(np.interp(times, term.breaks(0.0), np.append(values, 0.0)))


def cells(source: Source, opens: float, closes: float) -> tuple[FloatArray, FloatArray]:
    """The middle of each month or so, and how many claims it should have at a steady level."""
    assert source.fitted_calendar is not None
    edges = np.linspace(opens, closes, max(round(_CELLS_A_YEAR * (closes - opens)), 4) + 1)
    volumes = np.diff(without_drift(source.fitted_calendar).integral(edges))
    return (edges[:-1] + edges[1:]) / 2, volumes
