"""A fit of the storms model: a fit of the background, and one of the storms as events.

The storms' own variables share the fit's groups, under names that begin with `storm_`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.reading.claims import Claims
from calib.sources.fit import Fit
from calib.sources.record import SharedDrift, StormsRecord
from likelihoods.calendar import Calendar, Exposure
from likelihoods.calendar.level import FUTURE_STEPS
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.observations import DAY, Days, Times
from likelihoods.process import Process
from likelihoods.processes.storms import FittedStorms
from likelihoods.severity import Averaged, Limited, Severity
from likelihoods.storms.scores import Mix, ScoreMixture
from likelihoods.storms.shapes import Shapes
from pricing.risk import Risk

SCORE_NAMES = ("storm_size_shift", "storm_size_slope", "storm_size_sd")
BACKGROUND_RATE = "background_rate"
BOUND_FACTOR = 10
"""By default a storm has at most this many times the claims of the largest seen."""
_MIXED_DRAWS = 200


def storm_name(name: str) -> str:
    """What a variable of the fit of the storms as events is called in the whole fit.

    >>> [storm_name(name) for name in ("long_run_rate", "severity_shape", "level_sd")]
    ['storm_rate', 'storm_shape', 'storm_level_sd']
    """
    if name == "severity_lprior":
        return "storm_count_lprior"
    return "storm_" + name.removeprefix("severity_").removeprefix("long_run_")


def background_name(name: str) -> str:
    return BACKGROUND_RATE if name == "long_run_rate" else name


def storms_as_events(
    claims: Claims, members: IntArray, counts: FloatArray, drift: SharedDrift | None
) -> Claims:
    """A row for each storm, at its first claim, with its count as the amount."""
    starts = claims.times[members >= 0][np.unique(members[members >= 0], return_index=True)[1]]
    exposure = claims.exposure
    if drift:
        exposure = Exposure(np.array(drift["starts"]), np.array(drift["levels"])).times(exposure)
    return Claims(
        Times(starts, claims.years),
        counts,
        claims.start,
        exposure=exposure,
        covariates=claims.covariates,
    )


@dataclass(frozen=True)
class Storm:
    """A past storm, from its first claim to its last: dates, or years if the claims have none.

    `claims` leaves out those that the background would have brought anyway, and so does `total`.
    That is restated, and takes any open claims at one set of simulated ultimates.
    """

    start: str | float
    end: str | float
    claims: int
    total: float | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Events(Fit):
    """The storms as events, read from the groups of the whole fit."""

    def _column(self, name: str, rows: IntArray, group: str = "posterior") -> FloatArray:
        return super()._column(storm_name(name), rows, group)


class StormFit(Fit):
    """Its `calendar` and `level` are the background's. Its processes are `Storms`."""

    @property
    def about_storms(self) -> StormsRecord:
        return self.record["storms"]

    @cached_property
    def storm_of(self) -> IntArray:
        return self._tree["storms"]["storm"].to_numpy().astype(np.int64)

    @cached_property
    def storms(self) -> list[Storm]:
        claims, inside = self.claims, np.flatnonzero(self.storm_of >= 0)
        counts = np.bincount(self.storm_of[inside])
        ends = claims.dates_at(
            claims.times[inside[[counts.cumsum() - counts, counts.cumsum() - 1]]]
        )
        if claims.dated:
            unit = "M8[m]" if claims.resolution == "time" else "M8[D]"
            ends = np.char.replace(ends.astype(unit).astype(str), "T", " ")
        totals: list[Any] = [None] * counts.size
        if claims.amounts is not None:
            totals = np.bincount(self.storm_of[inside], claims.amounts[inside]).tolist()
        return [Storm(*each) for each in zip(*ends.tolist(), counts.tolist(), totals, strict=True)]

    @cached_property
    def background(self) -> Claims:
        """The claims outside storms."""
        return self.claims.without(self.storm_of >= 0)

    @cached_property
    def storm_counts(self) -> FloatArray:
        """Each past storm's claims, with those that are still to be reported."""
        return np.array(self.about_storms["counts"], dtype=np.float64)

    @cached_property
    def events(self) -> Fit:
        """The fit of the storms' dates, whose sizes are their counts."""
        about = self.about_storms
        rows = storms_as_events(self.claims, self.storm_of, self.storm_counts, about["drift"])
        return _Events(self._tree, rows, about["events"])

    @cached_property
    def _shapes(self) -> Shapes:
        counts, inside = self.storm_counts, np.flatnonzero(self.storm_of >= 0)
        order = np.argsort(counts, kind="stable")
        inside = inside[np.argsort(np.argsort(order)[self.storm_of[inside]], kind="stable")]
        storms, by_day = self.storm_of[inside], isinstance(self.claims.observed(), Days)
        lags = (self.claims.times[inside] - self.events.claims.times[storms]) / DAY
        offsets = np.append(0, np.bincount(storms)[order].cumsum())
        return Shapes(counts[order], offsets, lags.round() if by_day else lags, by_day, inside)

    def bounded(self, largest: float) -> StormFit:
        """The same draws, with another bound on a storm's claims."""
        return self.amended(storms=self.about_storms | {"largest": largest})

    def central(self) -> tuple[Process, Calendar]:
        """The maximum, or the draw whose long-run rate is the median."""
        rates = self._column("long_run_rate", self._rows(1 if self.maximum_first else 10**9))
        row = np.argsort(rates)[rates.size // 2 :][:1]
        return self._processes(row)[0], self.calendar.with_storms(self.events.calendar)

    def processes_at(self, rows: IntArray) -> list[tuple[Process, Calendar]]:
        pairs = zip(super().processes_at(rows), self.events.processes_at(rows), strict=True)
        return [(process, own.with_storms(storms)) for (process, own), (_, storms) in pairs]

    def _risks(self, rows: IntArray) -> Iterator[Risk]:
        """The fitted sizes are those of all claims over all draws, under the default bound.

        A draw with more storms, or larger ones, has larger claims. Were every draw held to the same
        distribution, a higher bound would shrink the claims of ordinary storms.
        """
        for risk in super()._risks(rows):
            process, sizes = risk.arrivals, risk.severity
            if isinstance(process, FittedStorms) and process.ties_sizes and sizes:
                mixtures = map(process.scores, (process.mix(risk.calendar), self._usual_mix))
                sizes = _reweighted(sizes, *mixtures)
            yield replace(risk, severity=sizes)

    @cached_property
    def _usual_mix(self) -> Mix:
        rows, most = self._rows(_MIXED_DRAWS), self.storm_counts.max()
        processes: list[Any] = self.bounded(BOUND_FACTOR * most)._processes(rows)
        mixes = list(map(FittedStorms.mix, processes, self._ahead(rows)))
        counts = np.concatenate([each.counts for each in mixes]).clip(max=most)
        claims = np.concatenate([each.claims for each in mixes])
        bands = np.unique(np.round(4 * np.log(counts)), return_inverse=True)[1]
        totals = np.bincount(bands, claims)
        middles = np.exp(np.bincount(bands, claims * np.log(counts)) / totals)
        return Mix(sum(each.background for each in mixes), middles, totals)

    def _processes(self, rows: IntArray) -> list[Process]:
        about, saved = self.about_storms, self.group("posterior").data_vars
        names = ["baseline", "storm_rate", "storm_branching", "storm_decay", *SCORE_NAMES]
        fields = self._fields([name for name in names if name in saved], rows)
        tails: Sequence[Any] = self.events._severities(rows)
        fixed: dict[str, Any] = {"past": self._shapes}
        fixed |= {"largest_storm": about["largest"], "storm_size_spread": about["spread"]}
        return [
            FittedStorms(**own, **fixed, **_tail_fields(tail))
            for own, tail in zip(fields, tails, strict=True)
        ]

    def _ahead(self, rows: IntArray) -> list[Calendar]:
        calendars = self.events._ahead(rows)
        if drift := self.about_storms["drift"]:
            # The storms were fitted at one estimate of the level. Each draw moves them to its own.
            ends = self._column("baseline", rows)[:, None] / drift["baseline"]
            paths = ends * self._column("level", rows, "predictions")
            steps = (Exposure(FUTURE_STEPS, path) for path in paths)
            calendars = list(map(Calendar.times, calendars, steps))
        return list(map(Calendar.with_storms, super()._ahead(rows), calendars))

    def _states(self, rows: IntArray) -> Sequence[State | None]:
        return self.events._states(rows)


def _reweighted(sizes: Severity, own: ScoreMixture, usual: ScoreMixture) -> Severity:
    """A named family has no knots to move, and stays as it is."""
    if isinstance(sizes, Limited):
        return replace(sizes, law=_reweighted(sizes.law, own, usual))
    if isinstance(sizes, Averaged):
        return replace(sizes, exceedance=own.moved_from(usual, sizes.exceedance))
    return sizes


def _tail_fields(tail: Averaged) -> dict[str, Any]:
    return {
        "tails": tail,
        "storm_shape": tail.shape,
        "storm_scale": tail.scale,
        "smallest_storm": tail.knots[0],
    }
