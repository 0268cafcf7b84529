"""What shows several rows to be one claim, and whether they are its payments or its valuations.

Either needs evidence in the file. Without it, the reader asks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.cells.numbers import holds_numbers
from calib.reading.claims.ledger import NEGATED, Rows, distinct_within
from calib.reading.claims.timeline import Stamps, orders_within, recurring
from calib.reading.remarks import Question, counted, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.tables.dated_table import date_columns
from calib.reading.vocabulary import words
from calib.remark import Remark
from likelihoods.checks import FloatArray, IntArray

_MOSTLY = 0.9
_LEAST_SHARED = 3
_MANY_TWINS = 0.25
_SAMPLE = re.compile("sample ?id|sidx")
_ALONE = {"claim_column": "none"}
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


def claim_references(table: Table) -> list[Column]:
    """The columns whose names say that they number the claims."""
    return [column for column in table.columns if _is_reference(column, table)]


def _is_reference(column: Column, table: Table) -> bool:
    """A column named just "claim" may be its size, unless another is plainly that."""
    if column.words not in ("claim", "sinistre", "schaden"):
        return bool(vocabulary.CLAIM_REFERENCE.fullmatch(column.words))
    sample = column.sample()
    if not holds_numbers(column):
        return 2 * sum(cell[0].isalpha() for cell in sample) > len(sample)
    sized = any(each.says(vocabulary.PAID_OR_INCURRED) for each in table.columns)
    return sized and all(map(str.isdecimal, sample))


def find_claim_key(rows: Rows) -> Column | None:
    """A claim number that repeats with its date."""
    for column in filter(rows.unused.count, claim_references(rows.table)):
        shared, one_date = _sharing(rows, column)
        if shared and one_date >= _MOSTLY * shared:
            return column
        if shared:
            codes, name = column.codes()[~column.missing()], quoted(column.name)
            rows.remarks.warn(
                f"{counted(codes.size, 'row')} have only {counted(np.unique(codes).size, 'value')} "
                f"of {name}, but their dates differ, so each row is read as a claim. If they are "
                f"payments, they fake contagion and understate sizes: --claim-column {name} will "
                "add them up."
            )
    return None


def snapshots(rows: Rows, named: Stamps | None, *, sure: bool) -> Stamps | None:
    """With no claim number, valuations show in the same dates of loss coming again at each."""
    numbered = (np.unique(each.codes()).size == len(rows) for each in claim_references(rows.table))
    if not pd.Index(rows.moments).has_duplicates or any(numbered):
        return None
    if sure and named:
        return named
    days = rows.groups(pd.factorize(rows.moments)[0])
    for stamps in [named] if named else orders_within(rows, days):
        if stamps.are_transactions:
            continue
        few = stamps.are_valuations or np.unique(stamps.moments).size <= len(rows) / 3
        if stamps.are_ages:  # Each of a day's claims passes each age.
            passed = pd.Series(days).groupby([days, stamps.moments]).size()
            share = float((passed.groupby(level=0).transform("max") == passed).mean())
            share *= (stamps.are_valuations or stamps.in_step) and passed.size > 2 * days.max()
        else:
            share = recurring(rows.moments, stamps.moments) if few else 0.0
        if (share >= _MOSTLY and stamps.are_valuations) or (sure and share > 0):
            return stamps
        if share >= (0.5 if stamps.are_valuations else _MOSTLY):
            choose = "valuations of the same claims, give --claim-rows valuations"
            raise _coming_again(stamps.name, choose, [{"age_column": stamps.name}, _ALONE])
    return None


def ask_of_keys(rows: Rows, *, copies_only: bool) -> None:
    """Ask of any column, not named as a claim's number is, that makes rows look like one claim."""
    numbered = any(column in rows.unused for column in claim_references(rows.table))
    if numbered or not pd.Index(rows.moments).has_duplicates:
        return
    days = pd.factorize(rows.moments, use_na_sentinel=False)[0]
    if not copies_only and not any(_SAMPLE.fullmatch(each.words) for each in rows.table.columns):
        _ask_of_other_keys(rows)
        _warn_of_twins(rows)
    if "amounts" not in rows.values or rows.resolution is not None or days.max() < 2:
        return
    # The same losses may come again as another sample, measure or basis.
    _ask_of_measures(rows, days, None)
    for column, labels, which in _labelling(rows):
        tally, sampled = _tally(days, which, 1), _SAMPLE.fullmatch(column.words)
        if sampled or np.mean(tally.min(axis=1) == tally.max(axis=1)) >= _MOSTLY:
            answers = [{"where": f"{column.name}={label}"} for label in labels[:4]]
            choose = "versions of the same losses, choose one with --where"
            raise _coming_again(column.name, choose, answers + [_ALONE] * (not sampled))


