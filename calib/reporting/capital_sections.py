"""Ruin, the generalised stop-loss, and bonds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, INK, plain_numbers
from calib.quoting.bonds.bond import BondQuote, bond
from calib.quoting.catbonds.catbond import CatbondQuote
from calib.quoting.discounting.rate_draws import has_arrivals
from calib.quoting.ruin.ruin import Ruin
from calib.quoting.triggers.trigger import TriggerQuote
from calib.reading.rates import History
from calib.reporting.cells import interval, share
from calib.reporting.page import Block, Picture, ReportTable, Section, estimates_table
from calib.reporting.parameter_words import parameter_table
from calib.reporting.subject import Subject
from calib.sources.rates_fit import RatesFit
from calib.sources.source import Source
from calib.wording import figure, model_name, percent, span
from likelihoods.errors import InputError

Extra = Ruin | TriggerQuote | CatbondQuote


def section_of(extra: Extra) -> Section:
    match extra:
        case Ruin():
            return ruin_section(extra)
        case TriggerQuote():
            return trigger_section(extra)
        case CatbondQuote():
            return catbond_section(extra)
    raise InputError("extras must be results of calib.ruin, calib.trigger or calib.catbond")


def bonds_of(subject: Subject, options: Mapping[str, Any]) -> BondQuote:
    """The curve, from a rate that jumps at the claims if its model says so."""
    source, rates = subject.source, subject.rates
    assert rates is not None
    terms = {"draws": options["draws"]} if "draws" in options else {}
    if source and has_arrivals(source) and rates.rate_models(1)[0].follows_arrivals:
        return bond(source, rates=rates, **terms)
    return bond(rates, **terms)


def ruin_section(ruin: Ruin) -> Section:
    within = f"within {span(ruin.horizon)}" if ruin.horizon else "ever"
    covers = "exceeds" if ruin.net_profit else "does not exceed"
    draws = f" in {percent(ruin.net_profit)} of draws" if 0 < ruin.net_profit < 1 else ""
    text = (
        f"The insurer keeps every claim whole, and takes in {figure(ruin.premium_rate)} a year. "
        f"That {covers} the long-run claims{draws}."
    )
    if ruin.standard_error:
        text += (
            f" The probability of ruin has a simulation error of {percent(ruin.standard_error)}."
        )
    if ruin.target and ruin.predictive_capital and math.isfinite(ruin.predictive_capital):
        text += (
            f" Allowing for uncertain parameters, capital of {figure(ruin.predictive_capital)} "
            f"holds the probability to {percent(ruin.target)}."
        )
    shares = {
        f"Probability, from capital {figure(ruin.capital or 0.0)}": ruin.probability,
        "The same by the diffusion": ruin.diffusion,
    }
    amounts = {
        f"Capital for a probability of {percent(ruin.target or 0.0)}": ruin.required_capital,
        "Long-run claims a year": ruin.long_run_mean,
    }
    table = estimates_table(f"Ruin {within}", shares | amounts, dict.fromkeys(shares, share))
    blocks: list[Block] = [text, table]
    if ruin.time_density:
        caption = "Simulated paths, and the diffusion where the variance is finite."
        blocks.append(Picture("When ruin comes, if it does", caption, ruin.time_density.draw))
    return Section("Ruin", blocks)


def trigger_section(quote: TriggerQuote) -> Section:
    shares = {"Probability of the trigger": quote.probability}
    amounts = {
        "Premium": quote.premium,
        "Claims paid when it is triggered": quote.value,
        "The same under Poisson": quote.poisson,
        f"Expected shortfall at {percent(quote.level)}": quote.expected_shortfall,
        "Lower bound on the claims paid": quote.forced_lower,
        "Upper bound": quote.family_upper,
    }
    caption = "One loss triggers the cover, and another is paid"
    table = estimates_table(caption, shares | amounts, dict.fromkeys(shares, share))
    return Section("Generalised stop-loss", ["These figures carry no loading or costs.", table])


def catbond_section(quote: CatbondQuote) -> Section:
    prices = {
        "Price of a face of 1": quote.price,
        "The same without the risk": quote.risk_free_price,
    }
    shares = {
        "Expected loss of principal": quote.expected_loss,
        "Fair spread a year": quote.spread,
        "Probability of losing some": quote.attachment,
        "Probability of losing all": quote.exhaustion,
    }
    table = estimates_table(quote.title, prices | shares, dict.fromkeys(shares, share))
    return Section("Catastrophe bond", [table])


def bond_section(quote: BondQuote, rates: Source) -> Section:
    maturities = [each.maturity for each in quote.bonds]
    low, mean, high = np.array([(b.yield_.q05, b.yield_.mean, b.yield_.q95) for b in quote.bonds]).T
    fitted = rates if isinstance(rates, RatesFit) else None

    def draw(axes: Axes) -> None:
        axes.fill_between(maturities, low, high, color=BLUE, alpha=0.25, lw=0)
        axes.plot(maturities, mean, ".-", color=BLUE)
        axes.set(xlabel="years to maturity", ylabel="yield")
        plain_numbers(axes.yaxis, percent=True)

    text = (
        f"Zero-coupon bonds under the {model_name(quote.model)} model of the short rate. The "
        f"prices rest on {quote.dynamics} dynamics."
    )
    caption = "Continuously compounded" + (", with the 90% band." if fitted else ".")
    blocks: list[Block] = [text, Picture("The yield curve", caption, draw)]
    if fitted and (history := fitted.history):
        caption = "The curve starts from the last of these rates."
        blocks.append(Picture("The rate's history", caption, lambda axes: _history(axes, history)))
    if fitted and fitted.error_bp is not None:
        blocks.append(f"The model misses the quoted curve by {fitted.error_bp:.1f} basis points.")
    rows = []
    for each in quote.bonds:
        yields = share(each.yield_.mean), interval(each.yield_, share)
        rows.append((each.maturity, each.price.mean, interval(each.price), *yields))
    header = ["Years", "Price", "90% interval", "Yield", "90% interval"]
    blocks.append(ReportTable("Bonds with a face of 1", header, rows).trimmed())
    if fitted:
        blocks.append(parameter_table("The rate's parameters", fitted.parameters))
        blocks += fitted.sampling_in_words
    return Section("Bonds", blocks)


def _history(axes: Axes, history: History) -> None:
    axes.plot(history.dates, history.values, color=INK, lw=1)
    axes.set(ylabel="short rate")
    plain_numbers(axes.yaxis, percent=True)
