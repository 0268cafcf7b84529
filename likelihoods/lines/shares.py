"""How each claim divides among the lines of an account."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from likelihoods.checks import FloatArray, IntArray, one_of


@dataclass(frozen=True, eq=False)
class LineShares:
    """Claim i has the share `shares[i, k]` of its amount on the line `names[lines[i, k]]`.

    There is one column if each claim has one line, and otherwise a column for each line.

    >>> shares = LineShares.of(("fire", "flood"), [[0.25, 0.75], [1.0, 0.0]])
    >>> shares.totals(shares.parts(np.array([8.0, 3.0])), np.zeros(2, int), 1).tolist()
    [[5.0, 6.0]]
    """

    names: tuple[str, ...]
    lines: IntArray
    shares: FloatArray

    @classmethod
    def of(cls, names: Sequence[str], marks: ArrayLike) -> Self:
        """From each claim's place among the `names`, or from its row of shares."""
        given = np.asarray(marks)
        if given.ndim == 1:
            return cls(tuple(names), given[:, None], np.broadcast_to(1.0, (given.size, 1)))
        return cls(tuple(names), np.broadcast_to(np.arange(len(names)), given.shape), given)

    def __getitem__(self, claims: NDArray) -> Self:
        return replace(self, lines=self.lines[claims], shares=self.shares[claims])

    def parts(self, amounts: FloatArray) -> FloatArray:
        """The amounts, divided as `shares` are."""
        return amounts[:, None] * self.shares

    def totals(self, parts: FloatArray, periods: IntArray, count: int) -> FloatArray:
        """Each line's sum of `parts`, with a row for each of `count` periods."""
        size = len(self.names)
        cells = (periods[:, None] * size + self.lines).ravel()
        return np.bincount(cells, parts.ravel(), count * size).astype(float).reshape(count, size)


def among(names: Sequence[str], chosen: Sequence[str]) -> NDArray[np.bool_]:
    """Which of an account's lines are `chosen`. To choose none is to choose all."""
    wanted = {one_of("line", name, names) for name in chosen}
    return np.array([not chosen or name in wanted for name in names])


def pooling(count: int, own: Sequence[int] | IntArray | None) -> FloatArray:
    """A row for each line, with a 1 at its place if all but the lines `own` share the last."""
    every = np.eye(count)
    return every if own is None else np.column_stack([every[:, own], 1 - every[:, own].sum(axis=1)])
