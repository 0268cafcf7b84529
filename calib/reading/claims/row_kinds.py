"""What a claim's several rows are: payments or parts, which add up, or valuations, which do not.

Either needs evidence in the file. Without it, the reader asks.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.claims.rows import NEGATED, Rows
from calib.reading.claims.selection import condition_for
from calib.reading.claims.stamps import Stamps, recurring
from calib.reading.remarks import Question, Remarks, listed, quoted
from calib.reading.table import Column
from calib.reading.vocabulary import words
from calib.remark import Remark
from likelihoods.checks import FloatArray, IntArray

_FEW_LABELS = 12
_ENOUGH_STEPS = 6
_TRIFLE = 0.01
_MEASURES = {
    "recovery": vocabulary.RECOVERY,
    "whole": re.compile(rf"{vocabulary.DEVELOPED.pattern}|^(?:total|gross|net|ceded|retained)$"),
    "reserve": vocabulary.RESERVE,
}
_SORT = re.compile(r"\b(?:type|kind|code|category|measure|basis|art|nature)\b")
_ADD = {"claim_rows": "payments"}


def kind_of_rows(
    rows: Rows, groups: IntArray, orders: list[Stamps], remarks: Remarks, *, key_given: bool
) -> str:
    """Payments or valuations. `orders` are the columns that differ within claims, best first."""
    name, stamps = words(" ".join(rows.sources)), next(iter(orders), None)
    if "amounts" not in rows.values:
        return "payments"
    ask_of_measures(rows, groups, keyed=True)
    if vocabulary.MOVEMENT.search(name) or any(fate.reason == NEGATED for fate in rows.account):
        return "payments"
    running = vocabulary.RUNNING.search(name)
    estimate = running or vocabulary.DEVELOPED.search(name) or vocabulary.RESERVE.search(name)
    paid = vocabulary.PAID.search(name) and not estimate
    steps = [_steps(rows, groups, by) for by in [s.moments for s in orders] or [rows.dated.rows]]
    rising = any(each.size >= _ENOUGH_STEPS and np.mean(each >= 0) >= 0.9 for each in steps)
    level = steps[0].size >= _ENOUGH_STEPS and np.mean(steps[0] == 0) >= 0.9
    booked = any(each.are_transactions for each in orders)
    if stamps is not None and stamps.are_valuations:
        falls = np.mean(steps[0] < 0) if steps[0].size else 0.0
        if estimate or falls <= (0.1 if paid else 0.4):
            return "valuations"
    elif (
        stamps is not None
        and not stamps.are_ages
        and (
            running
            or (not booked and (estimate or rising) and recurring(groups, stamps.moments) >= 0.9)
        )
    ):
        return "valuations"  # Every claim comes again at each later date.
    elif _are_parts(rows, groups) and not (level and estimate):
        return "payments"
    elif not estimate and (paid or booked):
        # Payments go up and down, or are equal instalments. A running total never falls.
        doubt = rising or (bool(orders) and not booked and (steps[0] >= 0).all())
        if not doubt or (level and booked):
            return "payments"
    if _hardly_in_doubt(rows, groups, remarks, vouched=key_given and not (estimate or orders)):
        return "payments"
    latest = [{"age_column": each.name} for each in orders[:3]] or [{"claim_rows": "valuations"}]
    raise Question(
        f"a claim's rows in {quoted(rows.sources[0])} could be its parts, or its whole cost at "
        "different dates: give --claim-rows payments to add them up, or --claim-rows valuations to "
        "take its latest",
        [*latest, _ADD],
    )


def _steps(rows: Rows, groups: IntArray, order: Any) -> FloatArray:
    """The changes in a claim's amount from each value of `order` to the next."""
    sums = pd.Series(rows.values["amounts"]).groupby([groups, order]).sum()
    return np.diff(sums.to_numpy())[np.diff(sums.index.codes[0]) == 0]  # type: ignore[attr-defined]


def labelling(rows: Rows) -> Iterator[tuple[Column, list[str], IntArray]]:
    """The columns with a few distinct cells, with those cells and each row's."""
    for column in rows.table.columns:
        if column.name not in rows.used and len(set(column.sample())) <= _FEW_LABELS:
            labels, which = column.labels()
            if 1 < len(labels) <= _FEW_LABELS:
                yield column, labels, which


