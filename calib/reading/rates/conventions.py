"""What a curve's quotes are, and the continuously compounded zero yields that they stand for."""

import re

import numpy as np

from calib.reading.remarks import Remarks
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

KINDS = {
    "zero": r"\b(?:zero|spot)\b(?!.*\b(?:price|factor))|^(?:sr |zc|sveny)\d",
    "par": r"\bpar\b(?! an)|^(?:py |svenpy)\d",
    "forward": r"\b(?:forwards?|fwd)\b(?! looking)|^(?:if |sven1?f)\d",
    "discount": r"factor|faktor|facteur|\bdfs?\b|^(?:zero |coupon |bond )*price$",
}
COMPOUNDINGS = {"semiannual": 2, "annual": 1, "continuous": 0}
_COMPOUNDED = {"semiannual": "semi|half", "annual": "annual|yearly", "continuous": "contin"}
_INSTANTANEOUS = re.compile(r"instant|\b(?:if |svenf)\d")


def kind_named(name: str) -> str | None:
    """The one kind of quote that a name states, if it does."""
    found = [kind for kind, says in KINDS.items() if re.search(says, words(name))]
    return found[0] if len(found) == 1 else None


def compounding_named(name: str) -> str | None:
    found = (how for how, says in _COMPOUNDED.items() if re.search(says, words(name)))
    return next(found, None) if re.search(r"\bcomp(?:ound|\b)|semi ?annual", words(name)) else None


def settle_kind(asked: str | None, stated: str | None, names: str, remarks: Remarks) -> str | None:
    """The kind of the quotes, from what the user `asked` for and what the file has `stated`."""
    if stated is None or stated == asked:
        return asked
    if (stated, asked) == ("discount", "zero"):  # These are the prices of zero-coupon bonds.
        return stated
    if asked is None and (stated != "forward" or _INSTANTANEOUS.search(words(names))):
        return stated
    said = f"the file calls its quotes {stated} {'factors' if stated == 'discount' else 'rates'}"
    if {stated, asked} != {"zero", "par"}:
        raise InputError(f"{said}: give --curve {stated}, or choose another column or sheet")
    remarks.warnings.append(f"They are read as {asked} yields, though {said}.")
    return asked


def check_not_factors(years: FloatArray, quotes: FloatArray) -> None:
    """Figures that start near 1 and stay there or fall, as a discount would, are no yields."""
    order = [at for at in np.argsort(years) if years[at] > 0 and not np.isnan(quotes[at])]
    years, quotes = years[order], quotes[order]
    if years.size < 3 or not (quotes > 0).all() or not np.ptp(quotes):
        return
    implied = -np.log(quotes) / years
    falling = (np.diff(quotes) < 0).all() and quotes[0] > 0.6 and implied.min() > 0
    near_one = np.abs(implied).max() < 0.015 and (quotes != quotes.round(3)).any()
    if (falling and implied.max() < 0.3) or near_one:
        raise InputError(
            f"quotes that go from {quotes[0]:g} to {quotes[-1]:g} look like discount factors: give "
            "--curve discount. If they are yields, give --unit percent"
        )


def as_zero_yields(
    years: FloatArray,
    quotes: FloatArray,
    kind: str | None,
    how: str | None,
    names: str,
    remarks: Remarks,
) -> FloatArray:
    """`quotes` has a column for each of the `years`, and is compounded as `how` says."""
    if kind == "discount":
        if ((quotes <= 0) | (quotes > 1.5)).any():
            raise InputError("discount factors lie above 0, and at most a little above 1")
        remarks.notes.append("The quotes are discount factors, and are converted to zero yields.")
        return -np.log(quotes) / np.where(years > 0, years, np.nan)
    if times := COMPOUNDINGS[how or "continuous"]:
        if (quotes <= -times).any():
            raise InputError(f"a rate with {how} compounding must be above {-times:.0%}")
        quotes = times * np.log1p(quotes / times)
        remarks.notes.append(f"The quotes have {how} compounding, and are converted to continuous.")
    if kind != "forward":
        return quotes
    stepped = bool(times) and not _INSTANTANEOUS.search(words(names))
    holds = "from the maturity before" if stepped else "at an instant, with straight lines between"
    remarks.notes.append(f"Forward rates, each holding {holds}, are integrated to zero yields.")
    zero, order = np.full(quotes.shape, np.nan), np.argsort(years)
    for row, forwards in zip(zero, quotes, strict=True):
        at = order[~np.isnan((years + forwards)[order])]
        own = (
            forwards[at]
            if stepped
            else (forwards[at] + np.append(forwards[at[:1]], forwards[at[:-1]])) / 2
        )
        row[at] = (
            np.cumsum(own * np.diff(years[at], prepend=0)) / np.where(years > 0, years, np.nan)[at]
        )
    return zero
