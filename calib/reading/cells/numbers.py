"""A column of numbers, whatever its decimal mark, grouping, currency and way of being negative."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calib.reading.remarks import Question, Remarks, quoted
from calib.reading.table import Column, Mask, Table, mask, matches, normalised
from likelihoods.checks import FloatArray, IntArray, one_of
from likelihoods.errors import InputError

_PLAIN = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_BODY = r"[0-9](?:[0-9.,'’ ]*[0-9])?[.,]?|[.,][0-9]+"
_PARTS = (
    rf"^(?P<before>[^0-9]*?(?:[A-Za-z]\. *)?)(?P<body>{_BODY})(?P<power>[eE][-+]?[0-9]+)?"
    r"(?P<after>[^0-9]*)$"
)
_GROUPED = r"[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})+"
_WHOLE = "[0-9]*|" + _GROUPED.format("[ '’]")
_LAKHS = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
_STYLES = {
    "point": rf"(?:{_WHOLE}|{_GROUPED.format(',')}|{_LAKHS})(?:\.[0-9]*)?",
    "comma": rf"(?:{_WHOLE}|{_GROUPED.format('[.]')})(?:,[0-9]*)?",
}
_CODES = (
    "usd eur gbp chf jpy cad aud nzd dkk sek nok isk pln czk huf ron try cny rmb hkd sgd inr krw "
    "brl mxn zar aed sar ils frf dem dm ff kr dkr skr nkr fr sfr rs r zł kč euro euros dollars"
)
_POWERS = {
    "k|tsd|thousand": 3,
    "m|mm|mn|mio|mln|mill?|millions?|millionen": 6,
    "b|bn|md|mds|mrd|billions?|milliards?|milliarden": 9,
}
_MINUS = "-−–"
_MOST_UNITS = 64
_LONGEST = 48


class Numbers(NamedTuple):
    """A column's values, NaN where missing, and the unit that was written beside them."""

    values: FloatArray
    unit: str = ""

    @property
    def scale(self) -> float:
        """What the unit multiplies by, as "k€" does by 1,000."""
        return 10.0 ** split_multiple(self.unit)[1]

    def in_full(self) -> "Numbers":
        return Numbers(self.values * self.scale, split_multiple(self.unit)[2])


@lru_cache(4096)
def looks_like_number(cell: str) -> bool:
    """Whether a cell could be a number under some convention.

    >>> [looks_like_number(cell) for cell in ("(1.234,50 €)", "$ 12", "CLM-17", "1.2.2020")]
    [True, True, False, False]
    """
    found = re.match(_PARTS, unicodedata.normalize("NFKC", cell)) if len(cell) < _LONGEST else None
    return (
        found is not None
        and _affix(found["before"], found["after"]) is not None
        and any(re.fullmatch(style, found["body"]) for style in _STYLES.values())
    )


def read_numbers(column: Column, table: Table, decimal: str | None, remarks: Remarks) -> Numbers:
    """Read a column one way throughout, or refuse the first cell that will not be read so."""
    if decimal is not None:
        decimal = one_of(
            "decimal mark", {".": "point", ",": "comma"}.get(decimal, decimal), _STYLES
        )
    if column.is_dates:
        raise InputError(f"the column {quoted(column.name)} holds dates, not numbers")
    unit = ""
    if column.is_text:
        values, written = np.full(len(column.cells), np.nan), ~column.missing()
        if column.native is not None:
            native = column.native & matches(column.cells, _PLAIN)
            values[native] = _floats(column.cells.filter(native))
            written &= ~native
        if written.any():
            text = column if written.all() else column.take(written)
            bare = not np.isnan(values).all()
            values[written], unit = _from_text(text, table, decimal, bare, remarks)
    else:
        values = np.array(column.cells.to_numpy(zero_copy_only=False))
    column.refuse(np.abs(values) > 1e100, "is infinite, or too large to be meant")
    return Numbers(values, unit)


