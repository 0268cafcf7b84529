"""The clock times and zones that follow dates."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calib.reading.clock import Moments
from calib.reading.remarks import Remarks
from calib.reading.table import Column, mask
from likelihoods.checks import FloatArray

_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_MOST_MIDNIGHTS = 0.1


def add_time_of_day(
    column: Column, days: Moments, parts: pa.Array, which: Moments, remarks: Remarks
) -> Moments:
    """Add to each row's day the time in `parts`, which has an entry for each distinct cell."""
    timed = mask(pc.not_equal(parts.field("hour"), ""))
    if not timed.any():
        return days
    hour, minute, second = (_number(parts.field(name)) for name in ("hour", "minute", "second"))
    morning, evening = (mask(pc.starts_with(parts.field("half"), half)) for half in "ap")
    twelve = morning | evening
    clock = np.where(twelve, hour % 12 + 12 * evening, hour) * 3600 + minute * 60 + second
    wrong = (minute > 59) | (second >= 61) | (clock > 86_400) | (twelve & (hour > 12))
    if wrong.any():
        raise column.refusal(wrong[which], "has no real time of day")
    # 24:00 and a leap second still belong to the date that is written.
    ticks = np.minimum(np.rint(clock * 1e6), 86_400e6 - 1).astype("timedelta64[us]")
    local = days + ticks[which]
    zones = pc.dictionary_encode(parts.field("zone"))
    names, zone_of = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    if np.ptp(zone_of[timed]) == 0:
        if names[zone_of[timed][0]]:
            remarks.notes.append("Times are kept in the zone in which they are written.")
        return local
    hours = np.array([_hours_ahead(name) for name in names])[zone_of]
    if (unknown := np.isnan(hours) & timed).any():
        raise column.refusal(unknown[which], "has no known time zone, while other rows have one")
    offsets = np.rint(np.nan_to_num(hours) * 60).astype("timedelta64[m]")
    return local_or_universal(local, offsets[which], remarks)


def local_or_universal(local: Moments, offsets: Moments, remarks: Remarks) -> Moments:
    """Put times from several zones on one clock, unless they are only dates in disguise."""
    known = ~np.isnat(local)
    clock = (local - local.astype("datetime64[D]"))[known]
    if not known.any() or not np.ptp(offsets[known]) or not np.ptp(clock):
        remarks.notes.append("Times are kept in the zone in which they are written.")
        return local
    if np.mean(~clock.astype(bool)) > _MOST_MIDNIGHTS:
        remarks.notes.append("Many times are midnight, so each keeps the date of its own zone.")
        return local
    remarks.notes.append("The times have several offsets from UTC, and are converted to UTC.")
    return local - offsets


def _number(digits: pa.Array) -> FloatArray:
    padded = pc.utf8_lpad(pc.replace_substring(digits, ",", "."), 1, "0")
    return padded.cast(pa.float64()).to_numpy()


def _hours_ahead(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        hours = int(found[2]) + int(found[3] or 0) / 60
        return (-hours if found[1] == "-" else hours) if hours <= 14 else np.nan
    return _ZONES.get(zone, np.nan)
