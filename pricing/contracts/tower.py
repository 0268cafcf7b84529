"""Towers: several contracts, each of which applies to the gross claims unless one inures."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise

from likelihoods.errors import InputError
from pricing.contracts.contract import Contract
from pricing.contracts.layer import WHOLE, Layer
from pricing.contracts.lines import inured

_LAYERS = {"per_claim": "per claim", "per_event": "per event", "aggregate": "in aggregate"}


def as_tower(contract: Contract | Sequence[Contract] | None) -> tuple[Contract, ...]:
    """The layers of a tower. One contract is a tower of one, and None covers all claims."""
    if contract is None:
        return (Contract(),)
    layers = tuple(contract) if isinstance(contract, list | tuple) else (contract,)
    if not layers or not all(isinstance(layer, Contract) for layer in layers):
        raise InputError(
            "the contract must be a Contract, such as Contract(per_claim=Layer(20, 10)), "
            f"or a list of them, not {contract!r}"
        )
    return inured(layers)  # type: ignore[return-value]


def describe(tower: Sequence[Contract]) -> str:
    """A tower in words, with the terms that its layers share said once.

    >>> describe([Contract("3xs2", share=0.5), Contract("5xs5", share=0.5)])
    '3xs2 + 5xs5 per claim, 50% share'
    """
    first = tower[0]
    for name, words in _LAYERS.items():
        layers = [getattr(each, name) for each in tower]
        if WHOLE in layers or None in layers:
            continue
        if all(_apart_from(name, each) == _apart_from(name, first) for each in tower):
            joined = " + ".join(map(str, layers))
            return str(first).replace(f"{layers[0]} {words}", f"{joined} {words}")
    return "; ".join(map(str, tower))


def _apart_from(name: str, contract: Contract) -> dict[str, object]:
    return {field.name: getattr(contract, field.name) for field in fields(contract)} | {name: None}


def merged(tower: Sequence[Contract]) -> Contract | None:
    """The one contract that pays what the whole tower pays, if there is one.

    Layers per event never merge, because the cedant places each layer's windows to suit it.

    >>> str(merged([Contract("3xs2"), Contract("5xs5")]))
    '8xs2 per claim'
    """
    first = tower[0]
    if len(tower) == 1:
        return first
    if any(each.share != first.share or not each.has_transform for each in tower):
        return None
    if all(each.annual == WHOLE for each in tower):
        stack = _stacked([each.per_claim for each in tower])
        return replace(first, per_claim=stack) if stack else None
    if all(each.per_claim == first.per_claim for each in tower):
        stack = _stacked([each.annual for each in tower])
        return Contract(first.per_claim, stack, share=first.share) if stack else None
    return None


def _stacked(layers: list[Layer]) -> Layer | None:
    layers = sorted(layers, key=lambda layer: layer.retention)
    if all(math.isclose(low.top, high.retention, rel_tol=1e-12) for low, high in pairwise(layers)):
        return Layer(sum(layer.limit for layer in layers), layers[0].retention)
    return None
