"""A quote in the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from rich.table import Table

from calib.cli.display import MOST_LINES, table
from calib.console import plain
from calib.wording import figure, money, percent, slip, span

if TYPE_CHECKING:
    from calib.quoting.past.events import PastEvent
    from calib.quoting.past.storm_check import StormCheck
    from calib.quoting.premium.events import EventView
    from calib.quoting.premium.experience import Experience
    from calib.quoting.premium.quote import Quote
    from pricing.losses.exceedance import ExceedanceCurve

_LAYERS_ABREAST, _MOST_LAYERS, _PERIODS_SHOWN, _MOST_EVENTS = 4, 3, 12, 12
_RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 1000)


def quote_tables(quote: Quote, verbose: bool = False) -> list[RenderableType]:
    """The figures to sign, and the bridge to them. If `verbose`, also all that stands behind."""
    from calib.quoting.premium.summary import heading

    shown: list[RenderableType] = [plain(heading(quote), "bold"), *_summary(quote)]
    if quote.technical_words != "the expected loss":
        shown.append(plain(f"The technical premium is {quote.technical_words}.\n"))
    shown += _account_tables(quote, verbose)
    if quote.experience and quote.experience.bridge:
        shown.append(_bridge_table(quote))
    if verbose:
        shown += [_uncertainty(quote), *_variability(quote), *_event_tables(quote.events)]
        shown += [_as_if_table(quote.experience)] if quote.experience else []
    elif not quote.experience:
        shown += _variability(quote)
    if quote.stressed:
        before, after = _headline(quote), _headline(quote.stressed)
        rows = [
            (n, money(old), money(after[n]), _change(old, after[n])) for n, old in before.items()
        ]
        forced = len(quote.stressed.forced)
        title = f"Stress test: {forced} {'claims' if forced > 1 else 'claim'} forced"
        shown.append(table(title, ["", "before", "after", "change"], rows))
    return shown


def _summary(quote: Quote) -> Iterator[Table]:
    from calib.quoting.premium.summary import summary_cells

    header, rows = summary_cells(quote)
    for first in range(1, len(header), _LAYERS_ABREAST):
        part = slice(first, first + _LAYERS_ABREAST)
        title = "Layer by layer" if quote.layers else "The premium"
        yield table("", [title, *header[part]], [[row[0], *row[part]] for row in rows])


def _uncertainty(quote: Quote) -> Table:
    draws = quote.draws["premium"].size
    columns = ["mean", "sd", "q05", "q50", "q95"] if draws > 1 else ["mean"]
    rows = [
        [label, *(show(getattr(estimate, column)) for column in columns)]
        for show, estimates in ((money, quote.amounts), (_share, quote.shares))
        for label, estimate in estimates.items()
    ]
    if draws == 1:
        return table("In detail", ["", ""], rows)
    title = f"How uncertain the premium is (each of {draws:,} draws priced alone)"
    return table(title, ["", "mean", "sd", "5%", "median", "95%"], rows)


def _variability(quote: Quote) -> list[RenderableType]:
    loss: dict[str, Any] = quote.predictive.to_dict()
    header = ["level", "1 in", "VaR", "TVaR"]
    rows = [
        [percent(float(at)), f"{1 / (1 - float(at)):.0f}", money(var), money(loss["tvar"][at])]
        for at, var in loss["var"].items()
    ]
    if errors := loss.get("standard_error"):
        header += ["VaR error", "TVaR error"]
        for row, level in zip(rows, loss["var"], strict=True):
            row += [figure(round(errors[name][level], 12), 2) for name in ("var", "tvar")]
    summary = (
        f"  Mean {money(loss['mean'])}, standard deviation {money(loss['sd'])}, "
        f"probability of a loss {percent(loss['chance_hit'])}"
    )
    whose = "the whole tower's loss" if quote.layers else "the loss"
    title = plain(f"How variable {whose} is (posterior predictive)\n", "bold")
    return [title, plain(summary), table("", header, rows)]


def _headline(quote: Quote) -> dict[str, float]:
    return {
        "Premium": quote.technical_premium,
        "Expected loss": quote.expected_loss.mean,
        "Number of claims": quote.count.mean,
        "VaR 99.5%": quote.predictive.var(0.995),
    }


def _share(value: float) -> str:
    return ">99.9%" if 0.9995 <= value < 1 else percent(value)


def _change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.1f}%" if 0 < before < math.inf else "–"


def _bridge_table(quote: Quote) -> Table:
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


def _as_if_table(experience: Experience) -> Table:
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


def _account_tables(quote: Quote, verbose: bool) -> list[RenderableType]:
    """Each line's loss and capital, the account's tail, and the price without dependence."""
    if (account := quote.account) is None:
        return []
    gross, net = account.gross, account.net
    level, apart = percent(account.level), account.independent
    return [
        table(
            "Each line's expected loss, and its share of the capital",
            ["", "gross", "ceded", "net", "net capital", "gross capital"],
            map(_in_money, account.rows(None if verbose else MOST_LINES)),
        ),
        table(
            "",
            ["The account", "mean", f"VaR {level}", f"TVaR {level}", "capital"],
            map(_in_money, [("Gross", *astuple(gross)), ("Net", *astuple(net))]),
        ),
        table(
            "",
            ["The cover", "as modelled", "lines independent"],
            [
                _in_money(("Technical premium", quote.technical_premium, apart.technical_premium)),
                _in_money(("Expected loss", quote.expected_loss.mean, apart.expected_loss.mean)),
            ],
        ),
    ]


def _in_money(row: tuple) -> list[str]:
    return [row[0], *map(money, row[1:])]


def _event_tables(view: EventView | None) -> list[Table]:
    """All that stands beside the price of an event cover."""
    if view is None:
        return []
    tables = [exceedance_table(view.oep, view.aep, view.basis, view.horizon)]
    if view.past_events:
        tables.append(_past_events(view.past_events))
    if view.check:
        tables.append(_storm_check(view.check))
    return tables


def exceedance_table(
    oep: ExceedanceCurve, aep: ExceedanceCurve, basis: str, horizon: float
) -> Table:
    """The two curves side by side, with their bands if there is a posterior."""
    band = [] if oep.low is None else ["90% band"]
    unit = "years" if horizon == 1 else f"periods of {span(horizon)}"
    rows = []
    for pair in zip(oep.to_list(), aep.to_list(), strict=True):
        if (period := pair[0]["return_period"]) in _RETURN_PERIODS:
            rows.append([f"{period:,.0f}", *(cell for point in pair for cell in _cells(point))])
    header = [f"once in … {unit}", "largest event (OEP)", *band, "total (AEP)", *band]
    return table(f"Return periods of {slip(basis)}", header, rows)


def _cells(point: dict[str, float | None]) -> list[object]:
    low, high = point["q05"], point["q95"]
    if low is None or high is None:
        return [point["loss"]]
    band = f"{figure(low, 3)} to {figure(high, 3)}"
    return [point["loss"], f"from {figure(low, 3)}" if math.isinf(high) else band]


def _past_events(events: Sequence[PastEvent]) -> Table:
    largest = sorted(events, key=lambda event: -event.subject)[:_MOST_EVENTS]
    title = "Past events that reach the cover"
    if len(largest) < len(events):
        title += f": the {len(largest)} largest of {len(events):,} (--json lists all)"
    columns = {"from": "start", "to": "end", "claims": "claims", "total": "total"}
    if any(event.subject != event.total for event in events):
        columns["after per-claim"] = "subject"
    columns["recovery"] = "recovery"
    in_order = sorted(largest, key=events.index)
    rows = [[getattr(event, name) for name in columns.values()] for event in in_order]
    return table(title, list(columns), rows)


def _storm_check(check: StormCheck) -> Table:
    rows: list[list[object]] = [
        [name, r.observed, r.q50, f"{figure(r.q05)} to {figure(r.q95)}", percent(r.chance)]
        for name, r in (("most claims", check.count), ("largest loss", check.amount))
    ]
    header = [
        f"in {check.hours:g} hours",
        "happened",
        "model",
        "90% range",
        "probability of as much",
    ]
    verdict = "Yes" if check.passed else "No: see the warning"
    return table(f"Does the model make storms like those that happened? {verdict}", header, rows)
