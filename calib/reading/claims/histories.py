"""Gathering all the valuations of each claim, from a file's rows or from its columns."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.claims.account import Fate
from calib.reading.claims.rows import Rows
from calib.reading.claims.stamps import stamps_across
from calib.reading.claims.valuations import OF_CLAIMS, Valuations
from calib.reading.clock import ONE_DAY, Moment, after, closing_of, plainest, years_since
from calib.reading.remarks import Remarks
from calib.reading.table import Column
from calib.reading.tables.columns import holds_numbers
from calib.reading.vocabulary import words
from calib.reading.window import Window
from likelihoods.errors import InputError


def valued_across(rows: Rows, valuation: Moment | None) -> tuple[Rows, Moment | None]:
    """The claims as last valued by `valuation`, and the last such date if columns have dates."""
    valued = stamps_across(rows, rows.sources)
    cells = np.where(after(valued, valuation), np.nan, rows.values["across"])
    if np.isnan(cells).all():
        raise InputError(f"every valuation in the file is after {valuation}")
    claim, at = np.nonzero(~np.isnan(cells) & ((valued >= rows.moments[:, None]) | (cells != 0)))
    stages = {"claim": claim, "valued": valued[claim, at], "incurred": cells[claim, at]}
    rows = replace(rows.with_values(history=np.arange(len(rows))), stages=stages)
    if valuation is not None:
        amounts, later = pd.DataFrame(cells).ffill(axis=1).to_numpy()[:, -1], rows.values["amounts"]
        gone = np.isnan(amounts) & ~np.isnan(later)
        since = Fate("changes since the valuation", 0, float(np.nansum(later - amounts)))
        rows = rows.with_values(amounts=np.where(gone, later, amounts)).entering(since)
        rows = rows.leave(gone, "valued after the valuation")
    shared = valued.strides[0] == 0 and claim.size
    return rows, plainest(stages["valued"].max()) if shared else None


def valuations_of(
    rows: Rows, window: Window, columns: dict[str, Any], valuation: Moment | None
) -> Valuations | None:
    """The valuations of each row's claim, if any has several or is open. `columns` are theirs."""
    if rows.stages is None:
        if not np.any(rows.values.get("is_open", False)) or "amounts" not in rows.values:
            return None
        last = rows.moments.max() if valuation is None else closing_of(valuation)
        when = max(float(years_since(window.start, last)), window.years)
        rows = with_paid(rows).with_values(
            history=np.arange(len(rows)), valued=np.full(len(rows), when)
        )
        stages = pd.DataFrame(stages_of(rows))
    else:
        stages = pd.DataFrame(rows.stages)
        ends = rows.stages["valued"]
        ends = ends.astype("datetime64[D]") + ONE_DAY if ends.dtype.kind == "M" else ends
        stages["valued"] = years_since(window.start, ends)
    stages["claim"] = pd.Index(rows.values["history"]).get_indexer(pd.Index(stages["claim"]))
    stages = stages[(stages["claim"] >= 0) & stages["incurred"].notna()]
    stages = stages.sort_values(["claim", "valued"])
    claims = stages.groupby("claim")
    changes = "is_open" in stages and claims["is_open"].nunique().max() > 1
    if rows.stages is not None and "is_open" in rows.values and not changes:
        # The status is today's, on every row. A claim was also open until its amount last moved.
        moves = claims["incurred"].diff(-1).fillna(0) != 0
        will_move = moves[::-1].groupby(stages["claim"]).cummax().to_numpy()[::-1]
        stages["is_open"] = will_move | rows.values["is_open"][stages["claim"]]
    fields: dict[str, Any] = {name: stages[name].to_numpy() for name in stages}
    fields |= {name: columns[name] for name in OF_CLAIMS if name in columns}
    return Valuations(window.times, np.ones(len(rows)), **fields)


def stages_of(rows: Rows) -> dict[str, Any]:
    """Each row as a valuation, under the names that `Valuations` has."""
    names = {"history": "claim", "valued": "valued", "amounts": "incurred"}
    names |= {"paid": "paid", "is_open": "is_open"}
    return {new: rows.values[old] for old, new in names.items() if old in rows.values}


def with_paid(rows: Rows) -> Rows:
    """With what was paid to date, if one column beside the incurred amounts plainly says so."""
    found = [column for column in rows.table.columns if _is_paid(column)]
    found = [each for each in found if vocabulary.WHOLE.search(words(each.name))] or found
    if len(found) != 1 or (found[0].name,) == rows.sources or "amounts" not in rows.values:
        return rows
    try:
        paid = rows.dated.numbers(found[0], Remarks()).in_full().values / rows.scale
    except InputError:
        return rows
    return rows.with_values(paid=np.nan_to_num(paid))


def _is_paid(column: Column) -> bool:
    name = re.sub("to date", "", words(column.name))
    others = (vocabulary.RESERVE, vocabulary.RECOVERY, vocabulary.MOVEMENT, vocabulary.DATE)
    said = vocabulary.PAID.search(name) and not any(each.search(name) for each in others)
    return bool(said) and holds_numbers(column)
