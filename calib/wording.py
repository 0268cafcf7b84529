"""Numbers as people read them."""

import math
import re
from collections.abc import Sequence


def figure(value: float, digits: int = 4) -> str:
    """Round for reading. Infinity is a word, never a number.

    >>> figure(1234567.8), figure(0.0123456), figure(math.inf)
    ('1,234,568', '0.01235', 'infinite')
    """
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "infinite"
    if 10 ** (digits - 1) <= abs(float(f"{value:.{digits}g}")) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def money(value: float, beside: float = 0.0) -> str:
    """An amount, in millions or billions once its digits are too many to count.

    An amount of a million or more follows a larger one that it stands `beside`.

    >>> money(1234567.8), money(-12345678), money(5e10), money(999.97e6)
    ('1,234,568', '-12.35m', '50bn', '1bn')
    """
    rounded = abs(float(f"{value:.4g}"))
    if not (1e6 if abs(beside) >= 1e7 else 1e7) <= rounded < 1e15:
        return figure(value)
    return f"{figure(value / 1e9)}bn" if rounded >= 1e9 else f"{figure(value / 1e6)}m"


def percent(share: float) -> str:
    """A share as a percentage, which is 100% only if the share is 1.

    >>> percent(0.12345), percent(0.99999), percent(2.5e-7), percent(1e-12)
    ('12.3%', 'over 99.9%', '0.000025%', 'under 0.000001%')
    """
    if 0 < share < 1e-6:
        return "under 0.000001%" if share < 1e-8 else f"{100 * share:.7f}".rstrip("0") + "%"
    return "over 99.9%" if 0.9995 <= share < 1 else f"{figure(100 * share, 3)}%"


def span(years: float) -> str:
    """A length of time, in the unit that suits it.

    >>> span(1.0), span(2.5), span(3.2 / 365.25), span(0.5 / 365.25)
    ('one year', '2.5 years', '3.2 days', '12 hours')
    """
    days = years * 365.25
    if years == 1:
        return "one year"
    if years > 1:
        return f"{figure(years, 3)} years"
    return f"{figure(days, 2)} days" if days >= 1.05 else f"{figure(24 * days, 2)} hours"


def model_name(key: str) -> str:
    """A model's name in prose.

    >>> model_name("dcp"), model_name("shot-noise")
    ('Dynamic contagion', 'Shot noise')
    """
    names = {"dcp": "Dynamic contagion", "regime": "Regime switching", "cir": "CIR"}
    return names.get(key) or key.replace("-", " ").capitalize()


def with_error(value: float | None, error: float | None) -> str:
    """A value ± its standard error, leaving out whichever is missing."""
    if value is None:
        return ""
    return figure(value, 3) + (f" ± {figure(error, 2)}" if error else "")


def listed(names: Sequence[str]) -> str:
    """Names in prose.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def slip(terms: str) -> str:
    """Terms of cover, with long amounts written as a slip would write them.

    >>> slip("1500000xs500000 per claim, infxs20000 in aggregate; 20xs10")
    '1.5m xs 500k per claim, unlimited xs 20k in aggregate; 20xs10'
    """

    def short(amount: str) -> str:
        for letter, unit in (("bn", 10**9), ("m", 10**6), ("k", 10**3)):
            if amount != "inf" and int(amount) >= unit and int(amount) * 100 % unit == 0:
                return f"{int(amount) / unit:,.10g}{letter}"
        return "unlimited" if amount == "inf" else f"{int(amount):,}"

    def layer(found: re.Match[str]) -> str:
        long = max(map(len, found.groups())) > 4
        return " xs ".join(map(short, found.groups())) if long else found[0]

    return re.sub(r"(?<![\w.+])(\d+|inf)xs(\d+)(?![\de]|\.\d)", layer, terms)
