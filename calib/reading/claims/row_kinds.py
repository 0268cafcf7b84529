"""What a claim's several rows are: payments or parts, which add up, or valuations, which do not.

Either needs evidence in the file. Without it, the reader asks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.claims.rows import NEGATED, Rows
from calib.reading.claims.stamps import Stamps, recurring
from calib.reading.remarks import Question, Remarks, listed, quoted
from calib.reading.table import Column
from calib.reading.tables.columns import condition_for
from calib.reading.vocabulary import words
from calib.remark import Remark
from likelihoods.checks import FloatArray, IntArray

_FEW_LABELS = 12
_ENOUGH_STEPS = 6
_TRIFLE = 0.01
_MEASURES = {
    "recovery": f"{vocabulary.RECOVERY.pattern}|refund",
    "whole": f"{vocabulary.DEVELOPED.pattern}|^(?:total|gross|net|ceded|retained)$",
    "reserve": f"{vocabulary.RESERVE.pattern}|estimate",
    "paid": f"{vocabulary.PAID.pattern}|{vocabulary.PART.pattern}",
    "unknown": "",
}
_ADD = {"claim_rows": "payments"}
_SORT = re.compile(r"\b(?:type?|tipo|kind|code|category|measure|basis|entry|nature)\b|art$")


def kind_of_rows(
    rows: Rows, groups: IntArray, orders: list[Stamps], remarks: Remarks, *, key_given: bool
) -> str:
    """Payments or valuations. `orders` are the columns that differ within claims, best first."""
    name, stamps = words(" ".join(rows.sources)), next(iter(orders), None)
    if "amounts" not in rows.values:
        return "payments"
    valued = stamps is not None and stamps.are_valuations
    timed = [each.name for each in orders if each.are_valuations or not each.are_ages]
    others = replace(rows, used=(*rows.used, *timed))
    ask_of_measures(others, groups, "valuations" if valued else "payments")
    negated = any(fate.reason == NEGATED for fate in rows.account)
    if vocabulary.MOVEMENT.search(name) or (negated and not valued):
        return "payments"
    running = vocabulary.RUNNING.search(name)
    estimate = running or vocabulary.DEVELOPED.search(name) or vocabulary.RESERVE.search(name)
    paid = vocabulary.PAID.search(name) and not estimate
    steps = [_steps(rows, groups, by) for by in [s.moments for s in orders] or [rows.dated.rows]]
    rising = any(each.size >= _ENOUGH_STEPS and np.mean(each >= 0) >= 0.9 for each in steps)
    level = steps[0].size >= _ENOUGH_STEPS and np.mean(steps[0] == 0) >= 0.9
    booked = any(each.are_transactions for each in orders)
    dates = stamps.moments if stamps and not stamps.are_ages else None
    again = dates is not None and not booked and recurring(groups, dates) >= 0.9
    if valued:
        falls = np.mean(steps[0] < 0) if steps[0].size else 0.0
        if estimate or falls <= (0.1 if paid else 0.4):
            return "valuations"
    elif (running and dates is not None) or (again and (estimate or rising)):
        return "valuations"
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
        latest + [_ADD] * (not (rising and orders and estimate)),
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
        said = " ".join(map(words, {column.name, *column.sample()}))
        money = vocabulary.COST.search(words(column.name).replace("claim", ""))
        if column.name not in rows.used and not money and vocabulary.PART.search(said):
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


def ask_of_measures(rows: Rows, groups: IntArray, kind: str | None) -> None:
    """Reserves, recoveries and incurred amounts in rows of their own are not to be added blindly.

    `kind` is what a claim's rows would otherwise be. It is None if the `groups` are not claims but
    only days, and then most of them must show the sign.
    """
    amounts, others = rows.values["amounts"], set(rows.table.names) - set(rows.sources)
    booked = any(vocabulary.TRANSACTION.search(words(name)) for name in others)
    for column, labels, which in labelling(rows):
        name, mixed = words(column.name), pd.Series(which).groupby(groups).nunique().gt(1).mean()
        if mixed <= (0 if kind else 0.5) or "statu" in name:
            continue
        of = _measures(amounts, groups, labels, which)
        paid = re.search(_MEASURES["paid"], f"{name} {words(' '.join(rows.sources))}")
        obscure = kind == "payments" and mixed > 0.5 and of["unknown"] and _SORT.search(name)
        obscure, payments = obscure and not paid, of["paid"] + of["unknown"]
        measures = len(of["whole"]) + sum(map(bool, (payments, of["reserve"], of["recovery"])))
        if measures < 2 and not obscure:
            continue
        alone = of["whole"] or (labels if obscure and not of["reserve"] else [])
        answers = [{"where": condition_for(column, [label])} for label in alone]
        sums = {"claim_rows": kind} if kind else {"claim_column": rows.dated.keys[0], **_ADD}
        sums |= {"negate_where": condition_for(column, of["recovery"])} if of["recovery"] else {}
        # Reserves add to payments only if they are what is still to pay, or changes in that.
        held = amounts[np.isin(labels, of["reserve"])[which]]
        if not of["whole"] and (not booked or (held < 0).any() or not (held.size or obscure)):
            answers.append(sums)
        if payments and (of["whole"] or of["reserve"]):
            kept = payments + of["recovery"]
            adding = sums if len(kept) > 1 or not kind else {}
            answers.append({"where": condition_for(column, kept), **adding})
        raise Question(
            f"the column {quoted(column.name)} sorts a claim's rows into {listed(labels)}, which "
            "may not add up to its cost: choose with --where, and take recoveries off with "
            f"--negate-where{'. If all are payments, give --claim-rows payments' * bool(obscure)}",
            answers,
        )


def _measures(
    amounts: FloatArray, groups: IntArray, labels: list[str], which: IntArray
) -> dict[str, list[str]]:
    """The labels by what they measure. One that is the sum of the others needs no telling name."""
    sums = np.zeros((groups.max() + 1, len(labels)))
    np.add.at(sums, (groups, which), np.nan_to_num(amounts))
    found: dict[str, list[str]] = {kind: [] for kind in _MEASURES}
    for label, own in zip(labels, sums.T, strict=True):
        kind = next(kind for kind, says in _MEASURES.items() if re.search(says, words(label)))
        if kind == "unknown" and len(labels) > 2:
            kind = "whole" if np.isclose(2 * own, sums.sum(axis=1), 1e-4).mean() > 0.9 else kind
        signed = kind in ("recovery", "unknown") and (own <= 0).all()
        found["paid" if signed else kind].append(label)
    return found
