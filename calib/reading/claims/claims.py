"""Claims as every model sees them: when they arrived, how large they were, and the window."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.reading.claims.account import Fate
from calib.reading.claims.saved_claims import COLUMNS, saved_fields, to_dataset, to_frame
from calib.reading.claims.valuations import Valuations
from calib.reading.clock import Moment, calendar_phases, last_moment, moments_at, shifted
from calib.reading.limits import MAX_ROWS
from calib.reading.money import PriceIndex
from likelihoods.calendar import Calendar, Covariates, DataTerm, Exposure, Level
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.lines.shares import LineShares
from likelihoods.observations import Bins, Days, Observed, Times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


AT_LIMIT = 1 - 1e-9
"""The share of its limit from which an amount has reached it, since restating rounds both."""


@dataclass(frozen=True, eq=False, repr=False)
class Claims:
    """The claims at or above `threshold` in an observation window that opens at `start`.

    Make one with `calib.read_claims`, `Claims.from_dates` or `Claims.from_times`. `resolution` is
    "time" if arrivals are known exactly, and otherwise names the bin that they are known to:
    "day", "week", "month", "quarter", "year" or, without dates, "period". `amounts` are in order
    of arrival. `exposure` is in multiples of `exposure_unit`, its mean over the window as read.

    Attributes:
        reported: When each claim was reported, in years from `start`. A report known to the day
            or month stands at its middle, as the claim does in `times`.
        valuation: When the file was drawn, on the same clock. It comes with `reported`.
        limits: Each claim's policy limit, infinite where there is none.
        is_open: Whether each amount is still an estimate.
        members: If the rows are events, the number of claims in each.
        event_hours: The hours within which claims were taken for one event, if they were.
        thresholds: Each claim's reporting threshold once restated. `threshold` is their highest.
        threshold_given: Whether the threshold was chosen, rather than taken from the amounts.
        index: The prices by which amounts, limits and thresholds were restated.
        covariates: Outside series that may move the claim rate, in their own units.
        paid_amounts: A second amount for each claim: what is paid, when `amounts` only trigger.
        lines: The names of the lines of business. With them comes `line`, each claim's position
            among them, or `line_shares`, with each claim's share in each.
        line_exposures: Each line's own exposure, if they differ. `exposure` is then their mix.
        valuations: Every claim of the window as it was valued, whatever the threshold, if any is
            open or has several valuations. `history` is each claim's position there.
        account: What became of the file's rows when it was read.

    >>> claims = Claims.from_dates(["2020-03-05", "2020-01-02"], [7.0, 2.0], end="2020-12-31")
    >>> claims
    <Claims 'claims': 2 from 2020-01-02 to 2020-12-31, by day>
    >>> claims.amounts.tolist(), claims.threshold
    ([2.0, 7.0], 2.0)
    """

    observations: Observed
    amounts: FloatArray | None = None
    start: Moment = 0.0
    resolution: str = "time"
    threshold: float = 0.0
    name: str = "claims"
    exposure: Exposure | None = None
    exposure_unit: float = 1.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reported: FloatArray | None = None
    valuation: float | None = None
    limits: FloatArray | None = None
    is_open: NDArray[np.bool_] | None = None
    members: NDArray[np.int64] | None = None
    event_hours: float | None = None
    thresholds: FloatArray | None = None
    threshold_given: bool = False
    index: PriceIndex | None = None
    covariates: Covariates | None = None
    paid_amounts: FloatArray | None = None
    lines: tuple[str, ...] = ()
    line: IntArray | None = None
    line_shares: FloatArray | None = None
    line_exposures: tuple[Exposure, ...] = ()
    valuations: Valuations | None = None
    history: IntArray | None = None
    account: tuple[Fate, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.observations, Times | Bins):
            raise InputError("make claims with read_claims, Claims.from_dates or Claims.from_times")
        for name, values in self.columns.items():
            label, dtype, _ = COLUMNS[name]
            if np.shape(values) != (len(self), *[len(self.lines)] * (name == "line_shares")):
                raise InputError(f"there must be one {label} for each of the {len(self):,} claims")
            object.__setattr__(self, name, np.asarray(values, dtype=dtype))
        if self.reported is not None and self.valuation is None:
            object.__setattr__(self, "valuation", self.years)
        if self.resolution == "time" and isinstance(self.observations, Bins):
            by_day = isinstance(self.observations, Days)
            object.__setattr__(self, "resolution", "day" if by_day else "period")

    @classmethod
    def from_times(
        cls,
        times: ArrayLike,
        amounts: ArrayLike | None = None,
        *,
        start: float | None = None,
        end: float | None = None,
        threshold: float | None = None,
        name: str = "claims",
    ) -> Claims:
        """Claims at exact times in years. The window runs from the first to the last by default."""
        from calib.reading.claims.claims_file import claims_from_arrays

        options = {"date_format": "years", "start": start, "end": end, "threshold": threshold}
        return claims_from_arrays("time", times, amounts, name, **options)

    @classmethod
    def from_dates(
        cls,
        dates: ArrayLike,
        amounts: ArrayLike | None = None,
        *,
        start: object = None,
        end: object = None,
        threshold: float | None = None,
        resolution: str | None = None,
        name: str = "claims",
    ) -> Claims:
        """Claims on dates, given as text or as date objects. The window includes both its ends."""
        from calib.reading.claims.claims_file import claims_from_arrays

        options = {"start": start, "end": end, "threshold": threshold, "resolution": resolution}
        return claims_from_arrays("date", dates, amounts, name, **options)

    def __len__(self) -> int:
        return self.observations.claims

    def __repr__(self) -> str:
        window = f"from {self.start} to {self.end}"
        return f"<Claims {self.name!r}: {len(self):,} {window}, by {self.resolution}>"

    @property
    def dated(self) -> bool:
        """Whether the window lies on the calendar, rather than on plain years."""
        return isinstance(self.start, np.datetime64)

    @property
    def years(self) -> float:
        """The length of the window."""
        return self.observations.end

    @property
    def end(self) -> Moment:
        """The last day of the window or, if it does not close at midnight, its last instant."""
        return last_moment(self.start, self.years)

    @property
    def total(self) -> float | None:
        """The sum of the amounts."""
        return None if self.amounts is None else float(self.amounts.sum())

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The fields that hold a value for each claim, of those that this book has."""
        return {name: getattr(self, name) for name in COLUMNS if getattr(self, name) is not None}

    @property
    def censored(self) -> NDArray[np.bool_] | None:
        """Which claims have reached their policy limit, if limits are known."""
        if self.limits is None or self.amounts is None:
            return None
        return self.amounts >= self.limits * AT_LIMIT

    @property
    def line_split(self) -> LineShares | None:
        """How the claims divide among their lines, as contracts take it."""
        marks = self.line_shares if self.line is None else self.line
        return None if marks is None else LineShares.of(self.lines, marks)

    @property
    def parts(self) -> FloatArray | None:
        """Each claim's amount on each line, if there are lines and amounts."""
        shares = self.line_shares if self.line is None else np.eye(len(self.lines))[self.line]
        return None if shares is None or self.amounts is None else shares * self.amounts[:, None]

    def money_factor(self, time: ArrayLike) -> Any:
        """What turns the amounts into the money of `time`, in years from the window's start.

        Restated amounts are in the money of the middle of the year after the window as it was
        read. With no index the factor is 1. An array of times gives an array of factors.
        """
        factor = np.ones(np.shape(time)) if self.index is None else self.index.at(time)
        return factor if np.ndim(time) else float(factor)

    @cached_property
    def times(self) -> FloatArray:
        """Years from the window's start to each claim, or to the middle of its bin, in order."""
        if isinstance(self.observations, Times):
            return self.observations.times
        if len(self) > MAX_ROWS:
            raise InputError(f"more than {MAX_ROWS:,} claims can be used only as counts")
        return np.repeat(self.observations.middles, self.observations.counts.astype(np.int64))

    def observed(self) -> Observed:
        """The arrivals as likelihoods take them: `Times`, `Days`, or coarser `Bins`."""
        return self.observations

    def calendar(self, terms: Iterable[str] = ()) -> Calendar:
        """The calendar factor on this window's clock, with its exposure and zero coefficients."""
        terms, (year_phase, week_phase) = tuple(terms), calendar_phases(self.start)
        given: list[DataTerm] = [self.covariates.centred(self.years)] if self.covariates else []
        given += [Level.over(self.years)] if "level" in terms else []
        calendar = Calendar(
            terms,
            trend_origin=self.years / 2,
            year_phase=year_phase,
            week_phase=week_phase,
            exposure=self.exposure,
            data_terms=tuple(given),
        )
        if "weekday" in calendar.terms and not (self.dated and self.resolution in ("time", "day")):
            raise InputError("the weekday term needs claims that are dated to the day")
        return calendar

    def dates_at(self, times: ArrayLike) -> NDArray[Any]:
        """The instants at these years from the window's start: dates, or the file's own years."""
        return moments_at(self.start, times)

    def between(self, start_years: float, end_years: float) -> Claims:
        """The claims in a part of the window, on a clock that reads 0 at the start of that part.

        For binned claims each end moves to the nearest edge of a bin. Parts that meet share no
        claim, and lose none.
        """
        opens = max(number("the start", start_years), 0.0)
        closes = min(number("the end", end_years, infinite=True), self.years)
        if isinstance(whole := self.observations, Bins):
            left, right = (int(np.abs(whole.edges - t).argmin()) for t in (opens, closes))
            opens, closes = float(whole.edges[left]), float(whole.edges[right])
        if closes <= opens:
            raise InputError("that part of the window is empty")
        if isinstance(whole, Bins):
            counts, edges = whole.counts[left:right], whole.edges[left : right + 1] - opens
            part: Observed = Days(counts) if isinstance(whole, Days) else Bins(counts, edges)
            first = int(whole.counts[:left].sum())
        else:
            first, last = np.searchsorted(whole.times, [opens, closes]).tolist()
            chosen = whole.times[first : None if closes == self.years else last]
            part = Times(chosen - opens, closes - opens)
        kept = slice(first, first + part.claims)
        columns: dict[str, Any] = {name: values[kept] for name, values in self.columns.items()}
        columns |= {name: columns[name] - opens for name in columns if COLUMNS[name].on_clock}
        if (valued := self.valuations) is not None:
            inside = (valued.times >= opens) & ((valued.times < closes) | (closes == self.years))
            columns |= valued.shifted(opens).keeping(inside, columns["history"])
        return replace(
            self,
            observations=part,
            start=shifted(self.start, opens),
            exposure=self.exposure and Exposure(self.exposure.starts - opens, self.exposure.values),
            line_exposures=tuple(Exposure(e.starts - opens, e.values) for e in self.line_exposures),
            valuation=None if self.valuation is None else self.valuation - opens,
            index=self.index and self.index.shifted(opens),
            covariates=self.covariates and self.covariates.starting_at(opens),
            **columns,
        )

    def without(self, mask: ArrayLike) -> Claims:
        """The same window without the claims for which `mask` is true."""
        gone = np.asarray(mask)
        if gone.dtype != np.bool_ or gone.shape != (len(self),):
            raise InputError(f"give true or false for each of the {len(self):,} claims")
        if self.valuations is None or self.history is None:
            return self._only(~gone)
        others = ~np.isin(np.arange(self.valuations.times.size), self.history[gone])
        return self._only(~gone, others)

    def of_line(self, line: int) -> Claims:
        """The claims of the line at this place among `lines`, for claims that each have one."""
        valued = None if self.valuations is None else np.asarray(self.valuations.line == line)
        return self._only(np.asarray(self.line == line), valued)

    def _only(self, kept: NDArray[np.bool_], valued: NDArray[np.bool_] | None = None) -> Claims:
        columns: dict[str, Any] = {name: values[kept] for name, values in self.columns.items()}
        if self.valuations is not None and valued is not None:
            columns |= self.valuations.keeping(valued, columns["history"])
        return replace(self, observations=self._arrivals(self.times[kept]), **columns)

    def _arrivals(self, times: FloatArray) -> Observed:
        if isinstance(whole := self.observations, Times):
            return Times(times, whole.end)
        counts = np.histogram(times, whole.edges)[0].astype(np.float64)
        return Days(counts) if isinstance(whole, Days) else Bins(counts, whole.edges)

    def above(self, threshold: float) -> Claims:
        """The claims at or above a higher threshold, which is in the money of `amounts`."""
        if self.amounts is None:
            raise InputError("a threshold needs amounts, and these claims have none")
        threshold = number("the threshold", threshold, at_least=self.threshold)
        kept = self._only(self.amounts >= threshold)
        return replace(kept, threshold=threshold, threshold_given=True)

    def revalued(self, amounts: ArrayLike) -> Claims:
        """The claims that reach the threshold if those of `valuations` have these restated amounts.

        No amount passes its policy limit.
        """
        if (valued := self.valuations) is None or np.shape(amounts) != valued.times.shape:
            raise InputError("give an amount for each claim of these claims' valuations")
        columns = valued.arrays("reported", "line", "line_shares")
        money = valued.arrays("limits", "paid_amounts")
        columns |= {name: each * valued.factors for name, each in money.items()}
        columns |= {name: each[valued.latest] for name, each in valued.arrays("is_open").items()}
        columns["amounts"] = sizes = np.minimum(amounts, columns.get("limits", np.inf))
        kept = np.flatnonzero((sizes > 0) & (sizes >= self.threshold))
        columns = dict.fromkeys(COLUMNS) | {name: each[kept] for name, each in columns.items()}
        columns |= {"history": kept, "observations": self._arrivals(valued.times[kept])}
        return replace(self, **columns)

    @property
    def is_developed(self) -> bool:
        """Whether the amounts are the first of the sets of `ultimates`, as a fit makes them."""
        return self.valuations is not None and self.valuations.ultimates is not None

    @cached_property
    def ultimates(self) -> FloatArray:
        """Simulated final costs, restated, as (set, claim of `valuations`)."""
        if self.valuations is None or self.valuations.ultimates is None:
            raise InputError("these claims are not developed: a fit's own claims may be")
        return self.valuations.ultimates.T * self.valuations.factors

    def as_reported(self) -> Claims:
        """The claims as they were last valued, without any development."""
        if self.valuations is None or not self.is_developed:
            return self
        valued = replace(self.valuations, ultimates=None)
        return replace(self, valuations=valued).revalued(valued.reported_amounts)

    def known_at(self, years: float) -> Claims:
        """The book as it stood at `years` from the start: as reported, and as valued, by then.

        Amounts stay in the money of the whole book and the index is dropped, so that a forecast
        from here compares with the claims that followed. A claim that came after the last valuation
        by then has the amount of its first, which was not yet known.
        """
        past = replace(self.between(0.0, years), index=None)
        when = past.years if years <= self.years else years
        if self.valuation is not None:
            past = replace(past, valuation=min(when, self.valuation))
        if past.valuations is None:
            return past if past.reported is None else past.without(past.reported > when)
        past = replace(past, valuations=(valued := past.valuations.known_at(when)))
        return past.revalued(past.ultimates[0] if past.is_developed else valued.reported_amounts)

    def to_dict(self) -> dict[str, Any]:
        """What was read, as `calib inspect --json` gives it."""
        return {
            "claims": len(self),
            "start": str(self.start) if self.dated else self.start,
            "end": str(self.end) if self.dated else self.end,
            "years": self.years,
            "total": self.total,
            "threshold": None if self.amounts is None else self.threshold,
            "resolution": self.resolution,
            "rows": [
                {"reason": reason, "rows": rows, "amount": None if self.amounts is None else amount}
                for reason, rows, amount, *_ in self.account
            ],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each claim: its `time`, or the `date` that opens its bin, and its columns."""
        return to_frame(self)

    def to_dataset(self) -> xr.Dataset:
        """Everything here as plain numbers and text, as a saved fit holds it."""
        return to_dataset(self)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Claims:
        """The inverse of `to_dataset`."""
        try:
            return cls(**saved_fields(dataset))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the saved claims are damaged ({error})") from None