def _from_text(
    column: Column, table: Table, decimal: str | None, bare: bool, remarks: Remarks
) -> tuple[FloatArray, str]:
    cells = normalised(column.cells)
    if decimal != "comma" and matches(cells, _PLAIN).all():
        # The usual file. It is in doubt only if every point could be grouping thousands.
        if decimal is None and matches(cells, f"-?(?:{_STYLES['comma']})").all():
            decimal = _settle(column, mask(pc.match_substring(cells, ".")), table, remarks)
        if decimal != "comma":
            return _floats(cells), ""
    parts = pc.extract_regex(cells, _PARTS)
    if parts.null_count:
        column.refuse(mask(parts.is_null()), "is not a number")
    body = parts.field("body")
    signs, units, which = _signs_and_units(column, parts)
    fits = {mark: matches(body, style) for mark, style in _STYLES.items()}
    column.refuse(~fits["point"] & ~fits["comma"], "is not a number")
    if decimal is None:
        decimal = _decimal_mark(column, body, fits, table, remarks)
    if not fits[decimal].all():
        column.refuse(~fits[decimal], f"is not a number with a decimal {decimal}: see --decimal")
    digits = pc.replace_substring_regex(body, "[ '’,]" if decimal == "point" else "[ '’.]", "")
    digits = pc.replace_substring(digits, ",", ".")
    text = pc.binary_join_element_wise(digits, parts.field("power"), pa.scalar("", digits.type))
    values = signs * _floats(text)
    multiples = [split_multiple(unit) for unit in units]
    if len({power for _, power, _ in multiples}) > 1 or (bare and multiples[0][1]):
        values = _multiplied(column, values, multiples, which, remarks)
        units = [rest for _, _, rest in multiples]
    return values, _one_unit(column, units, which, bare)


def _multiplied(
    column: Column,
    values: FloatArray,
    multiples: list[tuple[str, int, str]],
    which: IntArray,
    remarks: Remarks,
) -> FloatArray:
    """Amounts such as 2.46M beside 15.03K, in full."""
    powers = np.array([power for _, power, _ in multiples])[which]
    if {"m", "mm"} <= {written for written, _, _ in multiples}:
        raise InputError(
            f"the column {quoted(column.name)} has both M and MM, so M may mean a thousand or a "
            "million: write the amounts in full"
        )
    # Beside 1.5m, a bare 900 may as well have lost its letter. Beside 1.5K it needs none.
    if 3 not in powers and ((powers == 0) & (values != 0) & (np.abs(values) < 1000)).any():
        column.refuse(powers > 0, "has a word or unit that other cells lack")
    # Through text, so that 15.03K is 15030 exactly.
    distinct, place = np.unique(values * 10.0**powers, return_inverse=True)
    full = np.array([float(f"{value:.15g}") for value in distinct])[place]
    first = int(powers.argmax())
    remarks.note(
        f"In column {quoted(column.name)}, {column.place(first)} is read as {full[first]:,.15g}."
    )
    return full


def _floats(cells: pa.Array) -> FloatArray:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _decimal_mark(
    column: Column, body: pa.Array, fits: dict[str, Mask], table: Table, remarks: Remarks
) -> str:
    point, comma = fits["point"], fits["comma"]
    if point.all() and comma.all():
        return _settle(column, matches(body, ".*[.,][0-9].*"), table, remarks)
    if point.all():
        return "point"
    if comma.all():
        remarks.note(f"The column {quoted(column.name)} has decimal commas.")
        return "comma"
    raise InputError(
        f"the column {quoted(column.name)} mixes decimal marks: "
        f"{column.place(int(comma.argmin()))} has a point, and "
        f"{column.place(int(point.argmin()))} a comma. Correct one of them"
    )


def _settle(column: Column, marked: Mask, table: Table, remarks: Remarks) -> str:
    """Choose between 1.234 and 1,234 by the rest of the file, and say so; or else ask."""
    if not marked.any():
        return "point"
    example = column.place(int(marked.argmax()))
    shown = _marks_shown(table)
    if len(shown) == 1:
        mark, reason = shown.pop(), "like other columns"
    elif table.separator == ",":
        mark, reason = "point", "as is usual between commas"
    else:
        raise Question(
            f"in column {quoted(column.name)}, {example} could have a decimal mark or a thousands "
            "separator, and no other cell tells which: give --decimal point or --decimal comma",
            ({"decimal": mark} for mark in _STYLES),
        )
    usual = mark == "point" and marked.all() and "," not in column.text(0)
    (remarks.note if usual else remarks.warn)(
        f"In column {quoted(column.name)}, {example} is read with the decimal mark taken to be a "
        f"{mark}, {reason}. If that is wrong, give --decimal."
    )
    return mark


def _marks_shown(table: Table) -> set[str]:
    """The decimal marks that the table's columns of numbers leave in no doubt."""
    shown = set()
    for column in table.columns:
        cells = column.sample() if column.is_text and column.native is None else []
        if all(map(looks_like_number, cells)):
            bodies = [found[0] for cell in cells if (found := re.search(_BODY, cell))]
            fit = [m for m, style in _STYLES.items() if all(re.fullmatch(style, b) for b in bodies)]
            shown.update(fit if len(fit) == 1 else [])
    return shown


