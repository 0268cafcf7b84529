"""A layer of cover, and the ways in which slips write one."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError

_LARGEST = 1e100
_POWERS = {"": 0, "k": 3, "m": 6, "mn": 6, "mm": 6, "b": 9, "bn": 9}
_AMOUNT = re.compile(r"([1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)\s*([a-z]*)")


@dataclass(frozen=True)
class Layer:
    """Cover for the part of a loss between `retention` and `retention + limit`.

    >>> float(Layer(limit=5, retention=5).pay(8.0))
    3.0
    """

    limit: float = math.inf
    retention: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "limit", above=0, infinite=True)
        check_field(self, "retention", at_least=0, at_most=_LARGEST)
        if _LARGEST < self.limit < math.inf:
            raise InputError(f"limit must be at most {_LARGEST:g}: for no limit, write inf")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `20xs10`, a limit of 20 above a retention of 10. An omitted limit is unlimited.

        Amounts may have commas between thousands, or end in k, m or bn.

        >>> Layer.parse("20xs10"), str(Layer.parse("xs 25")), str(Layer.parse("1.5m xs 250,000"))
        (Layer(limit=20.0, retention=10.0), 'infxs25', '1500000xs250000')
        """
        limit, retention = None, None
        if len(parts := text.lower().split("xs")) == 2:
            limit, retention = _limit(parts[0]), parse_amount(parts[1])
        if limit is None or retention is None:
            raise InputError(
                f"cannot read the layer {text!r}: write a limit and a retention, as in 20xs10, "
                "500k xs 250k or 5,000,000 xs 1,000,000, or infxs25 for no limit"
            )
        return cls(limit, retention)

    @property
    def top(self) -> float:
        """The loss that exhausts the layer."""
        return self.retention + self.limit

    def pay(self, loss: ArrayLike) -> FloatArray:
        """The layer's part of each `loss`."""
        return np.clip(np.subtract(loss, self.retention), 0.0, self.limit)

    def __str__(self) -> str:
        return f"{self.limit:.12g}xs{self.retention:.12g}"


WHOLE = Layer()


def as_layer(name: str, value: object) -> Layer:
    """A layer given as itself, as text, or as None for the whole loss."""
    if value is None:
        return WHOLE
    if isinstance(value, str):
        return Layer.parse(value)
    if not isinstance(value, Layer):
        raise InputError(f"{name} must be a Layer or text such as 20xs10, not {value!r}")
    return value


def parse_layers(text: str) -> list[Layer]:
    """Layers with commas between them, which may have commas between their thousands too.

    >>> [str(layer) for layer in parse_layers("100xs100,200xs200, 5,000 xs 1,000")]
    ['100xs100', '200xs200', '5000xs1000']
    """
    first, *between = text.lower().strip(", ").split("xs")
    if len(between) < 2:
        return [Layer.parse(text.strip(", "))]
    amounts = [first]
    for joined in between[:-1]:
        cuts = [(joined[: at.start()], joined[at.end() :]) for at in re.finditer(",", joined)]
        sound = [cut for cut in cuts if None not in (parse_amount(cut[0]), _limit(cut[1]))]
        if len(sound) > 1:
            sound = [cut for cut in sound if not re.match(r"\s*0\d", cut[1])]
        if len(sound) != 1:
            raise InputError(
                f"cannot tell the layers in {text!r} apart: give each on its own, or put a comma "
                "and a space between them, as in 3xs2, 5xs5"
            )
        amounts += sound[0]
    amounts.append(between[-1])
    return [Layer.parse("xs".join(pair)) for pair in zip(amounts[::2], amounts[1::2], strict=True)]


def _limit(text: str) -> float | None:
    return math.inf if text.strip() in ("", "unlimited") else parse_amount(text)


def parse_amount(text: str) -> float | None:
    """An amount such as 250,000 or 1.5m, or None if the text is none."""
    written = _AMOUNT.fullmatch(text.strip())
    if written and written[2] in _POWERS:
        # In decimal, so that 1.1m is 1,100,000 to the last bit.
        return float(Decimal(written[1].replace(",", "")).scaleb(_POWERS[written[2]]))
    try:
        return float(text)
    except ValueError:
        return None
