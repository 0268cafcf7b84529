"""Layers that cover chosen lines, and layers that see what earlier ones leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.lines.shares import LineShares, among
from pricing.contracts.layer import WHOLE
from pricing.contracts.recoveries import Recoveries

if TYPE_CHECKING:
    from pricing.contracts.contract import Contract


def line_names(given: object) -> tuple[str, ...]:
    """The lines that a layer covers, from a list of them or from text such as "fire,flood"."""
    import csv

    names = given
    if isinstance(given, str):
        names = next(csv.reader([" ".join(given.splitlines())], skipinitialspace=True), []) or [""]
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str | int) and str(name).strip() for name in names
    ):
        raise InputError(f'lines must be names, as in ["fire", "flood"], not {given!r}')
    return tuple(dict.fromkeys(str(name).strip() for name in names))


def no_lines(layer: Contract) -> InputError:
    return InputError(
        f"the layer {layer} covers chosen lines, and these claims have none: fit with "
        "--line-column or --line-columns, or leave out --lines"
    )


def benefits(earlier: Contract, later: Contract) -> bool:
    """Whether `later` sees its claims net of what `earlier` recovers.

    Inuring layers that stack on the same lines are one tower, and so all see the same claims.
    """
    if not earlier.inures:
        return False
    if earlier.lines and later.lines and not set(earlier.lines) & set(later.lines):
        return False
    if not later.inures or set(earlier.lines) != set(later.lines):
        return True
    for name in ("per_event", "per_claim", "aggregate"):
        one, other = (getattr(each, name) or WHOLE for each in (earlier, later))
        if one != other or name == "aggregate":
            return max(one.retention, other.retention) < min(one.top, other.top) * (1 - 1e-12)
    return True


def inured(tower: Sequence[Contract]) -> tuple[Contract, ...]:
    """The tower, with each layer that benefits from earlier ones holding them in `net_of`."""
    layers: list[Contract] = []
    inuring: tuple[Contract, ...] = ()
    for layer in tower:
        sheltered = any(benefits(each, layer) for each in inuring)
        layers.append(replace(layer, net_of=inuring) if sheltered else layer)
        inuring += (replace(layer, net_of=()),) if layer.inures else ()
    return tuple(layers)


def cessions(
    tower: Sequence[Contract], claims: Recoveries, lines: LineShares | None
) -> list[FloatArray]:
    """What each layer recovers on each part of each claim. The claims are gross, and in order."""
    ceded: list[FloatArray] = []
    for layer in tower:
        parts = _subject(layer, tower, ceded, claims, lines)
        subject = parts @ np.ones(parts.shape[1])
        paid = _allocated(layer, _applied(layer, claims, subject))
        ceded.append(parts * np.divide(paid, subject, out=paid, where=subject > 0)[:, None])
    return ceded


def on_subject(contract: Contract, claims: Recoveries, lines: LineShares | None) -> Recoveries:
    """The contract's recoveries on its own lines, net of the layers that inure to it."""
    if contract.on_gross:
        return contract.through_terms(claims)
    return _applied(contract, claims, subject_amounts(contract, claims, lines))


def subject_amounts(contract: Contract, claims: Recoveries, lines: LineShares | None) -> FloatArray:
    """What the contract sees of each claim, before any of its own terms."""
    ceded = cessions(contract.net_of, replace(claims, factors=None), lines)
    parts = _subject(contract, contract.net_of, ceded, claims, lines)
    return parts @ np.ones(parts.shape[1])


def on_lines(
    tower: Sequence[Contract], amounts: FloatArray, lines: LineShares | None
) -> FloatArray:
    """The gross part of each claim that is on lines which some layer covers."""
    if lines is None or not tower or not all(layer.lines for layer in tower):
        return amounts
    covered = among(lines.names, [name for layer in tower for name in layer.lines])
    return (lines.parts(amounts) * covered[lines.lines]).sum(axis=1)


def _subject(
    layer: Contract,
    earlier: Sequence[Contract],
    ceded: Sequence[FloatArray],
    claims: Recoveries,
    lines: LineShares | None,
) -> FloatArray:
    parts = claims.paid[:, None] if lines is None else lines.parts(claims.paid)
    for other, recovered in zip(earlier, ceded, strict=False):
        if benefits(other, layer):
            parts = np.maximum(parts - recovered, 0.0)
    if not layer.lines:
        return parts
    if lines is None:
        raise no_lines(layer)
    return parts * among(lines.names, layer.lines)[lines.lines]


def _applied(layer: Contract, claims: Recoveries, subject: FloatArray) -> Recoveries:
    """A claim with nothing at stake must neither open an event's window nor count in one."""
    kept = np.flatnonzero(subject > (0.0 if layer.per_event else layer.per_claim.retention))
    own = subject[kept]
    found = layer.through_terms(replace(claims.taken(kept), paid=own, subject=own, covered=own))
    spread: dict[str, Any] = {}
    for name in ("paid", "subject", "covered", "reinstated", "events"):
        if (values := getattr(found, name)) is not None:
            spread[name] = np.full(subject.size, -(name == "events"), values.dtype)
            spread[name][kept] = values
    return replace(claims, **spread)


def _allocated(layer: Contract, found: Recoveries) -> FloatArray:
    """An event's recovery falls on its claims pro rata, and so does an aggregate cover's."""
    pooled = layer.aggregate.retention > 0 or layer.occurrence == WHOLE
    paid = found.covered if pooled else found.paid
    if found.events is not None:
        paid = _pro_rata(paid, found.subject, found.events + 1)
    return _pro_rata(found.paid, paid, found.periods) if pooled else paid


def _pro_rata(amounts: FloatArray, weights: FloatArray, groups: IntArray) -> FloatArray:
    whole, weight = np.bincount(groups, amounts), np.bincount(groups, weights)
    return weights * np.divide(whole, weight, out=np.zeros(weight.size), where=weight > 0)[groups]
