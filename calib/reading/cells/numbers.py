"""A column of numbers, whatever its decimal mark, grouping, currency and way of being negative."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calib.reading.remarks import Question, Remarks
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
_MARKS = {".": "point", ",": "comma"}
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
    if found is None or _affix(found["before"], found["after"]) is None:
        return False
    return any(re.fullmatch(style, found["body"]) for style in _STYLES.values())


def read_numbers(column: Column, table: Table, decimal: str | None, remarks: Remarks) -> Numbers:
    """Read a column one way throughout, or refuse the first cell that will not be read so."""
    if decimal is not None:
        decimal = one_of("decimal mark", _MARKS.get(decimal, decimal), _STYLES)
    if column.is_dates:
        raise InputError(f"the column {column} holds dates, not numbers")
    native = np.full(column.rows.size, not column.is_text)
    if column.native is not None:
        native = column.native & matches(column.cells, _PLAIN)
    values, unit = np.full(native.size, np.nan), ""
    values[native] = _floats(column.take(native).cells)
    if (written := ~native & ~column.missing()).any():
        text, bare = column.take(written), bool(native.any())
        values[written], unit = _from_text(text, table, decimal, bare, remarks)
    column.refuse(np.abs(values) > 1e100, "is infinite, or too large to be meant")
    return Numbers(values, unit)


def _from_text(
    column: Column, table: Table, decimal: str | None, bare: bool, remarks: Remarks
) -> Numbers:
    cells = normalised(column.cells)
    if decimal != "comma" and matches(cells, _PLAIN).all():
        # The usual file. It is in doubt only if every point could be grouping thousands.
        if decimal is None and matches(cells, f"-?(?:{_STYLES['comma']})").all():
            decimal = _settle(column, mask(pc.match_substring(cells, ".")), table, remarks)
        if decimal != "comma":
            return Numbers(_floats(cells))
    parts = pc.extract_regex(cells, _PARTS)
    column.refuse(mask(parts.is_null()), "is not a number")
    body, (signs, units, which) = parts.field("body"), _signs_and_units(column, parts)
    point, comma = (matches(body, style) for style in _STYLES.values())
    column.refuse(~point & ~comma, "is not a number")
    if decimal is None and point.all() and comma.all():
        decimal = _settle(column, matches(body, ".*[.,][0-9].*"), table, remarks)
    elif decimal is None and comma.all():
        decimal = "comma"
        remarks.note(f"The column {column} has decimal commas.")
    elif decimal is None and not point.all():
        both = f"{column.place(~comma)} has a point, and {column.place(~point)} a comma"
        raise InputError(f"the column {column} mixes decimal marks: {both}. Correct one of them")
    fit, groups = (comma, "[ '’.]") if decimal == "comma" else (point, "[ '’,]")
    column.refuse(~fit, f"is not a number with a decimal {decimal}: see --decimal")
    digits = pc.replace_substring(pc.replace_substring_regex(body, groups, ""), ",", ".")
    text = pc.binary_join_element_wise(digits, parts.field("power"), pa.scalar("", digits.type))
    return _in_one_unit(column, signs * _floats(text), units, which, bare, remarks)


def _in_one_unit(
    column: Column, values: FloatArray, units: list[str], which: Any, bare: bool, remarks: Remarks
) -> Numbers:
    """Amounts such as 2.46M beside 15.03K come in full. `bare` says that others have no unit."""
    multiples, exponents, rests = zip(*map(split_multiple, units), strict=True)
    if len(set(exponents)) > 1 or (bare and exponents[0]):
        if {"m", "mm"} <= set(multiples):
            doubt = "has both M and MM, so M may mean a thousand or a million"
            raise InputError(f"the column {column} {doubt}: write the amounts in full")
        powers, units = np.array(exponents)[which], list(rests)
        # Beside 1.5m, a bare 900 may as well have lost its letter. Beside 1.5K it needs none.
        if 3 not in powers and ((powers == 0) & (values != 0) & (np.abs(values) < 1000)).any():
            column.refuse(powers > 0, "has a word or unit that other cells lack")
        # Through text, so that 15.03K is 15030 exactly.
        distinct, place = np.unique(values * 10.0**powers, return_inverse=True)
        values = np.array([float(f"{value:.15g}") for value in distinct])[place]
        example, full = column.place(powers == powers.max()), values[powers.argmax()]
        remarks.note(f"In column {column}, {example} is read as {full:,.15g}.")
    named = list(filter(None, dict.fromkeys(units)))
    if len(named) > 1:
        both = " and ".join(column.place((np.array(units) == unit)[which]) for unit in named[:2])
        raise InputError(f"the column {column} mixes units or currencies, as {both}: convert them")
    if named and (bare or "" in units) and not _is_currency(named[0]):
        column.refuse((np.array(units) != "")[which], "has a word or unit that other cells lack")
    return Numbers(values, "".join(named))


def _floats(cells: pa.Array) -> FloatArray:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _settle(column: Column, marked: Mask, table: Table, remarks: Remarks) -> str:
    """Choose between 1.234 and 1,234 by the rest of the file, and say so; or else ask."""
    if not marked.any():
        return "point"
    example, shown = f"column {column}, {column.place(marked)}", set()
    for other in table.columns:  # Other columns of numbers may leave their mark in no doubt.
        cells = other.sample() if other.is_text and other.native is None else []
        if all(map(looks_like_number, cells)):
            bodies = [found[0] for cell in cells if (found := re.search(_BODY, cell))]
            fit = [m for m, style in _STYLES.items() if all(re.fullmatch(style, b) for b in bodies)]
            shown.update(fit if len(fit) == 1 else [])
    if len(shown) == 1:
        mark, reason = shown.pop(), "like other columns"
    elif table.separator == ",":
        mark, reason = "point", "as is usual between commas"
    else:
        raise Question(
            f"in {example} could have a decimal mark or a thousands separator, and no other cell "
            "tells which: give --decimal point or --decimal comma",
            ({"decimal": mark} for mark in _STYLES),
        )
    usual = mark == "point" and marked.all() and "," not in column.text(0)
    said = f"In {example} is read with the decimal mark taken to be a {mark}, {reason}."
    (remarks.note if usual else remarks.warn)(f"{said} If that is wrong, give --decimal.")
    return mark


def _signs_and_units(column: Column, parts: pa.Array) -> tuple[FloatArray, list[str], IntArray]:
    """What stands around the digits: each cell's sign, the units, and which each cell has."""
    # "12,-" is twelve exactly, not minus twelve.
    round_sum, after = pc.match_substring_regex(parts.field("body"), "[.,]$"), parts.field("after")
    after = pc.if_else(round_sum, pc.utf8_ltrim(after, _MINUS), after)
    joint = pc.binary_join_element_wise(parts.field("before"), after, pa.scalar("0", after.type))
    if len((encoded := pc.dictionary_encode(joint)).dictionary) > _MOST_UNITS:
        column.refuse(~matches(joint, r"[-+( )$€£¥]*0[-+( )$€£¥]*"), "is not a number")
    which = encoded.indices.to_numpy()
    affixes = [_affix(*around.split("0")) for around in encoded.dictionary.to_pylist()]
    column.refuse(np.array([affix is None for affix in affixes])[which], "is not a number")
    signs, units = zip(*filter(None, affixes), strict=True)
    return np.array(signs)[which], list(units), which


def _affix(before: str, after: str) -> tuple[float, str] | None:
    """The sign and unit that stand around a number, or None if they are something else."""
    brackets, minuses = "(" in before and ")" in after, sum(map((before + after).count, _MINUS))
    signs = rf"[{_MINUS}+\s{'()' * brackets}]"
    lead, trail = re.sub(signs, "", before), re.sub(signs, "", after)
    if minuses > 1 or (lead and not _is_currency(lead)):
        return None
    if trail and not (_is_currency(trail) or re.fullmatch(r"%|[^\W\d]{1,10}[.€$£]?", trail)):
        return None
    return -1.0 if brackets or minuses else 1.0, f"{lead} {trail}".strip()


def _is_currency(text: str) -> bool:
    """A sign, perhaps with its country, or a common code. "k€" and "M$" are multiples."""
    if (bare := text.lower().rstrip(".")) and unicodedata.category(bare[-1]) == "Sc":
        return bare[:-1] in ("", "us", "a", "au", "c", "ca", "nz", "hk", "s", "r")
    return bare in _CODES.split()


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
