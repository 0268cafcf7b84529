"""What a forecast assumes and what may be wrong with it, said once for every product."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from calib import wording
from calib.fitting.sizes.limits import RecentPolicies
from calib.quoting.forecast.calendar_remarks import Remarks, calendar_remarks
from calib.quoting.forecast.simulated_estimate import maximum_notes
from calib.remark import Remark, idle, ranked, size_of
from calib.wording import figure, span
from likelihoods.severity import Limited
from pricing.contracts import WHOLE, Contract
from pricing.esscher.measure import Esscher

if TYPE_CHECKING:
    from calib.quoting.forecast.forecast import Forecast
    from calib.quoting.past.as_if import Past
    from pricing.scenario import Scenario

STATIONARY_START, EXTRAPOLATION = "stationary_start", "extrapolation"
_LONG_WAIT = 3.0
_WIDE_INFLATION = 1.2


def notes(forecast: Forecast) -> Iterator[str]:
    yield from maximum_notes(forecast.source, len(forecast.drawn))
    yield from forecast.source.assumptions
    if claims := forecast.source.claims:
        total = forecast.source.claims_total
        yield from ranked((), (note for note in claims.notes if size_of(note, total)), total)
    yield from _start_notes(forecast)
    if forecast.money and forecast.drawn.has_sizes:
        yield from _size_notes(forecast)
    yield from forecast.level.notes(forecast.start.years + forecast.horizon)
    yield from _calendar(forecast)[0]
    if forecast.forced:
        yield "Forced claims have sizes like any other, count in the loss, and excite more."


def warnings(forecast: Forecast) -> list[str]:
    source, start = forecast.source, forecast.start
    found = [*forecast.level.warnings, *_calendar(forecast)[1]]
    if source.claims is not None and start.years > _LONG_WAIT:
        money = " and no inflation since" if source.claims.index is None else ""
        found.append(
            f"Cover starts {span(start.years)} after the data end. The price assumes the same "
            f"book{money}: bring the claims up to date if you can."
        )
    if forecast.money and forecast.drawn and forecast.drawn.has_sizes:
        found += _outdated_limits(forecast)
        past = forecast.past() if forecast.tower else None
        for contract in forecast.tower:
            found += _below_threshold(start.money * forecast.drawn.threshold, contract, past)
            found += _above_the_data(past, contract) if past else []
    return found


def cap_notes(given: Esscher | None, used: Esscher | None) -> list[str]:
    """A note if the forecast capped the claims that a measure tilts."""
    if used is None or used.cap == (given and given.cap):
        return []
    return [
        f"The sizes are heavy-tailed, so the Esscher measure tilts claims capped at {used.cap:g}, "
        "the top of the cover. Give cap=… to price several contracts under one measure."
    ]


def annual_notes(tower: Sequence[Contract], cover: Forecast | Scenario) -> list[str]:
    """How often a treaty's aggregate terms and reinstatements start afresh."""
    binding = any(each.annual != WHOLE for each in tower)
    if cover.annual and not (binding and cover.horizon > 1):
        reason = "the cover is no longer than a year" if binding else "there are no annual terms"
        return [idle("--annual", reason)]
    if cover.annual:
        return [
            "Aggregate terms and reinstatements start afresh each year. The figures are for the "
            "whole cover, and the probabilities are of attaching or exhausting in some year."
        ]
    if binding and cover.horizon > 1:
        return [
            "Aggregate terms and reinstatements run once over the whole cover. To renew them "
            "each year, give --annual."
        ]
    return []


def _calendar(forecast: Forecast) -> Remarks:
    end = forecast.start.years + forecast.horizon
    return calendar_remarks(forecast.source, forecast.drawn, end)


