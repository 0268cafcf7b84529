"""What moves the claim rate from outside: the exposure, and covariates."""

from dataclasses import replace

import numpy as np

from calib.reading.cells.numbers import numbers_the_rows
from calib.reading.cells.periods import period_bounds, resolution_of
from calib.reading.clock import ONE_DAY, day_of_month, last_moment, shifted, years_since
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.side_tables.side_table import one_row_a_date, spans_of
from calib.reading.table import Column
from calib.reading.tables.dated_table import DatedTable, date_columns
from calib.reading.vocabulary import EXPOSURE, words
from calib.reading.window import Window
from likelihoods.calendar import Covariates, Exposure
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_MOST_COVARIATES = 50
_MOST_GAPS_NAMED = 6
_HAIR = 1e-9
_SAVED_INDEX = r"^(?:column|unnamed|index|id)\b"
_CODES = (-9999.0, -999.0, -999.9, -999.99, -99.0, -99.9, -99.99, 999.0, 999.9, 9999.0)


def read_exposure(
    dated: DatedTable, wanted: str | None, window: Window, claimed: FloatArray
) -> tuple[Exposure, float]:
    """The exposure on the window's clock, in multiples of its mean there, and that mean.

    `claimed` are the times of the claims, at which something must be at risk.
    """
    plain = [column for column in dated.table.columns if column.words in ("exposure", "exposition")]
    named = [column for column in dated.numeric if column.says(EXPOSURE)]
    column = dated.column(wanted, "--exposure-column", "the exposure", plain, named)
    problem = "is not an exposure: each must be given, and not negative"
    column.refuse(~(dated.numbers(column, Remarks()).values >= 0), problem)
    moments, table = one_row_a_date(dated, [column])
    if moments.dtype.kind == "M" and dated.resolution is None and moments.size > 1:
        # Each level holds from its date, unless the dates plainly close months, quarters or years.
        days = moments.astype("datetime64[D]")
        if (day_of_month(days + ONE_DAY) == 1).all() and np.diff(days).all():
            moments = period_bounds(days, period := resolution_of(days, shared=True))[0]
            dated.remarks.note(f"Each exposure is for the {period} that ends on its date.")
    starts, values = years_since(window.start, moments), table[:, 0]
    if starts[0] > 1e-9:
        raise InputError(
            f"the exposure begins at {shifted(window.start, starts[0])}, after the window does, at "
            f"{window.start}: add an earlier row, or give --start"
        )
    mean = float(np.diff(np.clip([*starts, np.inf], 0.0, window.years)) @ values) / window.years
    if not mean > 0:
        raise InputError("the exposure is zero throughout the window")
    exposure = Exposure(starts, values / mean)
    if not values.all() and (bare := exposure.at(claimed) == 0).any():
        when = str(shifted(window.start, claimed[bare].min()))[:10]
        raise InputError(f"the exposure is zero at {when}, yet there is a claim then")
    dated.remarks.note(
        f"The exposure is {quoted(column.name)}: each value is a level that holds until the next, "
        f"and the last for ever. Rates are those at its mean over the window, {mean:,.6g}."
    )
    if starts.size > 1 and window.years - starts[-1] > 1.5 * np.diff(starts).max() + DAY:
        dated.remarks.warn(
            f"The exposure table stops at {shifted(window.start, starts[-1])}, well before the "
            "window does. Its last value is used from there on."
        )
    return exposure, mean


def read_line_exposures(
    dated: DatedTable, window: Window, claimed: dict[str, FloatArray]
) -> tuple[Exposure, tuple[Exposure, ...]]:
    """The account's exposure, and that of each line in `claimed`, from the column of its name."""
    if missing := [line for line in claimed if line not in dated.table.names]:
        raise InputError(
            f"there is no column of exposure for the line {quoted(missing[0])}: give one for each "
            "line, or choose one for all with --exposure-column"
        )
    quiet = replace(dated, remarks=Remarks())
    own = tuple(read_exposure(quiet, line, window, at)[0] for line, at in claimed.items())
    dated.remarks.warnings.extend(dict.fromkeys(quiet.remarks.warnings))
    dated.remarks.note(
        "Each line has its own exposure, a level that holds until the next. The account's is their "
        "mix, weighted by claims, and that is what restates past years for any layer."
    )
    counts = [times.size + 0.5 for times in claimed.values()]
    return Exposure(own[0].starts, np.average([each.values for each in own], 0, counts)), own


