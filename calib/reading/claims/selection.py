"""The rows that `--where` and `--negate-where` speak of."""

import re
from collections.abc import Iterable

import numpy as np

from calib.reading.remarks import listed, quoted
from calib.reading.table import BLANK, Column, Mask, Table
from calib.reading.tables.columns import named_column
from likelihoods.errors import InputError


def meeting(table: Table, condition: str, flag: str) -> tuple[str, Mask]:
    """The column in a condition such as "Type=A,B" or "Type!=A", and the rows that meet it."""
    if not (found := re.fullmatch(r"(.+?)(!?)==?(.*)", condition, re.DOTALL)):
        raise InputError(f"{flag} takes COLUMN=A,B or COLUMN!=A, not {quoted(condition)}")
    column = named_column(table, found[1].strip(), flag)
    labels, which = column.labels()
    cells = list(map(_plain, labels))
    wanted = [found[3]] if _plain(found[3]) in cells else found[3].split(",")
    if absent := [value for value in wanted if _plain(value) not in cells]:
        raise InputError(
            f"{flag} names {listed(absent)}, but the column {quoted(column.name)} holds only "
            f"{listed(labels)}"
        )
    return column.name, np.isin(cells, list(map(_plain, wanted)))[which] != bool(found[2])


def condition_for(column: Column, values: Iterable[str]) -> str:
    return f"{column.name}={','.join(values)}"


def _plain(value: str) -> str:
    """Case, spacing and the zeros after a decimal point make no difference."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(value.casefold().split())) or BLANK