def _start_notes(forecast: Forecast) -> Iterator[str]:
    claims, start, risks = forecast.source.claims, forecast.start, forecast.drawn
    if any(risk.state is None and risk.arrivals.model != "poisson" for risk in risks):
        text = "Cover starts from the long-run state, with no recent claims known."
        yield Remark(text, STATIONARY_START)
    if start.years:
        when = "" if start.moment is None else f" on {start.moment},"
        since = "the model's start" if claims is None else "the end of the data"
        yield (
            f"Cover starts{when} {span(start.years)} after {since}. The claim rate runs on until "
            "then, with nothing known of the claims in between."
        )
        if not risks.has_dynamics:
            yield "Those claims excite the cover as their expected number would."
    elif claims is not None:
        yield f"Cover runs from the end of the data, {claims.end}."


def _size_notes(forecast: Forecast) -> Iterator[str]:
    claims, money = forecast.source.claims, forecast.start.money
    if threshold := money * forecast.drawn.threshold:
        yield f"Only claims of at least {figure(threshold)} are modelled and counted."
    if claims is None:
        return
    if recent := RecentPolicies.of(claims):
        yield recent.words
    if claims.index is None:
        yield Remark("Sizes are not adjusted for inflation.", "inflation")
        return
    factor = "" if figure(money) == "1" else f": {figure(money)} times the fit's"
    if forecast.money != "cover":
        yield f"Claims and all other amounts stay in the money of the first year{factor}."
        return
    yield f"Sizes are in the average money of the cover{factor}."
    opens = claims.years + forecast.start.years
    first, last = claims.money_factor([opens, opens + forecast.horizon])
    if last > _WIDE_INFLATION * first:
        yield (
            f"Prices rise {figure(last / first, 3)}-fold through the cover, and its average money "
            "understates the late claims, most of all in a high layer. For a closer figure, price "
            "each year from its own --inception."
        )


def _outdated_limits(forecast: Forecast) -> list[str]:
    """Fits of format 2 hold the limits of all years, restated for inflation."""
    claims, sizes = forecast.source.claims, forecast.drawn[0].severity
    if claims is None or not isinstance(sizes, Limited):
        return []
    recent = RecentPolicies.of(claims)
    mix = recent.mix()[0] if recent else {"limits": []}
    today = Limited(sizes.law, **mix) if mix["limits"] else sizes.law
    if np.allclose(today.limited_moment(sizes.limits), sizes.limited_moment(sizes.limits), 0.01):
        return []
    return [
        "This fit applies the policy limits of all its years, restated for inflation, and they "
        "differ from those of recent policies. Fit the claims again to price at today's limits."
    ]


def _below_threshold(threshold: float, contract: Contract, past: Past | None) -> list[str]:
    """Its size is what as many claims again would add, if they lay just under the threshold."""
    if contract.per_claim.retention >= threshold:
        return []
    if contract.per_claim != WHOLE:
        what = f"The layer {contract.per_claim} starts"
    elif contract.per_event:
        what = "An event's total counts claims"
    elif contract.annual != WHOLE:
        what = "The aggregate counts claims"
    else:
        return []
    said = (
        f"{what} below the reporting threshold of {figure(threshold)}. Smaller claims "
        "are not in the model, so the expected loss leaves them out and is too low."
    )
    typical = float(contract.per_claim.pay(past.amounts).mean()) if past else 0.0
    share = float(contract.per_claim.pay(threshold)) / typical if typical else None
    return [Remark(said, "below_threshold", share=share)]


def _above_the_data(past: Past, contract: Contract) -> list[str]:
    layer, largest = contract.per_claim, float(past.subject(contract).max())
    if layer.retention >= largest or 5 * largest < layer.top < math.inf:
        where = "lies" if layer.retention >= largest else "reaches far"
        said = (
            f"The layer {layer} {where} above all the data: the largest claim is "
            f"{wording.money(largest)}. Its price is an extrapolation of the fitted tail."
        )
    elif (retention := contract.annual.retention) and retention > 1.25 * past.worst(contract):
        said = (
            f"The aggregate retention {wording.money(retention)} lies far above all the data: the "
            f"worst past period came to {wording.money(past.worst(contract))}. The price is an "
            "extrapolation of the fitted model."
        )
    else:
        return []
    return [Remark(said, EXTRAPOLATION)]
