"""Claim sizes with a piecewise Pareto body and a generalised Pareto tail: a draw of the average."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError
from likelihoods.fast_math import fast_exp
from likelihoods.jit import jit
from likelihoods.severity.law import Severity, check_list
from likelihoods.severity.pareto import Gpd

_GUIDES = 512


class _Body(NamedTuple):
    """Piece j has P(X > x) = reach[j]·(x / starts[j]) ** −indices[j]. The last is the splice."""

    starts: FloatArray
    reach: FloatArray
    indices: FloatArray


@dataclass(frozen=True, eq=False)
class Averaged(Severity):
    """P(X > knot) is `exceedance` at each of the `knots`, and falls as a power between them.

    Above `splice`, which is one of the knots, the distribution is generalised Pareto, and later
    knots are not used. The exceedance starts at 1. A knot that is listed twice, or is 0, is an
    atom, with the probability by which the exceedance then drops.

    >>> law = Averaged([1, 2, 2, 8], [1, 0.5, 0.4, 0.1], splice=8, shape=0.5, scale=4)
    >>> law.survival([1.25, 2, 4, 16]).round(3).tolist()
    [0.8, 0.4, 0.2, 0.025]
    """

    family: ClassVar[str] = "averaged"
    fitted: ClassVar[tuple[str, ...]] = ("exceedance", "splice", "shape", "scale")
    money: ClassVar[tuple[str, ...]] = ("knots", "splice", "scale", "threshold")

    knots: FloatArray
    exceedance: FloatArray
    splice: float
    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "shape")
        check_field(self, "scale", above=0)
        check_field(self, "splice", above=0)
        check_field(self, "threshold", at_least=0)
        knots = check_list(self, "knots", self.threshold)
        exceedance = check_list(self, "exceedance", 1e-300, 1.0)
        if knots.size != exceedance.size or self.splice not in knots:
            raise InputError("each knot needs an exceedance, and the splice must be a knot")
        if (knots[1:] < knots[:-1]).any():
            raise InputError("knots must be in rising order")
        if exceedance[0] != 1 or (exceedance[1:] > exceedance[:-1]).any():
            raise InputError("exceedance must start at 1, and never rise")

    @cached_property
    def tail(self) -> Gpd:
        return Gpd(self.shape, self.scale, self.splice)

    @property
    def tail_share(self) -> float:
        """The share of claims above the splice."""
        return float(self._body.reach[-1])

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @property
    def tilt_limit(self) -> float:
        return self.tail.tilt_limit

    @cached_property
    def atoms(self) -> tuple[FloatArray, FloatArray]:  # type: ignore[override]
        drops = -np.diff(self.exceedance)
        starts, ends = self.knots[:-1], self.knots[1:]
        here = ((starts == ends) | (starts == 0)) & (drops > 0) & (ends <= self.splice)
        sizes, which = np.unique(starts[here], return_inverse=True)
        return sizes, np.bincount(which, drops[here]).astype(np.float64)

    @property
    def kinks(self) -> FloatArray:
        return np.unique(self.knots[self.knots <= self.splice])

    def survival(self, size: ArrayLike) -> FloatArray:
        at = np.asarray(size, dtype=np.float64)
        chance = np.array(self.tail_share * self.tail.survival(at))
        if (small := at < self.splice).any():
            piece, logs = self._place(at[small])
            inside = self._body.reach[piece] * np.exp(-self._body.indices[piece] * logs)
            chance[small] = np.where(at[small] < self.knots[0], 1.0, inside)
        return chance

    @np.errstate(divide="ignore", invalid="ignore")
    def log_density(self, size: ArrayLike) -> FloatArray:
        """At an atom, this is the log of its probability."""
        at = np.asarray(size, dtype=np.float64)
        index = self._body.indices[self._place(at)[0]]
        body = np.where(index > 0, np.log(index * self.survival(at) / at), -np.inf)
        tail = math.log(self.tail_share) + self.tail.log_density(at)
        density = np.where(at < self.splice, body, tail)
        for atom, chance in zip(*self.atoms, strict=True):
            density[at == atom] = math.log(chance)
        return density

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        wanted = np.asarray(chance, dtype=np.float64)
        size = _in_body(wanted.ravel(), *self._body, float(self.knots[0])).reshape(wanted.shape)
        large = np.flatnonzero(wanted < self.tail_share)
        size.put(large, self.tail.exceeded_with(wanted.take(large) / self.tail_share))
        return size

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        cap = np.asarray(limit, dtype=np.float64)
        below = self._first_moments if order == 1 else self._second_moments
        moment = np.empty(cap.shape)
        if not (small := cap < self.splice).all():
            beyond = self.tail.limited_moment(cap[~small], order) - self.splice**order
            moment[~small] = below[-1] + self.tail_share * beyond
        if small.any():
            piece, logs = self._place(inside := cap[small])
            part = self._integrals(piece, logs, order)
            # Before the first positive knot the survival function is flat.
            flat = self._body.reach[0] * inside**order
            moment[small] = np.where(piece == 0, flat, below[piece] + part)
        return moment

    @cached_property
    def _body(self) -> _Body:
        """Piece 0 runs from 0 to the first positive knot. Atoms lie between the pieces."""
        first, last = self.knots.searchsorted([0.0, self.splice], "right")
        knots, reach = self.knots[first:last], self.exceedance[first:last]
        widths = np.log(knots[1:] / knots[:-1])
        wide = widths > 0
        indices = np.log(reach[:-1] / reach[1:])[wide] / widths[wide]
        return _Body(
            np.concatenate([[0.0], knots[:-1][wide], knots[-1:]]),
            np.concatenate([reach[:1], reach[:-1][wide], reach[-1:]]),
            np.concatenate([[0.0], indices, [0.0]]),
        )

    @cached_property
    def _first_moments(self) -> FloatArray:
        return self._moments_at_starts(1)

    @cached_property
    def _second_moments(self) -> FloatArray:
        return self._moments_at_starts(2)

    def _moments_at_starts(self, order: int) -> FloatArray:
        starts, reach, _ = self._body
        logs = np.log(starts[2:] / starts[1:-1])
        whole = self._integrals(np.arange(1, starts.size - 1), logs, order)
        return np.concatenate([[0.0, reach[0] * starts[1] ** order], whole]).cumsum()

    def _place(self, size: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """The piece of each size, and the log of its ratio to that piece's start (0 in piece 0)."""
        starts = self._body.starts
        piece = starts[1:].searchsorted(size, "right")
        return piece, np.log(np.maximum(size, starts[1]) / starts[np.maximum(piece, 1)])

    def _integrals(self, piece: np.ndarray, logs: FloatArray, order: int) -> FloatArray:
        """∫ order·x^(order − 1)·P(X > x) dx, from the start of each piece."""
        starts, reach, indices = self._body
        rates = order - indices
        rates[rates == 0] = 1e-100  # expm1(rate·t) / rate is then t.
        return (order * reach * starts**order / rates)[piece] * np.expm1(rates[piece] * logs)


