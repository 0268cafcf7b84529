"""Reading exposure: how much was at risk, as a level that holds from each date to the next."""

from dataclasses import replace

import numpy as np

from calib.reading.clock import ONE_DAY, Moments, plainest, shifted, years_since
from calib.reading.columns import holds_numbers, named_column
from calib.reading.dated_table import DatedTable, with_dates
from calib.reading.ledger import Ledger
from calib.reading.periods import MONTHS_IN, Periods, resolution_of
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.sources import TableSource, read_table
from calib.reading.table import Column
from calib.reading.vocabulary import EXPOSURE, words
from likelihoods.calendar import Exposure
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY


def read_exposure(
    source: TableSource, remarks: Remarks, *, date_format: str | None, decimal: str | None
) -> DatedTable:
    """An exposure table. The claims file's date format is used only if its own dates need one."""
    table = read_table(source, remarks)
    try:
        return with_dates(table, remarks, date_column=None, date_format=None, decimal=decimal)
    except InputError as error:
        if date_format is None:
            raise InputError(str(error).replace("--date-column", "the header 'date'")) from None
    return with_dates(table, remarks, date_column=None, date_format=date_format, decimal=decimal)


def with_exposure(
    ledger: Ledger, dated: DatedTable, wanted: str | None, remarks: Remarks
) -> Ledger:
    """The ledger with this exposure on its clock, scaled to a mean of 1 over the window."""
    window = ledger.window
    if isinstance(window.start, np.datetime64) != (dated.moments.dtype.kind == "M"):
        raise InputError("the exposure and the claims must both have dates, or both plain years")
    column = _column(dated, wanted)
    values = dated.numbers(column, remarks).values
    if (bad := ~(values >= 0)).any():
        raise column.refusal(bad, "is not an exposure: each must be given, and not negative")
    if dated.undated.any():
        raise column.refusal(dated.undated, "has no date")
    moments, first, step = np.unique(dated.moments, return_index=True, return_inverse=True)
    if (clash := values != values[first][step]).any():
        raise column.refusal(clash, "differs from another exposure on the same date")
    openings = _openings(moments, dated.resolution, remarks)
    starts, values = years_since(window.start, openings), values[first]
    if starts[0] > 1e-9:
        begins = plainest(openings[0]) if openings.dtype.kind == "M" else openings[0]
        raise InputError(
            f"the exposure begins at {begins}, after the window does, at {window.start}: add an "
            "earlier row, or give --start"
        )
    mean = float(np.diff(np.clip([*starts, np.inf], 0.0, window.years)) @ values) / window.years
    if not mean > 0:
        raise InputError("the exposure is zero throughout the window")
    exposure = Exposure(starts, values / mean)
    _check_cover(ledger, exposure)
    remarks.notes.append(
        f"The exposure is {quoted(column.name)}: each value is a level that holds until the next, "
        f"and the last for ever. Rates are those at its mean over the window, {mean:,.6g}."
    )
    if starts.size > 1 and window.years - starts[-1] > 1.5 * np.diff(starts).max() + DAY:
        remarks.warnings.append(
            f"The exposure table stops at {shifted(window.start, starts[-1])}, well before the "
            "window does. Its last value is used from there on."
        )
    return replace(ledger, exposure=exposure, exposure_unit=mean)


def _column(dated: DatedTable, wanted: str | None) -> Column:
    if wanted is not None:
        return named_column(dated.table, wanted, "--exposure-column")
    others = [column for column in dated.table.columns if column.name not in dated.keys]
    numeric = [column for column in others if holds_numbers(column)]
    for candidates in (
        [column for column in others if words(column.name) in ("exposure", "exposition")],
        [column for column in numeric if EXPOSURE.search(words(column.name))],
        numeric,
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"which column is the exposure? Give --exposure-column, one of {listed(dated.table.names)}"
    )


def _openings(moments: Moments, stated: str | None, remarks: Remarks) -> Moments:
    """Each level holds from its date, unless the dates plainly close months, quarters or years."""
    if moments.dtype.kind != "M" or stated is not None:
        return moments
    days = moments.astype("datetime64[D]")
    after = days + ONE_DAY
    if days.size < 2 or (after != after.astype("datetime64[M]")).any() or not np.diff(days).all():
        return moments
    resolution = resolution_of(days, shared=True)
    assert resolution in MONTHS_IN
    periods = Periods.labelled_by(resolution, days)
    remarks.notes.append(f"Each exposure is for the {resolution} that ends on its date.")
    return periods.opening(periods.index(days))


def _check_cover(ledger: Ledger, exposure: Exposure) -> None:
    """Nothing can be claimed while nothing is at risk."""
    if exposure.values.all():
        return
    window = ledger.window
    claimed = window.inside.copy()
    for values in (ledger.counts, ledger.amounts):
        if values is not None:
            claimed &= (values > 0) & (values >= ledger.threshold)
    times: FloatArray = window.places[claimed].astype(np.float64)
    if window.edges is not None:
        times = ((window.edges[:-1] + window.edges[1:]) / 2)[times.astype(np.intp)]
    if (bare := exposure.at(times) == 0).any():
        when = str(shifted(window.start, times[bare].min()))[:10]
        raise InputError(f"the exposure is zero at {when}, yet there is a claim then")