def _coming_again(name: str, reading: str, answers: list[dict[str, str]]) -> Question:
    said = f"the same dates of loss come again under each {quoted(name)}. If the rows are {reading}"
    return Question(f"{said}; if each is a claim of its own, give --claim-column none", answers)


def _tally(groups: IntArray, which: IntArray, amounts: FloatArray | int) -> FloatArray:
    """The sum of the amounts for each group and label."""
    sums = np.zeros((groups.max() + 1, which.max() + 1))
    np.add.at(sums, (groups, which), amounts)
    return sums


def _sharing(rows: Rows, column: Column) -> tuple[int, int]:
    """How many values several rows share, and how many of those keep to one date."""
    groups = rows.groups(column.codes())
    shared = np.bincount(groups[rows.values["repeats"] == 0], minlength=groups.max() + 1) > 1
    one_date = shared.any() and shared & (distinct_within(groups, rows.moments) <= 1)
    return int(shared.sum()), int(np.sum(one_date))


def _ask_of_other_keys(rows: Rows) -> None:
    dates = date_columns(rows.table, -5)
    for column in [each for each in rows.unused if each not in dates and _could_be_key(each)]:
        name, (shared, one_date) = quoted(column.name), _sharing(rows, column)
        if shared < _LEAST_SHARED or one_date < _MOSTLY * shared:
            continue
        if column.says(vocabulary.EVENT):
            advice = f"--event-column {name} would add them up by event."
            rows.remarks.note(f"Each row is read as a claim. {advice}")
        elif shared >= 0.05 * len(rows) or len(rows) > 1000:
            raise Question(
                f"{counted(shared, 'value')} of {name} repeat with their dates. If such rows are "
                f"one claim, give --claim-column {name}; if one event, --event-column {name}; "
                "and if each is a claim of its own, --claim-column none",
                [{"claim_column": column.name}, {"event_column": column.name}, _ALONE],
            )


def _warn_of_twins(rows: Rows) -> None:
    """Payments with no claim number still share the dates of their claim's loss and report."""
    same_day = pd.Index(rows.moments).duplicated().sum()
    for column in date_columns(rows.table, -10):
        if not column.says(vocabulary.NOTIFIED) or column.name in rows.keys:
            continue
        codes = column.codes()
        twins = (pd.MultiIndex.from_arrays([rows.moments, codes]).duplicated() & (codes >= 0)).sum()
        if twins >= max(_LEAST_SHARED, _MANY_TWINS * len(rows), _MOSTLY * same_day):
            rows.remarks.warn(
                f"{counted(twins, 'row')} of {len(rows):,} share both their date and their "
                f"{column} with an earlier one. If they are payments on one claim, "
                "they fake contagion and understate sizes: add a column of claim numbers."
            )
            return


def _could_be_key(column: Column) -> bool:
    """References are labels or whole numbers, and are not named as money or as exposure is."""
    if not holds_numbers(column):
        return len(set(column.sample())) >= _LEAST_SHARED
    measured = column.says(vocabulary.AMOUNT, vocabulary.COVER, vocabulary.EXPOSURE)
    return not measured and all(re.fullmatch("[0-9]+", cell) for cell in column.sample())


def kind_of_rows(rows: Rows, groups: IntArray, orders: list[Stamps]) -> str:
    """Payments or valuations. `orders` are the columns that differ within claims, best first."""
    name, stamps = words(" ".join(rows.sources)), next(iter(orders), None)
    if "amounts" not in rows.values:
        return "payments"
    valued = stamps is not None and stamps.are_valuations
    timed = [each.name for each in orders if each.are_valuations or not each.are_ages]
    others = replace(rows, used=(*rows.used, *timed))
    _ask_of_measures(others, groups, "valuations" if valued else "payments")
    negated = any(fate.reason == NEGATED for fate in rows.account)
    if vocabulary.MOVEMENT.search(name) or (negated and not valued):
        return "payments"
    running = vocabulary.RUNNING.search(name)
    estimate = running or vocabulary.DEVELOPED.search(name) or vocabulary.RESERVE.search(name)
    paid = vocabulary.PAID.search(name) and not estimate
    steps = [_steps(rows, groups, by) for by in [s.moments for s in orders] or [rows.table.rows]]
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
    vouched = "claim_column" in rows.named and not (estimate or orders)
    if _hardly_in_doubt(rows, groups, vouched=vouched):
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