def _signs_and_units(column: Column, parts: pa.Array) -> tuple[FloatArray, list[str], IntArray]:
    """What stands around the digits: each cell's sign, the units, and which each cell has."""
    # "12,-" is twelve exactly, not minus twelve.
    round_sum = pc.match_substring_regex(parts.field("body"), "[.,]$")
    after = parts.field("after")
    after = pc.if_else(round_sum, pc.utf8_ltrim(after, _MINUS), after)
    joint = pc.binary_join_element_wise(parts.field("before"), after, pa.scalar("0", after.type))
    encoded = pc.dictionary_encode(joint)
    which = encoded.indices.to_numpy()
    if len(encoded.dictionary) > _MOST_UNITS:
        column.refuse(~matches(joint, r"[-+( )$€£¥]*0[-+( )$€£¥]*"), "is not a number")
    affixes = [_affix(*around.split("0")) for around in encoded.dictionary.to_pylist()]
    known = [affix for affix in affixes if affix is not None]
    if len(known) < len(affixes):
        column.refuse(np.array([a is None for a in affixes])[which], "is not a number")
    return np.array([sign for sign, _ in known])[which], [unit for _, unit in known], which


def _one_unit(column: Column, written: list[str], which: IntArray, bare: bool) -> str:
    units = np.array(written)
    named = [unit for unit in dict.fromkeys(units.tolist()) if unit]
    if len(named) > 1:
        first, second = (column.place(int((units == u)[which].argmax())) for u in named[:2])
        raise InputError(
            f"the column {quoted(column.name)} mixes units or currencies, as {first} and {second}: "
            "convert them to one"
        )
    if named and (bare or "" in units) and not _is_currency(named[0]):
        column.refuse((units != "")[which], "has a word or unit that other cells lack")
    return named[0] if named else ""


def _affix(before: str, after: str) -> tuple[float, str] | None:
    """The sign and unit that stand around a number, or None if they are something else."""
    around = before + after
    brackets = "(" in before and ")" in after
    minuses = sum(map(around.count, _MINUS))
    lead, trail = (
        re.sub(rf"[{_MINUS}+\s]|[()]" if brackets else rf"[{_MINUS}+\s]", "", side)
        for side in (before, after)
    )
    if minuses > 1 or (lead and not _is_currency(lead)):
        return None
    if trail and not (_is_currency(trail) or re.fullmatch(r"%|[^\W\d]{1,10}[.€$£]?", trail)):
        return None
    return -1.0 if brackets or minuses else 1.0, f"{lead} {trail}".strip()


def _is_currency(text: str) -> bool:
    """A sign, perhaps with its country, or a common code. "k€" and "M$" are multiples."""
    bare = text.lower().rstrip(".")
    if not bare:
        return False
    signed = unicodedata.category(bare[-1]) == "Sc"
    country = ("", "us", "a", "au", "c", "ca", "nz", "hk", "s", "r")
    return bare[:-1] in country if signed else bare in _CODES.split()


def split_multiple(unit: str) -> tuple[str, int, str]:
    """The multiple in a unit as it is written, its power of ten, and the rest of the unit.

    >>> split_multiple("$ M"), split_multiple("k€"), split_multiple("kr")
    (('m', 6, '$'), ('k', 3, '€'), ('', 0, 'kr'))
    """
    lead, _, trail = unit.rpartition(" ")
    for names, power in _POWERS.items():
        pattern = rf"({names})\.?([€$£¥]|usd|eur|gbp|chf)?"
        if found := re.fullmatch(pattern, trail, re.IGNORECASE):
            return found[1].lower(), power, f"{lead} {found[2] or ''}".strip()
    return "", 0, unit


def holds_numbers(column: Column) -> bool:
    return column.mostly(looks_like_number)


def numbers_the_rows(column: Column) -> bool:
    """A saved index counts up in ones, in whatever order the rows now are."""
    cells = [cell for cell in column.sample() if re.fullmatch("[0-9]{1,15}", cell)]
    values = np.array(cells, dtype=np.int64)
    unnamed = bool(re.fullmatch(r"column 1|unnamed \d+", column.words))
    distinct = np.unique(values).size == values.size >= min(len(column.cells), 100) - 1 > 0
    return distinct and (unnamed or (values.size > 3 and int(np.ptp(values)) < len(column.cells)))
