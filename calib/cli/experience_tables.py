"""The past beside a quote, in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.console import RenderableType

from calib.cli.display import table
from calib.wording import figure, money, percent

if TYPE_CHECKING:
    from calib.quoting.premium.experience import Experience
    from calib.quoting.premium.quote import Quote

_PERIODS_SHOWN, _MOST_LAYERS = 12, 3


def bridge_table(quote: Quote) -> RenderableType:
    """From the burning cost to the technical premium, with a column for each layer of a few."""
    from calib.quoting.premium.summary import layer_names

    quotes = [*quote.layers, quote] if len(quote.layers) <= _MOST_LAYERS else [quote]
    bridges = [q.experience.bridge for q in quotes if q.experience and q.experience.bridge]
    first, *steps = bridges[-1].steps
    rows = [[first.label, *(each.shown(each.amounts[first.name]) for each in bridges)]]
    for step in steps:
        amounts = [each.amounts.get(step.name, 0.0) for each in bridges]
        if any(amounts):
            cells = (each.shown(x) for each, x in zip(bridges, amounts, strict=True))
            rows.append([step.label, *(c if c[0] == "-" else f"+{c}" for c in cells)])
    rows.append(["Technical premium", *(each.shown(each.steps[-1].total) for each in bridges)])
    names = [*layer_names(quote.contracts), "Tower"] if bridges[1:] else [""]
    return table("From burning cost to premium", ["", *names], rows)


def as_if_table(experience: Experience) -> RenderableType:
    """The latest periods."""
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
    columns["loss"] = [money(each.loss) for each in periods]
    if experience.past.developed:
        columns["developed"] = [money(each.developed_loss or 0.0) for each in periods]
    title = "The past, as if under this cover"
    if len(periods) < len(experience.as_if):
        title += f" (the last {len(periods)} of {len(experience.as_if):,} periods)"
    return table(title, list(columns), zip(*columns.values(), strict=True))
