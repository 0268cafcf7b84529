"""Years that do not begin in January, written as 2006/07 or FY2007."""

import re

import numpy as np

from calib.reading.cells.date_text import MONTH_NUMBERS, financial_year
from calib.reading.clock import Moments
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import Column, cell_text
from calib.reading.vocabulary import CONTRACT_YEAR, FINANCIAL, words
from likelihoods.errors import InputError


def month_number(year_start: object) -> int:
    """The month that `--year-start` names.

    >>> month_number("April"), month_number(7), month_number("1 Oct")
    (4, 7, 10)
    """
    text = words(cell_text(year_start))
    if re.fullmatch("0?[1-9]|1[012]", text):
        return int(text)
    if (name := re.sub(r"^0?1(?:st|er)? | 0?1(?:st)?$", "", text)) in MONTH_NUMBERS:
        return MONTH_NUMBERS[name]
    raise InputError(f"--year-start must be a month, such as april or 4, not {quoted(year_start)}")


def read_financial_years(column: Column, year_start: object, remarks: Remarks) -> Moments | None:
    """The first day of each cell's financial year, or None if the column holds something else."""
    if column.is_dates or not (sample := column.sample()):
        return None
    name = words(column.name)
    if all(re.fullmatch(r"[12]\d{3}", cell) for cell in sample):
        if not (FINANCIAL.search(name) or CONTRACT_YEAR.search(name)):
            return None
        if year_start is None:
            remarks.warnings.append(
                f"The years of {quoted(column.name)} are taken to begin in January. If they do "
                "not, give --year-start MONTH."
            )
            return None
    elif not _are_financial(sample, name):
        return None
    elif year_start is None:
        raise InputError(
            f"the column {quoted(column.name)} holds financial years, such as {quoted(sample[0])}. "
            "In which month do they begin? Give --year-start, such as --year-start april"
        )
    return _first_days(column, month_number(year_start), remarks)


def _are_financial(sample: list[str], name: str) -> bool:
    """2006/07 alone may be July, but months do not keep step with their years."""
    years = {cell: financial_year(cell.lower()) for cell in sample}
    found = [cell for cell, year in years.items() if year is not None]
    if len(found) < 0.8 * len(years):
        return False
    could_be_month = re.fullmatch(r"\d{4}[-/](?:0\d|1[012])", found[0])
    return len(found) > 1 or not could_be_month or bool(FINANCIAL.search(name))


def _first_days(column: Column, month: int, remarks: Remarks) -> Moments:
    labels, which = column.labels()
    named_by_end = bool(FINANCIAL.search(words(column.name)))
    months, guessed = [], False
    for position, cell in enumerate(labels):
        plain = (int(cell), named_by_end) if re.fullmatch(r"[12]\d{3}", cell) else None
        if (found := plain or financial_year(cell.lower())) is None:
            if (bad := (which == position) & ~column.missing()).any():
                raise column.refusal(bad, "is not a financial year, as the others are")
            months.append("NaT")
            continue
        year, ends_then = found
        guessed |= month > 1 and (ends_then or plain is not None)
        months.append(f"{year - (ends_then and month > 1):04}-{month:02}")
    openings = np.array(months, dtype="datetime64[M]")[which]
    first = int(np.isnat(openings).argmin())
    opens = openings[first].astype("datetime64[D]")
    said = f"The year {quoted(column.text(first))} is taken to begin on {opens}."
    if guessed:
        remarks.warnings.append(f"{said} If that is a year out, write the years like 2006/07.")
    else:
        remarks.notes.append(said)
    return openings.astype("datetime64[us]")
