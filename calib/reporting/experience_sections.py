"""The past beside the price: the bridge, the as-if periods, and the largest claims."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.quoting.past.as_if import PastPeriod
from calib.quoting.premium.bridge import Bridge
from calib.quoting.premium.experience import Experience
from calib.quoting.premium.quote import Quote
from calib.quoting.premium.summary import layer_names
from calib.reporting.cells import Number, fixed, moment, rounded, whole_share
from calib.reporting.opening import restatements
from calib.reporting.page import Block, Picture, ReportTable, Section, over_time
from calib.wording import figure, percent
from pricing.contracts import WHOLE

_PERIODS_LISTED, _CLAIMS_LISTED, _YEARS_LISTED = 60, 10, 15


def bridge_section(bridge: Bridge) -> Section:
    first, *steps = bridge.steps
    taken, cell = [step for step in steps if step.amount], partial(Number, show=bridge.shown)
    rows: list[tuple[object, ...]] = [(first.label, "", cell(first.total))]
    rows += [(step.label, cell(step.amount, is_signed=True), cell(step.total)) for step in taken]
    rows.append(("Technical premium", "", cell(steps[-1].total)))
    note = " ".join(f"{step.label}: {step.meaning}." for step in taken)
    if bridge.error > 0.5 * 10.0**-bridge.places:
        note += f" Luck, tail and clustering are simulated, to ±{figure(bridge.error, 2)}."
    if not bridge.amounts["clustering"]:
        note += " Clustering adds nothing to this cover's expected loss."
    table = ReportTable("The steps", ["", "Adds", "Total"], rows, note, totals=(0, len(rows) - 1))
    caption = "Orange steps raise the price, and blue ones lower it."
    picture = Picture("The bridge", caption, lambda axes: _waterfall(axes, bridge))
    return Section("From burning cost to premium", [picture, table])


def _waterfall(axes: Axes, bridge: Bridge) -> None:
    first, *steps = bridge.steps
    bars = [("Burning cost", 0.0, first.total, GREY)]
    bars += [
        (step.label, step.total - step.amount, step.amount, ORANGE if step.amount > 0 else BLUE)
        for step in steps
        if step.amount
    ]
    bars.append(("Technical premium", 0.0, steps[-1].total, INK))
    labels, lefts, widths, colours = zip(*bars, strict=True)
    rows = np.arange(len(bars))
    axes.barh(rows, widths, 0.62, left=lefts, color=colours)
    axes.vlines(np.add(lefts, widths)[:-1], rows[:-1] - 0.31, rows[1:] + 0.31, GREY, lw=0.8)
    axes.set_yticks(rows, labels)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    top = 1.04 * max(step.total for step in bridge.steps)
    axes.set(ylim=(rows.size - 0.4, -0.6), xlim=(0, top or 1.0))
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)


def as_if_section(quote: Quote, experience: Experience) -> Section:
    claims = experience.past.claims
    restated = restatements(claims)
    text = "What this cover would have paid in each past period, " + (
        f"restated for {restated}."
        if restated
        else "on the claims as they stand. The fit had no inflation, exposure or report dates."
    )
    if claims.exposure or claims.reported is not None:
        text += " Recoveries are scaled up or down before annual terms apply."
    table = _as_if_table(experience)
    pictures = [replace(each, wide=table.wide) for each in past_losses(quote, experience)]
    blocks: list[Block] = [text, *experience.notes, *pictures, table, *triangle(experience)]
    return Section("The as-if years", blocks)


def triangle(experience: Experience) -> list[ReportTable]:
    """The cover's own triangle, if the claims have yearly valuations."""
    if (losses := experience.triangle) is None:
        return []
    years, unit = min(losses.shape[1], _YEARS_LISTED), 1000 if np.nanmax(losses) >= 1e5 else 1
    losses = np.round(losses / unit) if unit > 1 else losses
    rows = [
        (moment(experience.past.periods.dates(at)[0]), *("" if np.isnan(x) else x for x in row))
        for at, row in enumerate(losses[:, :years].tolist())
    ]
    note = "Restated for inflation alone, and as each year's valuation had the claims."
    header = ["From", *(f"Year {year + 1}" for year in range(years))]
    caption = "The loss by year of development" + ", in thousands" * (unit > 1)
    return [ReportTable(caption, header, rows[-_PERIODS_LISTED:], note)]


def past_losses(quote: Quote, experience: Experience) -> list[Picture]:
    """A picture of the periods, if any had a loss."""
    if not any(each.loss or each.developed_loss for each in experience.as_if):
        return []
    caption = "The line is the burning cost." if experience.burning_cost is not None else ""
    if experience.past.developed:
        caption = "Grey is what development adds, and the line is the developed burning cost."
    if not all(each.whole for each in experience.as_if):
        caption += " Pale bars are part periods."
    return [Picture("Loss in each past period", caption, partial(_bars, quote, experience))]


