"""Which columns hold a claim's cost, told by their names and by how their figures relate."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.numbers import holds_numbers, numbers_the_rows, read_numbers
from calib.reading.remarks import Question, Remarks, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.tables.dated_table import DatedTable, date_columns
from calib.reading.vocabulary import words
from calib.remark import Remark
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_PLAIN_AMOUNTS = ("amount", "montant", "betrag")
_VERSIONS = (
    r"\b(?:net|ceded|prior|previous|initial|current|latest|final|usd|eur|gbp|chf|local)\b|\d"
)
_WHOLES = (vocabulary.WHOLE, vocabulary.RECOVERY, vocabulary.INDEXED, vocabulary.NOMINAL)
_NO_PART = re.compile("|".join([_VERSIONS, "ultimate", *(each.pattern for each in _WHOLES)]))
_VALUED = re.compile(f"{vocabulary.AMOUNT.pattern}|{vocabulary.VALUATION.pattern}")
_MOST_COMPARED = 14
_LIKE_IN_SIZE = 30.0


class _Rank(IntEnum):
    """How strongly a name says that its column is the whole cost."""

    NEVER = 0
    UNKNOWN = 1
    VAGUE = 2
    PARTIAL = 3
    COST = 4
    DEVELOPED = 5
    PLAIN = 6


@dataclass(eq=False)
class _Candidate:
    """A column with its `values` in a sample of rows, and 0 where it has none."""

    name: str
    rank: _Rank
    values: FloatArray

    def says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(words(self.name)))

    @property
    def size(self) -> float:
        return float(np.median(np.abs(self.values[self.values != 0]))) if self.values.any() else 0.0


def named_amounts(table: Table, wanted: str) -> list[Column]:
    """The column that `--amount-column` names, several joined by "+", or none."""
    if wanted.lower() == "none" and "none" not in map(str.lower, table.names):
        return []
    with suppress(InputError):
        return [table.named(wanted, "--amount-column")]
    return [table.named(name.strip(), "--amount-column") for name in wanted.split("+")]


def choose_amounts(dated: DatedTable, taken: Sequence[str]) -> tuple[list[Column], bool]:
    """The columns that hold each row's cost, and whether as valuations or as parts that add up.

    Developed amounts come before those paid to date. Indexed ones come first, unless an index is
    still to be applied.
    """
    table, some, remarks, reading = dated.table, dated.table.thinned(), dated.remarks, dated.reading
    dates = date_columns(table, -3)
    free = [column for column in table.columns if column.name not in taken and column not in dates]
    counts = [column.name for column in free if _holds_counts(column)]
    candidates = [
        _Candidate(column.name, rank, _sample(some, column.name, reading.decimal))
        for column in free
        if column.name not in counts and (rank := _rank(column, reading.restates))
    ]
    if series := _series(some, taken, candidates, reading.decimal):
        return [table[name] for name in series], True
    if counts and not candidates:
        raise Question(
            f"the column {(name := quoted(counts[0]))} may count each row's claims, or be their "
            f"size: give --count-column {name} or --amount-column {name} (or --amount-column none)",
            [{"count_column": counts[0]}, {"amount_column": counts[0]}],
        )
    if counts:
        advice = f"If {quoted(counts[0])} counts a row's claims, give --count-column."
        remarks.warn(f"Each row is read as one claim. {advice}")
    if not candidates:
        advice = "If there is one, give --amount-column."
        remarks.warn(f"No column of amounts was found, so only arrivals can be fitted. {advice}")
        return [], False
    candidates = _without_parts(_without_lookalikes(candidates), remarks)
    chosen = _best(candidates)
    if others := [each for each in candidates if each not in chosen]:
        said = (
            f"The amounts are those of {listed(each.name for each in chosen)}, not of "
            f"{listed(each.name for each in others)}. --amount-column chooses."
        )
        runner_up = max(each.rank for each in others)
        usual = runner_up <= _Rank.PARTIAL and chosen[0].says(vocabulary.DEVELOPED)
        remark = Remark(said, "amount_column", share=0 if usual else None)
        (remarks.warn if runner_up > _Rank.UNKNOWN else remarks.note)(remark)
    return [table[each.name] for each in chosen], False


def _series(
    some: Table, taken: Sequence[str], candidates: list[_Candidate], decimal: str | None
) -> list[str]:
    """Columns whose names differ only in an age or a date, if no other holds the cost."""
    stems: dict[str, list[str]] = {}
    for column in some.columns:
        numbered = column.name not in taken and vocabulary.FIGURES.search(column.name)
        if numbered and (holds_numbers(column) or column.missing().all()):
            stem = words(vocabulary.FIGURES.sub(" ", column.name, 1)).removesuffix("s")
            stems.setdefault(stem, []).append(column.name)
    within = [name for names in stems.values() if len(names) > 1 for name in names]
    runner_up = max((each.rank for each in candidates if each.name not in within), default=0)
    stems = {
        stem: sorted(names, key=_age)
        for stem, names in stems.items()
        if len(names) > (1 if _VALUED.search(stem) else 2)
        and runner_up < (_Rank.COST if _VALUED.search(stem) else _Rank.VAGUE)
    }
    stems = {stem: stems[stem] for stem in stems if vocabulary.DEVELOPED.search(stem)} or stems
    answers: list[dict[str, str]] = []
    for stem, names in stems.items():
        whole = _are_valuations(stem, np.column_stack([_sample(some, n, decimal) for n in names]))
        if whole and len(stems) == 1:
            return names
        answers.append({"valuation_columns": ",".join(names)})
        answers += [] if whole else [{"amount_column": "+".join(names)}]
    if answers:
        raise Question(
            f"the columns {listed(within)} could be a claim's whole cost at different dates, or "
            "its parts: give --valuation-columns, or their sum as --amount-column",
            answers,
        )
    return []


def _are_valuations(stem: str, cells: FloatArray) -> bool:
    """A valuation stays near the highest before it. What is paid in one period does not."""
    if vocabulary.RUNNING.search(stem):
        return True
    steps = np.diff(cells)[(cells[:, 1:] > 0) & (cells[:, :-1] > 0)]
    if steps.size <= 2 or vocabulary.MOVEMENT.search(stem) or vocabulary.PART.search(stem):
        return False
    held = (cells >= 0.5 * np.maximum.accumulate(cells, axis=1))[:, 1:][cells[:, 1:] != 0]
    rising = cells.shape[1] > 2 and np.mean(steps >= 0) >= 0.9
    return bool(held.mean() > 0.7 if vocabulary.DEVELOPED.search(stem) else rising)


def _age(name: str) -> int:
    return int((re.findall(r"\d{4}", name) or re.findall(r"\d+", name))[-1])


def _sample(some: Table, name: str, decimal: str | None) -> FloatArray:
    for mark in (decimal, "point"):
        with suppress(InputError):
            return np.nan_to_num(read_numbers(some[name], some, mark, Remarks()).values)
    return np.full(len(some), np.nan)


def _without_lookalikes(candidates: list[_Candidate]) -> list[_Candidate]:
    """Less the copies of another column, the empty ones, codes, and sums insured under any name."""
    kept: list[_Candidate] = []
    for each in sorted(candidates, key=lambda each: -each.rank):
        copy = any(np.array_equal(each.values, other.values) for other in kept)
        false = any(_is_ceiling(each, other) or _is_code(each, other) for other in candidates)
        if not copy and (each.rank == _Rank.PLAIN or (each.values.any() and not false)):
            kept.append(each)
    return [each for each in candidates if each in kept] or candidates[:1]


def _is_code(small: _Candidate, large: _Candidate) -> bool:
    """A few small whole numbers that repeat, beside figures that are hundreds of times as large."""
    if large.rank <= _Rank.UNKNOWN or (small.values % 1).any() or np.abs(small.values).max() >= 100:
        return False
    return 2 * np.unique(small.values).size <= small.values.size and large.size > 300 * small.size


def _is_ceiling(upper: _Candidate, lower: _Candidate) -> bool:
    """Round figures that repeat, and that an irregular column never passes."""
    high, low = upper.values[upper.values > 0], lower.values[lower.values > 0]
    estimate = upper.says(vocabulary.RESERVE) or upper.rank == _Rank.DEVELOPED
    if estimate or min(high.size, low.size) < 8 or lower.rank < _Rank.PARTIAL:
        return False
    regular = np.mean(high % 500 == 0) > 0.9 and np.unique(high).size < 0.7 * np.unique(low).size
    return bool(regular and np.mean(upper.values >= lower.values) > 0.95)


def _without_parts(candidates: list[_Candidate], remarks: Remarks) -> list[_Candidate]:
    """Less the columns that add up to another, which is then at least as good as they were."""
    compared = sorted(candidates, key=lambda each: -each.rank)[:_MOST_COMPARED]
    parts: list[_Candidate] = []
    for total in compared:
        terms = _terms_of(total, [each for each in compared if each is not total])
        if terms and all(each.rank < _Rank.PLAIN for each in terms):
            parts += terms
            if not any(each.says(vocabulary.RECOVERY) for each in terms):
                total.rank = max(total.rank, *(each.rank for each in terms))
            if any(each.says(vocabulary.RESERVE) for each in terms):
                total.rank = max(total.rank, _Rank.DEVELOPED)
            remarks.note(f"{quoted(total.name)} is the sum of {listed(t.name for t in terms)}.")
    return [each for each in candidates if each not in parts] or candidates


def _terms_of(total: _Candidate, others: list[_Candidate]) -> tuple[_Candidate, ...]:
    if np.count_nonzero(total.values) < 3:
        return ()
    # Each term may have been rounded to the unit, if the total was.
    slack = (0.02 if (total.values % 1).any() else 1.0) + 1e-9 * np.abs(total.values)
    slack = np.minimum(slack, 0.02 * np.abs(total.values))
    for size in (2, 3, 4):
        for terms in itertools.combinations(others, size):
            gap = np.abs(sum(each.values for each in terms) - total.values)
            needed = all((np.abs(each.values) > slack).any() for each in terms)
            if needed and np.mean(gap <= slack) >= 0.98:
                return terms
    return ()


def _paid_and_reserved(parts: list[_Candidate]) -> tuple[list[_Candidate], list[_Candidate]]:
    reserved = [each for each in parts if each.says(vocabulary.RESERVE)]
    return [each for each in parts if each.says(vocabulary.PAID) and each not in reserved], reserved


def _best(candidates: list[_Candidate]) -> list[_Candidate]:
    """The whole cost or, if no column holds that, what is paid and what is still to pay."""
    top = max(each.rank for each in candidates)
    costs = [each for each in candidates if not each.says(vocabulary.RECOVERY)]
    paid, reserved = _paid_and_reserved(costs)
    if top <= _Rank.PARTIAL and paid and reserved:
        if len(paid + reserved) > 2:
            raise _question(paid + reserved, candidates)
        return paid + reserved
    best = [each for each in candidates if each.rank == top]
    best = [each for each in best if each.says(vocabulary.WHOLE)] or best
    # A name that says little, or names only a part, does not outweigh like figures beside it.
    unsure = top == _Rank.VAGUE or (top == _Rank.PARTIAL and best[0].says(vocabulary.PAID))
    if unsure and len(best) == 1:
        best += [e for e in costs if e not in best and e.size * _LIKE_IN_SIZE > best[0].size]
    if len(best) > 1:
        raise _question(best, candidates)
    return best


def _question(choices: list[_Candidate], candidates: list[_Candidate]) -> Question:
    """Sums are offered only of columns that could be parts of one thing."""
    choices = [each for each in candidates if each in choices or each.rank >= _Rank.PARTIAL]
    parts = [each for each in choices if not each.says(_NO_PART)]
    paid, reserved = _paid_and_reserved(parts)
    rest = [each for each in parts if each not in paid + reserved]
    unknown = [each for each in rest if each.rank == _Rank.UNKNOWN]
    sums = [paid + reserved, paid, rest, paid + unknown * (len(choices) == 2)]
    joint = list(dict.fromkeys("+".join(e.name for e in terms) for terms in sums if len(terms) > 1))
    example = f", a sum such as {joint[0]!r}" if joint else ""
    answers = [{"amount_column": name} for name in [*joint, *(each.name for each in choices)]]
    if len(unknown) == len(choices) and joint:
        answers.insert(1, {"line_columns": ",".join(each.name for each in choices)})
    return Question(
        "several columns could be the amount: give --amount-column, one of "
        f"{listed(each.name for each in choices)}{example}, or none",
        answers,
    )


def _holds_counts(column: Column) -> bool:
    if not column.says(vocabulary.COUNT) or column.says("amount|cost|paid|total"):
        return False
    sample, name = column.sample(), column.words
    whole = sum(bool(re.fullmatch(r"\d{1,3}(?:\D?\d{3})*(?:\.0+)?", cell)) for cell in sample)
    return whole >= 0.8 * len(sample) > 0 and not vocabulary.CLAIM_REFERENCE.fullmatch(name)


def _rank(column: Column, nominal: bool) -> _Rank:
    if column.words in _PLAIN_AMOUNTS and not column.is_dates:
        return _Rank.PLAIN
    if not holds_numbers(column):
        # A few unreadable cells, or many, must end in a refusal and not in another column.
        digits = any(map(str.isdigit, "".join(column.sample())))
        named = column.says("amount|montant|betrag|^loss$|^cost$")
        return _Rank.PARTIAL if named and digits else _Rank.NEVER
    if column.says(vocabulary.COVER) and not column.says(vocabulary.PAID_OR_INCURRED):
        return _Rank.NEVER
    # "damage_num" is the damage as a number, but "loss_num" numbers the losses.
    name = re.sub(r"(?<!claim)(?<!loss) (?:num|numeric)$", "", column.words)
    if vocabulary.NOT_AMOUNT.search(name):
        if not re.search("amount|montant|betrag|cost|incurred", name):
            return _Rank.NEVER
        return _Rank.PARTIAL if re.search("cost|loss|claim|incurred", name) else _Rank.UNKNOWN
    if name in ("claim", "sinistre", "schaden") or not vocabulary.AMOUNT.search(name):
        if numbers_the_rows(column):
            return _Rank.NEVER
        return _Rank.COST if vocabulary.AMOUNT.search(name) else _Rank.UNKNOWN
    if vocabulary.NOMINAL.search(name):
        return _Rank.DEVELOPED if nominal else _Rank.PARTIAL
    if vocabulary.PARTIAL.search(name) or (nominal and vocabulary.INDEXED.search(name)):
        return _Rank.PARTIAL
    if vocabulary.DEVELOPED.search(name) or vocabulary.INDEXED.search(name):
        return _Rank.DEVELOPED
    return _Rank.COST if vocabulary.COST.search(name) else _Rank.VAGUE
