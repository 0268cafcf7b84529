"""Reading covariates: outside series, each value of which holds for its own period."""

from collections.abc import Sequence

import numpy as np

from calib.reading.clock import Moment, last_moment, shifted
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.side_tables.side_table import Spans, one_row_a_date, spans_of
from calib.reading.table import Column
from calib.reading.tables.columns import date_candidates, named_columns, numbers_the_rows
from calib.reading.tables.dated_table import DatedTable
from calib.reading.vocabulary import words
from calib.reading.window import Window
from likelihoods.calendar import Covariates
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_MOST_COVARIATES = 50
_MOST_GAPS_NAMED = 6
_HAIR = 1e-9
_CODES = (-9999.0, -999.0, -999.9, -999.99, -99.0, -99.9, -99.99, 999.0, 999.9, 9999.0)


def read_covariates(
    dated: DatedTable, wanted: str | Sequence[str] | None, window: Window, remarks: Remarks
) -> Covariates:
    """The table on the window's clock, from the window's start to the first gap after its end."""
    columns = _columns(dated, wanted, remarks)
    moments, values = one_row_a_date(dated, columns, remarks)
    spans = spans_of(moments, dated.resolution, window.start)
    values = np.where(_is_code(values), np.nan, values)
    for column, own in zip(columns, values.T, strict=True):
        _check_cover(column.name, spans, ~np.isnan(own), window)
    first = int(np.searchsorted(spans.opens, _HAIR, side="right")) - 1
    broken = np.isnan(values).any(axis=1) | (
        spans.opens > np.append(np.inf, spans.closes[:-1]) + _HAIR
    )
    last = first + 1 + int(np.append(broken[first + 1 :], True).argmax())
    end = float(spans.closes[last - 1])
    if not np.isnan(values[last:]).all():
        remarks.warnings.append(
            f"The covariates have a gap from {shifted(window.start, end)}, after the window. "
            "Later rows are not used."
        )
    starts, values = spans.opens[first:last], values[first:last]
    _check_variation(columns, values[starts < window.years - _HAIR])
    holds = f"for its {spans.period}" if spans.period else "until the next, and the last for ever"
    remarks.notes.append(
        f"The covariates are {listed(column.name for column in columns)}. Each value holds {holds}."
    )
    return Covariates(_labels(columns), starts, values, end)


def _columns(
    dated: DatedTable, wanted: str | Sequence[str] | None, remarks: Remarks
) -> list[Column]:
    table = dated.table
    if wanted is None:
        dates = [column.name for rank, column in date_candidates(table) if rank > -4]
        columns = [
            column
            for column in dated.numeric
            if column.name not in dates and not _is_saved_index(column)
        ]
        used = [*dated.keys, *(column.name for column in columns)]
        if columns and (others := [name for name in table.names if name not in used]):
            remarks.warnings.append(f"Not taken for covariates: {listed(others)}.")
    else:
        columns = named_columns(table, wanted, "--covariate-columns")
    if not columns:
        raise InputError(f"no column of numbers was found among {listed(table.names)}")
    if len(columns) > _MOST_COVARIATES:
        raise InputError(
            f"there are more than the limit of {_MOST_COVARIATES} covariates: choose some with "
            "--covariate-columns"
        )
    return columns


def _is_saved_index(column: Column) -> bool:
    unnamed = words(column.name).split()[:1] in (["column"], ["unnamed"], ["index"], ["id"])
    return unnamed and numbers_the_rows(column)


def _labels(columns: list[Column]) -> tuple[str, ...]:
    """Names that can stand in a parameter's: "SST (°C)" gives "sst_c"."""
    labels = [
        column.name if column.name.isidentifier() else words(column.name).replace(" ", "_")
        for column in columns
    ]
    if not all(labels) or len(set(labels)) < len(labels):
        raise InputError(
            f"the covariates need names that differ in letters or digits, not "
            f"{listed(column.name for column in columns)}"
        )
    return tuple(labels)


def _is_code(values: FloatArray) -> np.ndarray:
    """Climate series write -99.9 and the like for "missing", far outside their other values."""
    coded = np.isin(values, _CODES)
    others = np.fmax.reduce(np.abs(np.where(coded, np.nan, values)))
    return coded & (np.abs(values) > 3 * others)


def _check_cover(name: str, spans: Spans, known: np.ndarray, window: Window) -> None:
    opens = np.clip(np.append(spans.opens[known], np.inf), 0.0, window.years)
    closes = np.clip(np.append(-np.inf, spans.closes[known]), 0.0, window.years)
    gaps = np.flatnonzero(opens > closes + _HAIR)
    if not gaps.size:
        return
    named = [_stretch(window.start, closes[at], opens[at]) for at in gaps[:_MOST_GAPS_NAMED]]
    more = f", and in {gaps.size - len(named):,} more gaps" if gaps.size > len(named) else ""
    raise InputError(
        f"the covariate {quoted(name)} has no value {', '.join(named)}{more}: fill that in, or "
        "leave it out of the window with --start or --end"
    )


def _stretch(start: Moment, opens: float, closes: float) -> str:
    first, last = shifted(start, opens), last_moment(start, closes)
    return f"on {first}" if first == last else f"from {first} to {last}"


def _check_variation(columns: list[Column], values: FloatArray) -> None:
    for column, own in zip(columns, values.T, strict=True):
        if not np.ptp(own):
            raise InputError(
                f"the covariate {quoted(column.name)} never changes within the window, so its "
                "effect cannot be seen: leave it out with --covariate-columns"
            )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    for at in range(1, len(columns)):
        if np.linalg.matrix_rank(standard[:, : at + 1], 1e-6 * len(values) ** 0.5) <= at:
            raise InputError(
                f"within the window, the covariate {quoted(columns[at].name)} follows from "
                f"{listed(column.name for column in columns[:at])}, so their effects cannot be "
                "told apart: choose fewer with --covariate-columns"
            )