def _are_parts(rows: Rows, groups: IntArray) -> bool:
    """Whether lines, covers or claimants tell the rows of each claim apart."""
    parts = [rows.values["line"]] if "line" in rows.values else []
    for column in rows.table.columns:
        name = words(column.name)
        free = column.name not in rows.used and not vocabulary.COST.search(
            name.replace("claim", "")
        )
        if free and vocabulary.PART.search(" ".join([name, *map(words, set(column.sample()))])):
            parts.append(column.codes())
    alike = pd.MultiIndex.from_arrays([groups, *parts]).duplicated().sum()
    return bool(parts) and alike <= 0.1 * (len(rows) - groups.max() - 1)


def _hardly_in_doubt(rows: Rows, groups: IntArray, remarks: Remarks, *, vouched: bool) -> bool:
    """Whether to add the rows with a warning: the user has `vouched`, or little is at stake."""
    amounts = np.abs(np.nan_to_num(rows.values["amounts"]))
    share = 1 - np.sum(amounts / np.bincount(groups)[groups]) / max(amounts.sum(), 1e-300)
    if not vouched and (share > _TRIFLE or np.bincount(groups, amounts).max() > amounts.max()):
        return False
    said = (
        "A claim's rows are added up, though nothing shows that they are payments. If they are "
        "running totals, that overstates it: give --claim-rows."
    )
    remarks.warnings.append(Remark(said, "added_rows", share=share))
    return True


def ask_of_measures(rows: Rows, groups: IntArray, *, keyed: bool) -> None:
    """Reserves, recoveries and incurred amounts in rows of their own are not to be added blindly.

    Unless `keyed` by claim, the `groups` are only days, so most of them must show it.
    """
    amounts, paid = rows.values["amounts"], vocabulary.PAID.search(words(" ".join(rows.sources)))
    for column, labels, which in labelling(rows):
        mixed = pd.Series(which).groupby(groups).nunique().to_numpy() > 1
        if mixed.mean() <= (0 if keyed else 0.5) or "statu" in words(column.name):
            continue
        of: dict[str, list[str]] = {kind: [] for kind in (*_MEASURES, "paid")}
        for at, label in enumerate(labels):
            kind = next((k for k, says in _MEASURES.items() if says.search(words(label))), "paid")
            signed = kind == "recovery" and np.nansum(amounts[which == at]) <= 0
            of["paid" if signed else kind].append(label)
        coded = (
            keyed and not paid and _SORT.search(words(column.name)) and max(map(len, labels)) < 4
        )
        if sum(map(bool, of.values())) < 2 and len(of["whole"]) < 2 and not coded:
            continue
        answers: list[dict[str, Any]] = [
            {"where": condition_for(column, [label])}
            for label in (labels if coded else of["whole"])
        ]
        sums = _ADD | ({} if keyed else {"claim_column": rows.dated.keys[0]})
        sums |= {"negate_where": condition_for(column, of["recovery"])} if of["recovery"] else {}
        # Reserves add to payments only if they are what is still to pay, or changes in that.
        held = np.isin(labels, of["reserve"])[which]
        once = not pd.MultiIndex.from_arrays([groups, which]).has_duplicates
        to_date = once and not any(
            vocabulary.TRANSACTION.search(words(n)) for n in rows.table.names if n not in rows.used
        )
        if held.any() and not of["whole"] and (to_date or (amounts[held] < 0).any()):
            answers.append(sums)
        if of["paid"] and not coded:
            kept = {"where": condition_for(column, of["paid"] + of["recovery"])}
            answers.append((kept if of["whole"] or of["reserve"] else {}) | sums)
        raise Question(
            f"the column {quoted(column.name)} sorts a claim's rows into {listed(labels)}, which "
            "may not add up to its cost: choose with --where, and take recoveries off with "
            f"--negate-where. To take them as they are, give "
            + ("--claim-rows payments" if keyed else "--claim-column none"),
            answers,
        )