def _as_if_table(experience: Experience) -> ReportTable:
    claims, periods = experience.past.claims, experience.as_if[-_PERIODS_LISTED:]
    scaled = claims.exposure is not None or claims.reported is not None
    columns: dict[str, list[object]] = {
        "From": [moment(each.start) for each in periods],
        "To": [moment(each.end) for each in periods],
        "Claims": [each.reported_claims for each in periods],
    }
    if claims.exposure:
        columns["Exposure factor"] = [fixed(each.exposure_factor, 2) for each in periods]
    if claims.reported is not None:
        columns["Reported so far"] = [whole_share(each.share_reported) for each in periods]
    if scaled:
        columns["As-if claims"] = [rounded(each.claims) for each in periods]
    if len(experience.layers) > 1:
        for name, contract in zip(layer_names(experience.tower), experience.tower, strict=True):
            columns[name] = [
                each.loss for each in experience.past.rows([contract])[-len(periods) :]
            ]
    columns["As-if loss" if scaled else "Loss"] = [each.loss for each in periods]
    if claims.is_open is not None:
        columns["Of it, open"] = [each.open_loss for each in periods]
    if experience.past.developed:
        columns["Developed"] = [each.developed_loss for each in periods]
    rows = list(zip(*columns.values(), strict=True))
    note = " ".join(_averaging(experience))
    return ReportTable("Period by period", list(columns), rows, note, narrow_up_to=4)


def _averaging(experience: Experience) -> Iterator[str]:
    """Why the burning cost may not be the plain mean of the column."""
    past, periods = experience.past, experience.as_if
    if len(periods) > _PERIODS_LISTED:
        yield f"These are the last {_PERIODS_LISTED} of {len(periods):,} periods."
    if past.claims.exposure or past.claims.reported is not None:
        yield "The burning cost weighs each period by its exposure and its share reported."
    if not all(each.whole for each in periods):
        if any(each.annual != WHOLE for each in experience.tower):
            yield "Under annual terms, a part period is left out of the burning cost."
        else:
            yield "In the burning cost, a part period counts for its length."
    if past.period != past.scenario.horizon:
        yield f"The cover is {figure(past.scenario.horizon / past.period, 3)} such periods."


def _bars(quote: Quote, experience: Experience, axes: Axes) -> None:
    past, periods = experience.past, experience.as_if
    opens, closes = np.array([_span(each) for each in periods]).T
    gap = (closes - opens) / 10
    colours = [BLUE if each.whole else "#a5c1dc" for each in periods]
    losses = [each.loss for each in periods]
    axes.bar(opens + gap, losses, closes - opens - 2 * gap, align="edge", color=colours)
    if past.developed:
        added = [(each.developed_loss or 0.0) - each.loss for each in periods]
        axes.bar(opens + gap, added, closes - opens - 2 * gap, losses, align="edge", color=GREY)
    if (cost := experience.developed_burning_cost or experience.burning_cost) is not None:
        axes.axhline(cost * past.period / quote.horizon, color=ORANGE, lw=1.6)
    axes.set(ylim=(0, None))
    over_time(axes, past.claims)


def _span(period: PastPeriod) -> tuple[object, object]:
    if isinstance(period.start, str):
        return np.datetime64(period.start, "s"), np.datetime64(str(period.end), "s")
    return period.start, period.end


def largest_claims(experience: Experience) -> ReportTable:
    past = experience.past
    claims, amounts = past.claims, past.amounts
    top = np.argsort(-amounts, kind="stable")[:_CLAIMS_LISTED]
    recovered = np.sum([each.share * past.contributions(each) for each in experience.tower], axis=0)
    when = claims.dates_at(claims.times[top])
    exact = claims.resolution in ("time", "day")
    columns: dict[str, list[object]] = {
        "Date" if exact else "About": [moment(each) for each in when]
    }
    if claims.members is not None:
        columns["Claims"] = claims.members[top].tolist()
    if claims.index:
        then = (claims.amounts * claims.money_factor(claims.times))[top]
        columns["At the time"] = then.tolist()
    columns["As if" if claims.index else "Amount"] = amounts[top].tolist()
    columns["To the cover"] = recovered[top].tolist()
    flags = {"open": claims.is_open, "at limit": claims.censored}
    status = [", ".join(k for k, v in flags.items() if v is not None and v[at]) for at in top]
    if any(status):
        columns["Status"] = list(status)
    note = "Recoveries are before annual terms."
    if total := recovered.sum():
        note = (
            f"Before annual terms, the cover recovers on {np.count_nonzero(recovered):,}. These "
            f"make up {percent(min(recovered[top].sum() / total, 1))} of the amount."
        )
    rows = list(zip(*columns.values(), strict=True))
    kind = "claims" if claims.members is None else "events"
    return ReportTable(f"The {len(rows)} largest {kind}", list(columns), rows, note)
