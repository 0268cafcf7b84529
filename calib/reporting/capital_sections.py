"""Ruin, the generalised stop-loss, and bonds."""

import math

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, INK, plain_numbers
from calib.quoting.bonds import BondQuote
from calib.quoting.catbonds import CatbondQuote
from calib.quoting.ruin import Ruin
from calib.quoting.triggers import TriggerQuote
from calib.reading.rates import History
from calib.reporting.page import Block, Section, Table, estimates_table, interval, picture
from calib.reporting.parameter_words import parameter_table
from calib.sources.rates_fit import RatesFit
from calib.sources.source import Source
from calib.wording import figure, model_name, percent, span


def ruin_section(ruin: Ruin) -> Section:
    within = f"within {span(ruin.horizon)}" if ruin.horizon else "ever"
    text = (
        f"The insurer keeps every claim whole, and takes in {figure(ruin.premium_rate)} a year. "
        f"That exceeds the long-run claims in {percent(ruin.net_profit)} of draws."
    )
    if ruin.standard_error:
        text += f" The chance of ruin has a simulation error of {percent(ruin.standard_error)}."
    if ruin.target and ruin.predictive_capital and math.isfinite(ruin.predictive_capital):
        text += (
            f" Allowing for uncertain parameters, capital of {figure(ruin.predictive_capital)} "
            f"holds the chance to {percent(ruin.target)}."
        )
    chances = {
        f"Chance, from capital {figure(ruin.capital or 0.0)}": ruin.probability,
        "The same by the diffusion": ruin.diffusion,
    }
    amounts = {
        f"Capital for a chance of {percent(ruin.target or 0.0)}": ruin.required_capital,
        "Long-run claims a year": ruin.long_run_mean,
    }
    table = estimates_table(f"Ruin {within}", chances | amounts, dict.fromkeys(chances, percent))
    return Section("Ruin", [text, table])


def trigger_section(quote: TriggerQuote) -> Section:
    chance = {"Chance of the trigger": quote.probability}
    amounts = {
        "Premium": quote.premium,
        "Claims paid when it is triggered": quote.value,
        "The same under Poisson": quote.poisson,
        f"Expected shortfall at {percent(quote.level)}": quote.expected_shortfall,
        "Lower bound on the claims paid": quote.forced_lower,
        "Upper bound": quote.family_upper,
    }
    caption = "One loss triggers the cover, and another is paid"
    table = estimates_table(caption, chance | amounts, dict.fromkeys(chance, percent))
    return Section("Generalised stop-loss", [table])


def catbond_section(quote: CatbondQuote) -> Section:
    prices = {
        "Price of a face of 1": quote.price,
        "The same without the risk": quote.risk_free_price,
    }
    shares = {
        "Expected loss of principal": quote.expected_loss,
        "Fair spread a year": quote.spread,
        "Chance of losing some": quote.attachment,
        "Chance of losing all": quote.exhaustion,
    }
    table = estimates_table(quote.title, prices | shares, dict.fromkeys(shares, percent))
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
    caption = "Continuously compounded." + " The band is the 90% interval." * bool(fitted)
    blocks: list[Block] = [text, picture("The yield curve", caption, draw)]
    if fitted and (history := fitted.history):
        caption = "The curve starts from the last of these rates."
        blocks.append(picture("The rate's history", caption, lambda axes: _history(axes, history)))
    if fitted and fitted.error_bp is not None:
        blocks.append(f"The model misses the quoted curve by {fitted.error_bp:.1f} basis points.")
    rows = [
        (
            f"{b.maturity:g}",
            b.price.mean,
            interval(b.price),
            percent(b.yield_.mean),
            interval(b.yield_, percent),
        )
        for b in quote.bonds
    ]
    header = ["Years", "Price", "90% interval", "Yield", "90% interval"]
    blocks.append(Table("Bonds with a face of 1", header, rows))
    if fitted:
        blocks.append(parameter_table("The rate's parameters", fitted.parameters))
    return Section("Bonds", blocks)


def _history(axes: Axes, history: History) -> None:
    axes.plot(history.dates, history.values, color=INK, lw=1)
    axes.set(ylabel="short rate")
    plain_numbers(axes.yaxis, percent=True)
