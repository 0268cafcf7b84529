"""Reading a running total of losses: a column of dates and one of amounts."""

import numpy as np

from calib.reading.clock import years_since
from calib.reading.rates.series import History
from calib.reading.remarks import Remarks, counted
from calib.reading.tables.dated_table import with_dates
from calib.reading.tables.sources import TableSource, naming, read_table
from likelihoods.errors import InputError


def read_loss_series(
    source: TableSource,
    *,
    column: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> History:
    """The accumulated loss at each date, oldest first. The keywords are those of `read_rates`."""
    remarks = Remarks()
    with naming(source):
        table = read_table(source, remarks, sheet=sheet, encoding=encoding)
        dated = with_dates(
            table, remarks, date_column=date_column, date_format=date_format, decimal=decimal
        )
        chosen = dated.column(column, "--column", "the accumulated loss")
        values = dated.numbers(chosen, remarks).values
        if (impossible := (values < 0) | np.isinf(values)).any():
            raise chosen.refusal(impossible, "cannot be an accumulated loss")
        if (missing := dated.undated | np.isnan(values)).all():
            raise InputError("no row has both a date and an amount")
        if missing.any():
            remarks.warnings.append(
                f"Left out: {counted(missing.sum(), 'row')} with no date or no amount, from row "
                f"{dated.rows[missing.argmax()]}."
            )
        order = np.flatnonzero(~missing)
        order = order[np.argsort(dated.moments[order], kind="stable")]
        dates, rows = dated.moments[order], dated.rows[order]
        if (twice := np.flatnonzero(dates[1:] == dates[:-1])).size:
            raise InputError(
                f"rows {rows[twice[0]]} and {rows[twice[0] + 1]} share a date, but a running total "
                "has one row for each. To fit single claims, use calib fit"
            )
    said = tuple(remarks.notes), tuple(remarks.warnings)
    return History(
        chosen.name, None, dates, years_since(dates[0], dates), values[order], rows, *said
    )
