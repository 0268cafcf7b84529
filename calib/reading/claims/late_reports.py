"""When claims were reported, and the valuation date beyond which nothing was known."""

from typing import Any

import numpy as np

from calib.reading.cells.periods import Periods, resolution_of
from calib.reading.claims.rows import Rows
from calib.reading.clock import ONE_DAY, Moment, Moments, after, closing_of, plainest, years_since
from calib.reading.remarks import Remarks, quoted
from calib.reading.tables.columns import date_candidates
from calib.reading.vocabulary import NOTIFIED, words
from calib.reading.window import Window
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError


def with_reports(rows: Rows, name: str) -> tuple[Rows, str]:
    """The rows with their report dates, and the resolution of those."""
    if name in rows.dated.keys:
        raise InputError(
            f"the column {quoted(name)} cannot date both the losses and their reports: see "
            "--date-column"
        )
    dates = rows.dated.other_dates(rows.table[name])
    known = dates.moments[~np.isnan(dates.moments)]
    resolution = "time"
    if known.dtype.kind == "M" and np.unique(known - known.astype("datetime64[D]")).size == 1:
        days = np.unique(known.astype("datetime64[D]"))
        resolution = dates.resolution or resolution_of(days, shared=days.size < known.size)
    return rows.with_values(reported=dates.moments), resolution


def reported_by(
    rows: Rows, valuation: Moment | None, resolutions: tuple[str, str], remarks: Remarks
) -> tuple[Rows, Moment]:
    """The claims reported by the valuation, which is by default the day of the last report.

    `resolutions` are those of the losses and of the reports. Each report moves to the middle of
    its day or month.
    """
    reported = rows.values["reported"]
    if (blank := np.isnan(reported)).any():
        if (blank & rows.are_claims).any():
            raise rows.refusal(blank & rows.are_claims, "a claim has no report date")
        rows = rows.leave(blank, "with no report and no cost")
    if not len(rows):
        raise InputError("no claims: no row has both a report date and an amount")
    opens, closes = _bounds(rows.values["reported"], resolutions[1])
    occurred = _bounds(rows.moments, resolutions[0])[0]
    exact = resolutions[1] == "time"
    if (early := rows.are_claims & (closes < occurred if exact else closes <= occurred)).any():
        raise rows.refusal(early, "a claim is reported before its loss")
    if valuation is None:
        valuation = _last_day(closes.max(), exact)
        remarks.notes.append(
            f"The valuation is taken to be the last report, {valuation}. If the file was drawn "
            "later, give --valuation."
        )
    rows = rows.with_values(reported=np.maximum(opens + (closes - opens) / 2, occurred))
    rows = _occurred(rows, occurred, valuation)
    if (late := rows.values["reported"] > closing_of(valuation)).all():
        raise InputError(f"no claims: none was known at the valuation, {valuation}")
    return rows.leave(late, "that had occurred by the valuation, and came in later"), valuation


def occurred_by(rows: Rows, valuation: Moment, resolution: str, remarks: Remarks) -> Rows:
    """The claims up to the valuation, in a file whose report dates are not used."""
    remarks.warnings.append(
        "With no --report-column, claims that were not yet reported at the valuation are not "
        "allowed for, so the latest months may be too light."
    )
    return _occurred(rows, _bounds(rows.moments, resolution)[0], valuation)


def warn_of_unused_reports(rows: Rows, remarks: Remarks) -> None:
    for rank, column in date_candidates(rows.table):
        if rank > -4 and column.name not in rows.used and NOTIFIED.search(words(column.name)):
            remarks.warnings.append(
                f"The report dates in {quoted(column.name)} are not used, so claims that are yet "
                "to be reported are missing from the rate. To allow for them, give "
                f"--report-column {quoted(column.name)} and --valuation."
            )
            return


def reports_on_clock(rows: Rows, window: Window, valuation: Moment) -> tuple[FloatArray, float]:
    """The reports and the valuation, in years from the window's start."""
    closes = max(float(years_since(window.start, closing_of(valuation))), window.years)
    return np.minimum(years_since(window.start, rows.values["reported"]), closes), closes


def _occurred(rows: Rows, occurred: Moments, valuation: Moment) -> Rows:
    if (later := after(occurred, valuation)).all():
        raise InputError(f"no claims: none was known at the valuation, {valuation}")
    return rows.leave(later, "dated after the valuation")


def _bounds(moments: Moments, resolution: str) -> tuple[Moments, Moments]:
    """When the day, month or other period of each moment opens and closes."""
    if moments.dtype.kind != "M" or resolution == "time":
        return moments, moments
    days = moments.astype("datetime64[D]")
    periods = Periods.labelled_by(resolution, np.unique(days))
    index = periods.index(days)
    opens, closes = (periods.opening(at).astype("datetime64[us]") for at in (index, index + 1))
    return opens, closes


def _last_day(closes: Any, exact: bool) -> Moment:
    if not isinstance(closes, np.datetime64):
        return float(closes)
    return closes.astype("datetime64[D]") if exact else plainest(closes - ONE_DAY)
