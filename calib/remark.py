"""A note or a warning that knows what it is about, and how far it could move a price."""

import math
from collections.abc import Iterable
from typing import Any, Self

IDLE = "idle_term"
_UNSIZED_WARNING, _UNSIZED_NOTE = 0.1, 0.02
"""A remark of unknown size ranks as one that could move the price by this share."""
_NEGLIGIBLE = 0.01
_FIRST = ("open_claims", "level", IDLE)
"""These kinds rank first whatever their size: what sets the price, and a flag that did nothing."""


class Remark(str):
    """A sentence. Plain strings serve wherever remarks do, as remarks of unknown size.

    `kind` is a short, stable name for what it is about. Its size is one of two figures: `share`,
    how far it could move the price, as a share of that; or `money`, the total of the claims that
    it concerns, which is weighed against the total of all claims.

    >>> Remark("One row is repeated.", "repeated_rows", money=50).size(total=1000)
    0.05
    """

    kind: str
    share: float | None
    money: float | None

    def __new__(
        cls, text: str, kind: str = "", *, share: float | None = None, money: float | None = None
    ) -> Self:
        remark = super().__new__(cls, text)
        remark.kind, remark.share, remark.money = kind, _known(share), _known(money)
        return remark

    def size(self, total: float = 0.0) -> float | None:
        """The share of the price at stake, given the `total` of all claims. None if unknown."""
        if self.share is not None:
            return abs(self.share)
        return abs(self.money) / total if self.money is not None and total > 0 else None


def idle(flag: str, reason: str) -> Remark:
    """The note for a term that was given and has nothing to act on."""
    return Remark(f"{flag} changes nothing here, since {reason}.", IDLE)


def kind_of(remark: str) -> str:
    return remark.kind if isinstance(remark, Remark) else ""


def size_of(remark: str, total: float = 0.0) -> float | None:
    return remark.size(total) if isinstance(remark, Remark) else None


def ranked(warnings: Iterable[str], notes: Iterable[str] = (), total: float = 0.0) -> list[str]:
    """The remarks that could move a price, largest first. Notes that are plain text come last.

    >>> small, large = Remark("a", money=1), Remark("b", share=-0.4)
    >>> ranked([small, "c"], ["d", large], total=1000)
    ['b', 'c', 'd']
    """
    weights: dict[str, float] = {}
    for remarks, default in ((warnings, _UNSIZED_WARNING), (notes, _UNSIZED_NOTE)):
        for remark in remarks:
            size = size_of(remark, total)
            if size is None and default == _UNSIZED_NOTE and not kind_of(remark):
                size = _NEGLIGIBLE
            weights.setdefault(remark, default if size is None else size)
    kept = [each for each, weight in weights.items() if weight >= _NEGLIGIBLE]
    return sorted(kept, key=lambda each: (kind_of(each) not in _FIRST, -weights[each]))


def with_size(remark: str, total: float = 0.0) -> str:
    """The remark, followed by its size if that is known and it does not say so itself.

    >>> with_size(Remark("Rows repeat.", money=50), total=1000)
    "Rows repeat. [5% of the claims' total]"
    """
    if not isinstance(remark, Remark) or not _NEGLIGIBLE <= (size := remark.size(total) or 0) < 1e4:
        return remark
    if remark.share is None:
        return f"{remark} [{size:,.0%} of the claims' total]"
    return remark if f" {size:,.0%} " in remark else f"{remark} [could move the price {size:,.0%}]"


def leads(remark: str) -> bool:
    """Whether it is to be read before the price itself."""
    return kind_of(remark) in ("open_claims", "level")


def packed(value: Any) -> Any:
    """`value` for `json.dumps`, with each remark in it as an object that `unpacked` restores."""
    if isinstance(value, Remark):
        return {"remark": str(value), **vars(value)}
    if isinstance(value, dict):
        return {key: packed(item) for key, item in value.items()}
    return [packed(item) for item in value] if isinstance(value, list | tuple) else value


def unpacked(saved: dict[str, Any]) -> Any:
    """The `object_hook` for `json.loads` that undoes `packed`."""
    if saved.keys() != {"remark", "kind", "share", "money"}:
        return saved
    return Remark(saved["remark"], saved["kind"], share=saved["share"], money=saved["money"])


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
