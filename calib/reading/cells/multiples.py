"""Amounts written in short, as 15K or $2.5m."""

import re

_POWERS = {
    "k|tsd|thousand": 3,
    "m|mm|mn|mio|mln|mill?|millions?|millionen": 6,
    "b|bn|md|mds|mrd|billions?|milliards?|milliarden": 9,
}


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