def read_covariates(dated: DatedTable, window: Window) -> Covariates:
    """The table on the window's clock, from the window's start to the first gap after its end."""
    columns = _columns(dated)
    names, (moments, values) = [column.name for column in columns], one_row_a_date(dated, columns)
    opens, closes, period = spans_of(moments, dated.resolution, window.start)
    # Climate series write -99.9 and the like for "missing", far outside their other values.
    others = np.fmax.reduce(np.abs(np.where(coded := np.isin(values, _CODES), np.nan, values)))
    values = np.where(coded & (np.abs(values) > 3 * others), np.nan, values)
    for name, known in zip(names, ~np.isnan(values).T, strict=True):
        _check_cover(name, opens[known], closes[known], window)
    first = int(np.searchsorted(opens, _HAIR, side="right")) - 1
    broken = np.isnan(values).any(axis=1) | (opens > np.append(np.inf, closes[:-1]) + _HAIR)
    last = first + 1 + int(np.append(broken[first + 1 :], True).argmax())
    end = float(closes[last - 1])
    if not np.isnan(values[last:]).all():
        gap = f"a gap from {shifted(window.start, end)}, after the window"
        dated.remarks.warn(f"The covariates have {gap}. Later rows are not used.")
    starts, values = opens[first:last], values[first:last]
    _check_variation(names, values[starts < window.years - _HAIR])
    holds = f"for its {period}" if period else "until the next, and the last for ever"
    dated.remarks.note(f"The covariates are {listed(names)}. Each value holds {holds}.")
    # Names must be able to stand in a parameter's: "SST (°C)" gives "sst_c".
    labels = tuple(name if name.isidentifier() else words(name).replace(" ", "_") for name in names)
    if not all(labels) or len(set(labels)) < len(labels):
        need = "need names that differ in letters or digits"
        raise InputError(f"the covariates {need}, not {listed(names)}")
    return Covariates(labels, starts, values, end)


def _columns(dated: DatedTable) -> list[Column]:
    table, wanted = dated.table, dated.reading.covariate_columns
    if wanted is None:
        indices = [c for c in dated.numeric if c.says(_SAVED_INDEX) and numbers_the_rows(c)]
        others = indices + date_columns(table, -4)
        columns = [column for column in dated.numeric if column not in others]
        unused = [c.name for c in table.columns if c not in columns and c.name not in dated.keys]
        if columns and unused:
            dated.remarks.warn(f"Not taken for covariates: {listed(unused)}.")
    else:
        columns = table.each_named(wanted, "--covariate-columns")
    if not columns:
        raise InputError(f"no column of numbers was found among {listed(table.names)}")
    if len(columns) > _MOST_COVARIATES:
        many = f"there are more than the limit of {_MOST_COVARIATES} covariates"
        raise InputError(f"{many}: choose some with --covariate-columns")
    return columns


def _check_cover(name: str, opens: FloatArray, closes: FloatArray, window: Window) -> None:
    opens = np.clip(np.append(opens, np.inf), 0.0, window.years)
    closes = np.clip(np.append(-np.inf, closes), 0.0, window.years)
    gaps, named = np.flatnonzero(opens > closes + _HAIR), []
    for at in gaps[:_MOST_GAPS_NAMED]:
        first, last = shifted(window.start, closes[at]), last_moment(window.start, opens[at])
        named.append(f"on {first}" if first == last else f"from {first} to {last}")
    if named:
        more = f", and in {gaps.size - len(named):,} more gaps" if gaps.size > len(named) else ""
        raise InputError(
            f"the covariate {quoted(name)} has no value {', '.join(named)}{more}: fill that in, or "
            "leave it out of the window with --start or --end"
        )


def _check_variation(names: list[str], values: FloatArray) -> None:
    if (flat := np.ptp(values, axis=0) == 0).any():
        raise InputError(
            f"the covariate {quoted(names[flat.argmax()])} never changes within the window, so its "
            "effect cannot be seen: leave it out with --covariate-columns"
        )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    for at in range(1, len(names)):
        if np.linalg.matrix_rank(standard[:, : at + 1], 1e-6 * len(values) ** 0.5) <= at:
            raise InputError(
                f"within the window, the covariate {quoted(names[at])} follows from "
                f"{listed(names[:at])}, so their effects cannot be told apart: choose fewer with "
                "--covariate-columns"
            )