def _labelling(rows: Rows) -> Iterator[tuple[Column, list[str], IntArray]]:
    """The columns with a few distinct cells, with those cells and each row's."""
    for column in rows.unused:
        if len(set(column.sample())) <= _FEW_LABELS:
            labels, which = column.labels()
            if 1 < len(labels) <= _FEW_LABELS:
                yield column, labels, which


def _are_parts(rows: Rows, groups: IntArray) -> bool:
    """Whether lines, covers or claimants tell the rows of each claim apart."""
    parts = [rows.values["line"]] if "line" in rows.values else []
    for column in rows.unused:
        said = " ".join(map(words, {column.name, *column.sample()}))
        money = vocabulary.COST.search(column.words.replace("claim", ""))
        if not money and vocabulary.PART.search(said):
            parts.append(column.codes())
    alike = pd.MultiIndex.from_arrays([groups, *parts]).duplicated().sum()
    return bool(parts) and alike <= 0.1 * (len(rows) - groups.max() - 1)


def _hardly_in_doubt(rows: Rows, groups: IntArray, *, vouched: bool) -> bool:
    """Whether to add the rows with a warning: the user has `vouched`, or little is at stake."""
    amounts = np.abs(np.nan_to_num(rows.values["amounts"]))
    share = 1 - np.sum(amounts / np.bincount(groups)[groups]) / max(amounts.sum(), 1e-300)
    if not vouched and (share > _TRIFLE or np.bincount(groups, amounts).max() > amounts.max()):
        return False
    said = "A claim's rows are added up, though nothing shows that they are payments."
    advice = "If they are running totals, that overstates it: give --claim-rows."
    rows.remarks.warn(Remark(f"{said} {advice}", "added_rows", share=share))
    return True


def _ask_of_measures(rows: Rows, groups: IntArray, kind: str | None) -> None:
    """Reserves, recoveries and incurred amounts in rows of their own are not to be added blindly.

    `kind` is what a claim's rows would otherwise be. It is None if the `groups` are not claims but
    only days, and then most of them must show the sign.
    """
    amounts, others = rows.values["amounts"], set(rows.table.names) - set(rows.sources)
    booked = any(rows.table[name].says(vocabulary.TRANSACTION) for name in others)
    for column, labels, which in _labelling(rows):
        name, mixed = column.words, np.mean(distinct_within(groups, which) > 1)
        if mixed <= (0 if kind else 0.5) or "statu" in name:
            continue
        of = _measures(labels, _tally(groups, which, np.nan_to_num(amounts)))
        paid = re.search(_MEASURES["paid"], f"{name} {words(' '.join(rows.sources))}")
        sorting = kind == "payments" and mixed > 0.5 and column.says(_SORT)
        obscure, payments = bool(sorting and of["unknown"] and not paid), of["paid"] + of["unknown"]
        measures = len(of["whole"]) + sum(map(bool, (payments, of["reserve"], of["recovery"])))
        if measures < 2 and not obscure:
            continue
        alone = of["whole"] or (labels if obscure and not of["reserve"] else [])
        answers = [{"where": f"{column.name}={label}"} for label in alone]
        sums = {"claim_rows": kind} if kind else {"claim_column": rows.keys[0], **_ADD}
        if of["recovery"]:
            sums["negate_where"] = f"{column.name}={','.join(of['recovery'])}"
        # Reserves add to payments only if they are what is still to pay, or changes in that.
        held = amounts[np.isin(labels, of["reserve"])[which]]
        if not of["whole"] and (not booked or (held < 0).any() or not (held.size or obscure)):
            answers.append(sums)
        if payments and (of["whole"] or of["reserve"]):
            kept = payments + of["recovery"]
            adding = sums if len(kept) > 1 or not kind else {}
            answers.append({"where": f"{column.name}={','.join(kept)}", **adding})
        raise Question(
            f"the column {column} sorts a claim's rows into {listed(labels)}, which "
            "may not add up to its cost: choose with --where, and take recoveries off with "
            f"--negate-where{'. If all are payments, give --claim-rows payments' * obscure}",
            answers,
        )


def _measures(labels: list[str], sums: FloatArray) -> dict[str, list[str]]:
    """The labels by what they measure. One that is the sum of the others needs no telling name."""
    found: dict[str, list[str]] = {kind: [] for kind in _MEASURES}
    for label, own in zip(labels, sums.T, strict=True):
        kind = next(kind for kind, says in _MEASURES.items() if re.search(says, words(label)))
        if kind == "unknown" and len(labels) > 2:
            kind = "whole" if np.isclose(2 * own, sums.sum(axis=1), 1e-4).mean() > 0.9 else kind
        signed = kind in ("recovery", "unknown") and (own <= 0).all()
        found["paid" if signed else kind].append(label)
    return found
