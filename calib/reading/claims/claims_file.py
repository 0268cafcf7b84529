"""Reading claims from a file or a DataFrame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.reading.claims.book import read_ledger
from calib.reading.claims.claims import Claims
from calib.reading.claims.options import Reading
from calib.reading.tables.sources import TableSource, naming
from likelihoods.errors import InputError


def read_claims(
    source: TableSource,
    *,
    date_column: str | None = None,
    amount_column: str | None = None,
    count_column: str | None = None,
    date_format: str | None = None,
    threshold: float | None = None,
    start: object = None,
    end: object = None,
    exposure: TableSource | None = None,
    exposure_column: str | None = None,
    resolution: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    year_start: str | int | None = None,
    claim_column: str | None = None,
    claim_rows: str | None = None,
    event_column: str | None = None,
    event_hours: float | None = None,
    report_column: str | None = None,
    valuation: object = None,
    inflation: float | None = None,
    index: TableSource | None = None,
    index_column: str | None = None,
    limit_column: str | None = None,
    status_column: str | None = None,
    paid_column: str | None = None,
    covariates: TableSource | None = None,
    covariate_columns: str | Sequence[str] | None = None,
) -> Claims:
    """Read claims from a CSV, TSV, Excel or Parquet file, or from a DataFrame.

    What was assumed is in the result's `notes`, and what may be wrong in its `warnings`. What is
    ambiguous raises `InputError`, naming the option that settles it.

    Args:
        source: The file's path, or the DataFrame.
        date_column: The dates. A column named `time` holds years as plain numbers.
        amount_column: The amounts, a sum such as "Paid+Outstanding", or "none" for arrivals alone.
        count_column: The number of claims, if each row stands for a day, a month or a year.
        date_format: "day-first", "month-first", "year-first", "excel", "unix", "years", or a
            pattern such as "%d/%m/%Y".
        threshold: The reporting threshold, in the money of the file. Smaller claims are left out.
            By default, the smallest amount.
        start, end: The observation window, both days included. By default it runs from the file's
            first claim to its last, whatever the threshold.
        exposure: A table of dates, and the exposure in force from each.
        exposure_column: The column of that table or, if there is none, of the claims.
        resolution: What a date tells: "time", "day", "week", "fortnight", "month", "quarter",
            "half-year" or "year".
        decimal: The decimal mark, "point" or "comma".
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
        year_start: The month in which financial years, such as 2006/07, begin.
        claim_column: Rows that share it are one claim. With "none", each row is a claim.
        claim_rows: What a claim's rows are: "payments", which are added up, or "valuations", of
            which the latest is taken. By default it is told from the file.
        event_column: Claims that share it are added up, and the events are read in their place.
        event_hours: The same, for claims within so many hours.
        report_column: When each claim was reported.
        valuation: When the file was drawn. Later reports are left out, and the window ends there.
        inflation: A yearly rate, such as 0.04. Amounts, limits and the threshold are restated from
            the money of their day to that of the middle of the year after the window.
        index: A table of dates and levels of prices, to restate by. `inflation` carries it on.
        index_column: The column of that table.
        limit_column: Each claim's policy limit. A claim that has reached it is censored.
        status_column: Whether each claim is open or closed, or the date on which it was closed.
        paid_column: What each claim pays under a trigger cover, if its amount only triggers.
        covariates: A table of dates and outside series that may move the claim rate.
        covariate_columns: Those of its columns to use. By default, all that hold numbers.

    Returns:
        The claims in the window at or above the threshold, in order of arrival.

    >>> frame = pd.DataFrame({"Datum": ["31.01.2020", "02.03.2020"], "Betrag": ["1.250,50", "80"]})
    >>> read_claims(frame).total
    1330.5
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    ledger, _ = read_ledger(source, Reading(**options))
    with naming(source):
        return ledger.all_claims()


def claims_from_arrays(
    column: str, moments: ArrayLike, amounts: ArrayLike | None, reading: Reading, name: str
) -> Claims:
    """Claims from times or dates and their amounts, held to the same checks as a file."""
    arrays = {column: moments} | ({} if amounts is None else {"amount": amounts})
    if any(np.ndim(each) != 1 or np.size(each) != np.size(moments) for each in arrays.values()):
        raise InputError(f"give a list of {column}s, and one amount for each or none at all")
    frame = pd.DataFrame(
        {key: pd.Series(each).reset_index(drop=True) for key, each in arrays.items()}
    )
    reading = replace(
        reading, date_column=column, amount_column="none" if amounts is None else "amount"
    )
    if frame[column].isna().any():
        raise InputError(f"a {column} is missing")
    ledger, _ = read_ledger(frame, reading, name_columns=False)
    return replace(ledger, name=name).all_claims()
