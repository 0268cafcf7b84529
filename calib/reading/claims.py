"""Claims as every model sees them: when they arrived, how large they were, and the window."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.reading.clock import Moment, calendar_phases, moments_at, shifted
from calib.reading.limits import MAX_ROWS
from likelihoods.calendar import Calendar, Exposure
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Claims:
    """The claims at or above `threshold` in an observation window that opens at `start`.

    Make one with `calib.read_claims`, `Claims.from_dates` or `Claims.from_times`. `resolution` is
    "time" if arrivals are known exactly, and otherwise names the bin that they are known to:
    "day", "week", "month", "quarter", "year" or, without dates, "period". `amounts` are in order
    of arrival. `exposure` is in multiples of `exposure_unit`, its mean over the window as read.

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

    def __post_init__(self) -> None:
        if not isinstance(self.observations, Times | Bins):
            raise InputError("make claims with read_claims, Claims.from_dates or Claims.from_times")
        if self.amounts is not None and np.shape(self.amounts) != (len(self),):
            raise InputError(f"there must be one amount for each of the {len(self):,} claims")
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
        from calib.reading.claims_file import Reading, claims_from_arrays

        reading = Reading(date_format="years", start=start, end=end, threshold=threshold)
        return claims_from_arrays("time", times, amounts, reading, name)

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
        from calib.reading.claims_file import Reading, claims_from_arrays

        reading = Reading(start=start, end=end, threshold=threshold, resolution=resolution)
        return claims_from_arrays("date", dates, amounts, reading, name)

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
        close = shifted(self.start, self.years)
        if isinstance(close, np.datetime64) and close.dtype == "datetime64[D]":
            return close - np.timedelta64(1, "D")
        return close

    @property
    def total(self) -> float | None:
        """The sum of the amounts."""
        return None if self.amounts is None else float(self.amounts.sum())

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
        year_phase, week_phase = calendar_phases(self.start)
        calendar = Calendar(
            tuple(terms),
            trend_origin=self.years / 2,
            year_phase=year_phase,
            week_phase=week_phase,
            exposure=self.exposure,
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
        whole = self.observations
        part: Observed
        if isinstance(whole, Bins):
            left, right = (int(np.abs(whole.edges - t).argmin()) for t in (opens, closes))
            opens, closes = float(whole.edges[left]), float(whole.edges[right])
        if closes <= opens:
            raise InputError("that part of the window is empty")
        if isinstance(whole, Bins):
            counts, edges = whole.counts[left:right], whole.edges[left : right + 1] - opens
            part = Days(counts) if isinstance(whole, Days) else Bins(counts, edges)
            first = int(whole.counts[:left].sum())
        else:
            first, last = np.searchsorted(whole.times, [opens, closes]).tolist()
            chosen = whole.times[first : None if closes == self.years else last]
            part = Times(chosen - opens, closes - opens)
        return replace(
            self,
            observations=part,
            amounts=None if self.amounts is None else self.amounts[first : first + part.claims],
            start=shifted(self.start, opens),
            exposure=self.exposure and Exposure(self.exposure.starts - opens, self.exposure.values),
        )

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
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each claim: its `time`, or the `date` on which its bin opens, and `amount`."""
        import pandas as pd

        times = self.times
        if isinstance(self.observations, Bins):
            edges = self.observations.edges
            times = edges[np.searchsorted(edges, times) - 1]
        frame = pd.DataFrame({"date" if self.dated else "time": self.dates_at(times)})
        return frame if self.amounts is None else frame.assign(amount=self.amounts)

    def to_dataset(self) -> xr.Dataset:
        """Everything here as plain numbers and text. This layout is part of the saved format."""
        import xarray as xr

        arrays: dict[str, Any] = {}
        if isinstance(self.observations, Times):
            arrays["time"] = ("claim", self.observations.times)
        else:
            arrays["count"] = ("bin", self.observations.counts)
            arrays["edge"] = ("bin_edge", self.observations.edges)
        if self.amounts is not None:
            arrays["amount"] = ("claim", self.amounts)
        if self.exposure is not None:
            arrays["exposure_start"] = ("exposure_step", self.exposure.starts)
            arrays["exposure"] = ("exposure_step", self.exposure.values)
        # One JSON text, because netCDF attributes mangle empty lists, lone items and NUL.
        about = {
            "name": self.name,
            "start": str(self.start) if self.dated else self.start,
            "years": self.years,
            "resolution": self.resolution,
            "threshold": self.threshold,
            "exposure_unit": self.exposure_unit,
            "notes": self.notes,
            "warnings": self.warnings,
        }
        return xr.Dataset(arrays, attrs={"claims": json.dumps(about)})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Claims:
        """The inverse of `to_dataset`."""
        try:
            about = json.loads(dataset.attrs["claims"])
            arrays = {name: np.array(dataset[name], dtype=np.float64) for name in dataset.data_vars}
            observed: Observed
            if "time" in arrays:
                observed = Times(arrays["time"], about["years"])
            elif about["resolution"] == "day":
                observed = Days(arrays["count"])
            else:
                observed = Bins(arrays["count"], arrays["edge"])
            start = about["start"]
            exposed = "exposure" in arrays
            return cls(
                observed,
                arrays.get("amount"),
                np.datetime64(start) if isinstance(start, str) else float(start),
                str(about["resolution"]),
                float(about["threshold"]),
                str(about["name"]),
                Exposure(arrays["exposure_start"], arrays["exposure"]) if exposed else None,
                float(about["exposure_unit"]),
                tuple(map(str, about["notes"])),
                tuple(map(str, about["warnings"])),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the saved claims are damaged ({error})") from None
