"""Numbers as people read them."""

import math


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


def percent(share: float) -> str:
    """A share as a percentage, which is 100% only if the share is 1.

    >>> percent(0.12345), percent(0.99999)
    ('12.3%', 'over 99.9%')
    """
    return "over 99.9%" if 0.9995 <= share < 1 else f"{figure(100 * share, 3)}%"
