"""Reading claims from a file or a DataFrame."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.reading.claims.book import read_ledger
from calib.reading.claims.claims import Claims
from calib.reading.options import Reading
from calib.reading.tables.sources import TableSource, naming
from likelihoods.errors import InputError

_Keywords = ParamSpec("_Keywords")


def _taking(
    fields: Callable[_Keywords, Reading],
) -> Callable[[Any], Callable[Concatenate[TableSource, _Keywords], Claims]]:
    """Show a dataclass's fields as a function's keywords, to `help` and to type checkers."""

    def signed(function: Any) -> Any:
        own, keywords = inspect.signature(function), inspect.signature(fields).parameters.values()
        function.__signature__ = own.replace(parameters=[own.parameters["source"], *keywords])
        return function

    return signed


@_taking(Reading)
def read_claims(source: TableSource, **options: Any) -> Claims:
    """Read claims from a CSV, TSV, Excel or Parquet file, or from a DataFrame.

    What was assumed is in the result's `notes`, and what may be wrong in its `warnings`. What is
    ambiguous raises `InputError`, naming the options that settle it.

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
        where: Keep only the rows that meet "COLUMN=A,B" or "COLUMN!=A", or each of a list of such.
        negate_where: The rows that meet this count against their claim, as recoveries do.
        age_column: The age of development, or the date, at which each row values its claim.
        valuation_columns: The columns that hold a claim's valuations, in place of its rows.
        line_column: Each row's line of business.
        line_columns: The columns that hold a claim's parts, each named after its line.
        rows_are_events: Each row is a whole event, to which a layer per event applies as it is.

    Returns:
        The claims in the window at or above the threshold, in order of arrival.

    >>> frame = pd.DataFrame({"Datum": ["31.01.2020", "02.03.2020"], "Betrag": ["1.250,50", "80"]})
    >>> read_claims(frame).total
    1330.5
    """
    ledger = read_ledger(source, Reading(**options))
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
    ledger = read_ledger(frame, reading, name_columns=False)
    return replace(ledger, name=name).all_claims()
