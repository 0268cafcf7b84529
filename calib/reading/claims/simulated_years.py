"""A catastrophe model's period loss table, whose years are numbers and not those of a calendar."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from calib.reading.cells.numbers import read_numbers
from calib.reading.options import Reading
from calib.reading.remarks import Remarks
from calib.reading.table import Column, Table
from calib.reading.vocabulary import words
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_YEARS_IN = {"period": 1, "month": 1 / 12, "day": DAY, "hour": DAY / 24, "minute": DAY / 1440}


def in_simulated_years(table: Table, reading: Reading, remarks: Remarks) -> tuple[Table, Reading]:
    """Such a table with a column of times, in a window of as many years as its weights imply."""
    found = {words(column.name).replace(" ", ""): column for column in table.columns}
    if not {"period", "periodweight"} <= found.keys():
        return table, reading
    weights = read_numbers(found["periodweight"], table, reading.decimal, remarks).values
    weight = np.fmax.reduce(weights)
    if not weight > 0 or (weights < weight).any():
        raise InputError("every period must have the same PeriodWeight, above zero")
    years, used = round(1 / weight), ["periodweight"]
    columns = []
    if reading.date_column is None:
        times = np.full(len(table), DAY / 2880)
        for name in [name for name in _YEARS_IN if name in found]:
            steps = read_numbers(found[name], table, reading.decimal, remarks).values
            times += (steps - (name not in ("hour", "minute"))) * _YEARS_IN[name]
        columns, used = [Column("time", pa.array(times), table.rows)], [*used, *_YEARS_IN, "year"]
        reading = replace(reading, date_column="time")
    columns += [each for name, each in found.items() if name not in used]
    table = replace(table, columns=tuple(columns))
    remarks.notes.append(f"By its PeriodWeight, the table holds {years:,} simulated years.")
    end, form = reading.end or years, reading.date_format or "years"
    return table, replace(reading, date_format=form, start=reading.start or 0, end=end)
