"""Reading exposure: how much was at risk, as a level that holds from each date to the next."""

import numpy as np

from calib.reading.cells.periods import Periods, resolution_of
from calib.reading.clock import ONE_DAY, Moments, plainest, shifted, years_since
from calib.reading.remarks import Remarks, quoted
from calib.reading.side_tables.side_table import one_row_a_date
from calib.reading.tables.dated_table import DatedTable
from calib.reading.vocabulary import EXPOSURE, words
from calib.reading.window import Window
from likelihoods.calendar import Exposure
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY


def read_exposure(
    dated: DatedTable, wanted: str | None, window: Window, claimed: FloatArray, remarks: Remarks
) -> tuple[Exposure, float]:
    """The exposure on the window's clock, in multiples of its mean there, and that mean.

    `claimed` are the times of the claims, at which something must be at risk.
    """
    plain = [c for c in dated.table.columns if words(c.name) in ("exposure", "exposition")]
    named = [column for column in dated.numeric if EXPOSURE.search(words(column.name))]
    column = dated.column(wanted, "--exposure-column", "the exposure", plain, named)
    values = dated.numbers(column, remarks).values
    if (bad := ~(values >= 0)).any():
        raise column.refusal(bad, "is not an exposure: each must be given, and not negative")
    moments, table = one_row_a_date(dated, [column], Remarks())
    openings = _openings(moments, dated.resolution, remarks)
    starts, values = years_since(window.start, openings), table[:, 0]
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
    if not values.all() and (bare := exposure.at(claimed) == 0).any():
        when = str(shifted(window.start, claimed[bare].min()))[:10]
        raise InputError(f"the exposure is zero at {when}, yet there is a claim then")
    remarks.notes.append(
        f"The exposure is {quoted(column.name)}: each value is a level that holds until the next, "
        f"and the last for ever. Rates are those at its mean over the window, {mean:,.6g}."
    )
    if starts.size > 1 and window.years - starts[-1] > 1.5 * np.diff(starts).max() + DAY:
        remarks.warnings.append(
            f"The exposure table stops at {shifted(window.start, starts[-1])}, well before the "
            "window does. Its last value is used from there on."
        )
    return exposure, mean


def read_line_exposures(
    dated: DatedTable, claimed: dict[str, FloatArray], window: Window, remarks: Remarks
) -> tuple[Exposure, tuple[Exposure, ...]]:
    """The account's exposure, and that of each line in `claimed`, from the column of its name."""
    if missing := [line for line in claimed if line not in dated.table.names]:
        raise InputError(
            f"there is no column of exposure for the line {quoted(missing[0])}: give one for each "
            "line, or choose one for all with --exposure-column"
        )
    said = Remarks()
    own = tuple(read_exposure(dated, k, window, at, said)[0] for k, at in claimed.items())
    remarks.warnings.extend(dict.fromkeys(said.warnings))
    remarks.notes.append(
        "Each line has its own exposure, a level that holds until the next. The account's is their "
        "mix, weighted by claims, and that is what restates past years for any layer."
    )
    counts = [times.size + 0.5 for times in claimed.values()]
    return Exposure(own[0].starts, np.average([each.values for each in own], 0, counts)), own


def _openings(moments: Moments, stated: str | None, remarks: Remarks) -> Moments:
    """Each level holds from its date, unless the dates plainly close months, quarters or years."""
    if moments.dtype.kind != "M" or stated is not None:
        return moments
    days = moments.astype("datetime64[D]")
    after = days + ONE_DAY
    if days.size < 2 or (after != after.astype("datetime64[M]")).any() or not np.diff(days).all():
        return moments
    resolution = resolution_of(days, shared=True)
    periods = Periods.labelled_by(resolution, days)
    remarks.notes.append(f"Each exposure is for the {resolution} that ends on its date.")
    return periods.opening(periods.index(days))
