"""The past beside a quote, in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.console import RenderableType

from calib.cli.display import table
from calib.wording import figure, percent

if TYPE_CHECKING:
    from calib.quoting.premium.bridge import Bridge
    from calib.quoting.premium.experience import Experience

_PERIODS_SHOWN = 12


def experience_tables(experience: Experience | None) -> list[RenderableType]:
    """The bridge from the burning cost to the premium, and the latest as-if periods."""
    if experience is None:
        return []
    bridge = [_bridge(experience.bridge)] if experience.bridge else []
    return [*bridge, _as_if(experience)]


def _bridge(bridge: Bridge) -> RenderableType:
    first, *steps = bridge.steps
    places = bridge.places
    rows = [(first.label, "", f"{first.total:,.{places}f}")]
    rows += [
        (step.label, f"{step.amount:+z,.{places}f}", f"{step.total:z,.{places}f}")
        for step in steps
        if step.amount
    ]
    rows.append(("Premium", "", f"{steps[-1].total:,.{places}f}"))
    return table("From burning cost to premium", ["", "adds", "total"], rows)


def _as_if(experience: Experience) -> RenderableType:
    periods, claims = experience.as_if[-_PERIODS_SHOWN:], experience.past.claims
    columns = {
        "from": [each.start if claims.dated else f"{each.start:.7g}" for each in periods],
        "to": [each.end if claims.dated else f"{each.end:.7g}" for each in periods],
    }
    if claims.exposure:
        columns["exposure"] = [f"×{each.exposure_factor:.2f}" for each in periods]
    if claims.reported is not None:
        columns["reported"] = [
            percent(each.share_reported).replace("over ", ">") for each in periods
        ]
    columns["claims"] = [figure(each.claims, 3) for each in periods]
    columns["loss"] = [each.loss for each in periods]
    title = "The past, as if under this cover"
    if len(periods) < len(experience.as_if):
        title += f" (the last {len(periods)} of {len(experience.as_if):,} periods)"
    return table(title, list(columns), zip(*columns.values(), strict=True))
