"""Event terms held against what the data can say about when claims fell."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from calib.wording import listed
from likelihoods.errors import InputError
from likelihoods.lines.shares import among
from pricing.contracts import WHOLE, Contract
from pricing.contracts.lines import no_lines

if TYPE_CHECKING:
    from collections.abc import Sequence

    from calib.reading.claims import Claims


def suited_to(
    claims: Claims | None, tower: Sequence[Contract]
) -> tuple[tuple[Contract, ...], list[str]]:
    """The tower as it applies to these claims and to a fit of them, and notes on that.

    On dates an hours clause counts whole days. Where each row is an event already, a layer per
    event becomes a layer on each row. `claims` is None for a model file, whose times are exact.
    Contracts that are suited already come back as they are.
    """
    notes: list[str] = []

    def each(contract: Contract) -> Contract:
        if contract.net_of:
            contract = replace(contract, net_of=tuple(map(each, contract.net_of)))
        return _suited(claims, _on_lines(claims, contract), notes)

    suited = tuple(map(each, tower))
    return suited, list(dict.fromkeys(notes))


def subject_words(contract: Contract) -> str:
    """The losses that a layer per event applies to."""
    layer = contract.per_claim
    plain = "net losses" if contract.net_of else "gross losses"
    words = plain if layer == WHOLE else f"losses after {layer} per claim"
    return f"{words} on {listed(contract.lines)}" if contract.lines else words


def _on_lines(claims: Claims | None, contract: Contract) -> Contract:
    """A layer that names every line covers the whole account."""
    if claims is None or not contract.lines:
        return contract
    if not claims.lines:
        raise no_lines(contract)
    return replace(contract, lines=()) if among(claims.lines, contract.lines).all() else contract


def _suited(claims: Claims | None, contract: Contract, notes: list[str]) -> Contract:
    if claims is not None and claims.members is not None:
        return _on_events(claims, contract, notes)
    if contract.per_event is None:
        return contract
    or_events = "If each row of the file is a whole event, fit it with --rows-are-events"
    if claims is not None and claims.resolution not in ("time", "day"):
        raise InputError(
            f"the claims are known only to the {claims.resolution}, so they cannot show which are "
            f"one event. {or_events}. Otherwise, use --per-claim or --aggregate"
        )
    if contract.hours is None:
        raise InputError(
            f"the layer {contract.per_event} per event needs an hours clause, to say which claims "
            f"are one event: give --hours, as in --hours 72{f'. {or_events}' if claims else ''}"
        )
    if claims is None or claims.resolution == "time":
        return contract
    contract = replace(contract, whole_days=True)
    notes.append(
        "The claims are known by their day, so the hours clause counts whole days, in the "
        "forecast as in the past."
    )
    return contract


def _on_events(claims: Claims, contract: Contract, notes: list[str]) -> Contract:
    if contract.per_event is None:
        if contract.per_claim != WHOLE:
            notes.append(
                f"Each row of this fit is an event, so {contract.per_claim} applies to each "
                "event's total."
            )
        return contract
    needs_claims = "--per-claim" if contract.per_claim != WHOLE else "--least-claims"
    if contract.per_claim != WHOLE or contract.least_claims > 1:
        raise InputError(
            f"each row of this fit is already an event, so {needs_claims} has no single claims to "
            "apply to. Leave it out, or fit again with a row for each claim"
        )
    if contract.hours is not None and claims.event_hours not in (None, contract.hours):
        raise InputError(
            f"each row of this fit is already an event of {claims.event_hours:g} hours, so it "
            f"cannot price a clause of {contract.hours:g}. Fit again with --event-hours "
            f"{contract.hours:g}, or leave out --hours"
        )
    if contract.hours is not None and claims.event_hours is None:
        notes.append(
            "The events are those that the file names. Each is taken as one loss, even if it "
            f"lasted more than {contract.hours:g} hours."
        )
    return replace(
        contract, per_claim=contract.per_event, per_event=None, hours=None, whole_days=False
    )
