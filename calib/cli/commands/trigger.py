"""`calib trigger`: a stop-loss that one loss triggers and that pays another."""

from dataclasses import replace
from typing import Any

from rich.console import RenderableType

import calib
from calib.cli.command import Flag, Output, command
from calib.cli.display import estimates_table
from calib.cli.flags import DRAWS, PRICE, SEED, SOURCE, START_LEVEL
from calib.wording import figure
from likelihoods.errors import InputError


@command(
    SOURCE,
    Flag("--aggregate", "The layer on the trigger's total: infxs100.", required=True),
    Flag("--counted", "The layer of each claim that counts to the trigger.", "infxs0"),
    Flag("--paid", "The layer that is paid of each claim, or of its --paid-column amount."),
    Flag("--paid-mean", "Pay another, independent loss a claim, of this mean.", float),
    Flag("--horizon", "Years of cover.", 1.0),
    Flag("--discount", "Force of interest, to time 0.", 0.0),
    Flag("--discount-terms", "What the trigger is on: nominal or discounted claims.", "nominal"),
    Flag("--level", "The level of the expected shortfall.", 0.99),
    Flag("--terms", "Terms of the expansion to give.", 5),
    Flag("--paths", "Periods, if they must be simulated.", int),
    PRICE["inception"],
    START_LEVEL,
    replace(DRAWS, default=200),
    SEED,
)
def run(
    source: str, aggregate: str, counted: str, paid: str | None, paid_mean: float | None, **own: Any
) -> Output:
    """Value a generalised stop-loss, with its expansion, bounds and expected shortfall."""
    if paid is not None and paid_mean is not None:
        raise InputError("give --paid or --paid-mean, not both")
    from pricing import Layer, TriggeredCover

    amount = Layer.parse(paid or "infxs0") if paid_mean is None else paid_mean
    cover = TriggeredCover(Layer.parse(aggregate), Layer.parse(counted), amount)
    quote = calib.trigger(source, cover, **own)
    tables = {
        f"Generalised stop-loss {aggregate}": {
            "Premium": quote.premium,
            "Probability of the trigger": quote.probability,
            "Value of the claims paid on it": quote.value,
            "The same under Poisson": quote.poisson,
            "Surplus over Poisson": quote.surplus,
            f"Trigger's VaR at {quote.level:g}": quote.value_at_risk,
            "Expected shortfall of claims paid": quote.expected_shortfall,
        },
        "Expansion of the value": {
            **{f"Term {n}": term for n, term in enumerate(quote.terms, 1)},
            "Later terms": quote.remainder,
            "Surplus over unexcited Poisson": quote.baseline_surplus,
            "Its lower bound": quote.least_surplus,
        },
        "Bounds on the value": {
            "Lower, from forced claims": quote.forced_lower,
            "Lower, with Poisson claims": quote.lower,
            "Upper, from whole families": quote.family_upper,
            "Upper, from second moments": quote.upper,
        },
    }
    shown: list[RenderableType] = []
    for title, rows in tables.items():
        if given := {name: estimate for name, estimate in rows.items() if estimate}:
            shown.append(estimates_table(title, given))
    if errors := quote.standard_errors:
        premium, value = (figure(errors[name], 2) for name in ("premium", "value"))
        shown.append(f"Standard error of the simulation: {premium} (premium), {value} (value).")
    return Output(quote.to_dict(), shown, quote.warnings, quote.notes)