@jit
def _in_body(
    wanted: FloatArray, starts: FloatArray, reach: FloatArray, indices: FloatArray, least: float
) -> FloatArray:
    """The sizes that are exceeded with these probabilities, or the splice for those of the tail."""
    # A table of where each search starts leaves it hardly a step to take.
    guide, piece = np.empty(_GUIDES + 1, np.int64), 0
    for cell in range(_GUIDES, -1, -1):
        while piece < reach.size - 2 and reach[piece + 1] > (cell + 1) / _GUIDES:
            piece += 1
        guide[cell] = piece
    sizes, pieces = np.empty(wanted.size), np.empty(wanted.size, np.int64)
    for at in range(wanted.size):
        piece = guide[int(wanted[at] * _GUIDES) if 0 < wanted[at] < 1 else _GUIDES]
        while piece < reach.size - 2 and reach[piece + 1] > wanted[at]:
            piece += 1
        sizes[at], pieces[at] = math.log(reach[piece] / wanted[at]) / indices[piece], piece
    for at in range(wanted.size):  # On its own, this loop vectorises.
        sizes[at] = fast_exp(sizes[at])
    for at in range(wanted.size):
        inside, end = starts[pieces[at]] * sizes[at], starts[pieces[at] + 1]
        # A probability that a piece never falls to belongs to the atom at its end.
        sizes[at] = least if not wanted[at] < 1 else inside if inside < end else end
    return sizes
