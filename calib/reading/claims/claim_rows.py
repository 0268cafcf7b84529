"""Making one row of each claim: by adding its rows up, or by taking its latest valuation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.reading.claims.claim_keys import ask_of_keys, claim_references, find_claim_key, snapshots
from calib.reading.claims.histories import stages_of, with_paid
from calib.reading.claims.row_kinds import kind_of_rows
from calib.reading.claims.rows import Rows
from calib.reading.claims.stamps import Stamps, named_valuations, orders_within, stamps_in
from calib.reading.clock import Moment, Moments, after, plainest
from calib.reading.options import Reading
from calib.reading.remarks import Remarks, counted, quoted, rows_named
from calib.reading.table import Mask
from calib.remark import Remark
from likelihoods.checks import IntArray, one_of
from likelihoods.errors import InputError

_KINDS = ("payments", "valuations")
_ADDED = "added to their claims"


def one_row_a_claim(
    rows: Rows, reading: Reading, named: dict[str, str], valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    """The claims, and the date at which the file says that they were valued, if it does."""
    kind = reading.claim_rows and one_of("kind of row", reading.claim_rows, _KINDS)
    stamps, guessing = named_valuations(rows), reading.claim_column is None
    if age := named.get("age_column"):
        kind, stamps = "valuations", stamps_in(rows, rows.table[age], sure=True)
        if stamps is None:
            raise InputError(f"the column {quoted(age)} holds neither ages nor dates")
    key = rows.table[named["claim_column"]] if "claim_column" in named else None
    if guessing and (key := find_claim_key(rows, remarks)) is None:
        if kind != "payments" and (by := snapshots(rows, stamps, sure=bool(kind))):
            return _by_date(rows, by, valuation, remarks)
        if not age:
            ask_of_keys(rows, remarks, copies_only=reading.by_event or stamps is not None)
    if key is not None and (groups := rows.groups(key.codes())).max() + 1 < len(rows):
        rows = replace(rows, used=(*rows.used, key.name))
        orders = [stamps] if age and stamps else orders_within(rows, groups)
        kind = kind or kind_of_rows(rows, groups, orders, remarks, key_given=not guessing)
        said = f"{counted(len(rows), 'row')} make {counted(groups.max() + 1, 'claim')} by "
        said += quoted(key.name)
        if kind == "valuations":
            remarks.notes.append(f"{said}, each at its latest valuation.")
            return _by_key(rows, groups, next(iter(orders), None), valuation, remarks)
        remarks.notes.append(f"{said}, whose rows are added up.")
        if orders and "is_open" in rows.values:
            latest = _latest(orders[0].moments, groups)
            rows = rows.with_values(is_open=rows.values["is_open"] & latest)
        return _added(rows, groups, remarks), _drawn(stamps)
    if age and stamps and stamps.are_ages:
        remarks.notes.append("--age-column changes nothing here, since each claim has one row.")
    if key is None and kind is not None and not age and not claim_references(rows.table):
        raise InputError("--claim-rows needs to know each row's claim: give --claim-column")
    return rows, _drawn(stamps)


def _drawn(stamps: Stamps | None) -> Moment | None:
    if stamps is None or stamps.are_ages or stamps.moments.dtype.kind != "M":
        return None
    return None if np.isnat(stamps.moments).all() else plainest(np.fmax.reduce(stamps.moments))


def _latest(moments: Moments, groups: IntArray) -> Mask:
    last = pd.Series(moments).groupby(groups).transform("max").to_numpy()
    return (moments == last) | np.isnan(last)


def _added(rows: Rows, groups: IntArray, remarks: Remarks) -> Rows:
    if (repeats := rows.values["repeats"] > 0).any():
        said = (
            "Added to their claims, though alike in every cell to another: "
            f"{rows_named(rows.dated.rows[repeats])}. If they are duplicates, delete them."
        )
        remarks.warnings.append(Remark(said, "repeated_rows", money=rows.money(repeats)))
    dates = pd.Series(rows.moments).groupby(groups).transform("nunique").to_numpy()
    if (differ := dates > 1).any():
        remarks.warnings.append(
            f"The rows of {counted(np.unique(groups[differ]).size, 'claim')} differ in their date, "
            f"and the earliest is taken: {rows_named(rows.dated.rows[differ])}."
        )
    return rows.with_values(repeats=np.zeros(len(rows), np.int64)).merged(groups, _ADDED)[0]


def _by_key(
    rows: Rows, groups: IntArray, stamps: Stamps | None, valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    if stamps is None:
        remarks.warnings.append("No dates order a claim's rows, so its last row is taken.")
        return rows.leave(~_latest(rows.dated.rows, groups), "earlier valuations"), None
    rows, drawn = _valued(rows.with_values(history=groups), stamps, valuation, remarks)
    own = pd.MultiIndex.from_arrays([rows.values["history"], rows.values["valued"]])
    if own.has_duplicates:  # A valuation may come in parts.
        rows = _added(rows, pd.factorize(own)[0], remarks)
    return _at_latest(rows, rows.values["history"]), drawn


def _by_date(
    rows: Rows, stamps: Stamps, valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    size, (rows, drawn) = len(rows), _valued(rows, stamps, valuation, remarks)
    days = rows.groups(pd.factorize(rows.moments)[0])
    # With no number to follow, the claims of one day are taken to keep their order of size.
    sizes = pd.Series(rows.values.get("amounts", days)).groupby([days, rows.values["valued"]])
    ranks = sizes.rank(method="first", ascending=False, na_option="bottom")
    claims = pd.factorize(pd.MultiIndex.from_arrays([days, ranks]))[0]
    rows = _at_latest(rows.with_values(history=claims), days)
    remarks.notes.append(
        f"The same dates of loss come again under each {quoted(stamps.name)}, so "
        f"{counted(size, 'row')} are read as valuations of {counted(len(rows), 'claim')}, "
        "each at its latest. If each row is a claim, give --claim-column none."
    )
    return rows, drawn


def _valued(
    rows: Rows, stamps: Stamps, valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    """The rows valued by `valuation`, with their dates and payments, and the last such date."""
    if (undated := np.isnan(stamps.moments) & ~rows.dated.undated).any():
        raise rows.refusal(undated, f"a valuation has no {quoted(stamps.name)}")
    if stamps.are_ages:
        first = int(rows.dated.undated.argmin())
        remarks.notes.append(
            f"{quoted(stamps.name)} is the age of development, so the claim in row "
            f"{rows.dated.rows[first]} was valued at {str(stamps.moments[first])[:10]}."
        )
    late = after(stamps.moments, valuation)
    if late.all():
        raise InputError(f"every {quoted(stamps.name)} is after the valuation, {valuation}")
    rows = with_paid(rows).with_values(valued=stamps.moments)
    rows = rows.leave(late, "valued after the valuation")
    return rows, _drawn(replace(stamps, moments=rows.values["valued"]))


def _at_latest(rows: Rows, groups: IntArray) -> Rows:
    if "amounts" in rows.values:
        rows = replace(rows, stages=stages_of(rows))
    return rows.leave(~_latest(rows.values["valued"], groups), "earlier valuations")
