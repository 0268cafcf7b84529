"""`calib trigger`: a stop-loss that one loss triggers and that pays another."""

from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from calib.cli.command import Draws, Output, Seed, SourcePath, StartLevel
from calib.cli.contract_flags import Inception
from calib.cli.display import estimates_table
from calib.wording import figure
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.triggers.trigger import TriggerQuote


def run(
    source: SourcePath,
    aggregate: Annotated[str, typer.Option(help="The layer on the trigger's total: infxs100.")],
    counted: Annotated[
        str, typer.Option(help="The layer of each claim that counts to the trigger.")
    ] = "infxs0",
    paid: Annotated[
        str | None,
        typer.Option(help="The layer that is paid of each claim, or of its --paid-column amount."),
    ] = None,
    paid_mean: Annotated[
        float | None, typer.Option(help="Pay another, independent loss a claim, of this mean.")
    ] = None,
    horizon: Annotated[float, typer.Option(help="Years of cover.")] = 1.0,
    discount: Annotated[float, typer.Option(help="Force of interest, to time 0.")] = 0.0,
    discount_terms: Annotated[
        str, typer.Option(help="What the trigger is on: nominal or discounted claims.")
    ] = "nominal",
    level: Annotated[float, typer.Option(help="The level of the expected shortfall.")] = 0.99,
    terms: Annotated[int, typer.Option(help="Terms of the expansion to give.")] = 5,
    paths: Annotated[int | None, typer.Option(help="Periods, if they must be simulated.")] = None,
    inception: Inception = None,
    start_level: StartLevel = None,
    draws: Draws = 200,
    seed: Seed = 0,
) -> Output:
    """Value a generalised stop-loss, with its expansion, bounds and expected shortfall."""
    if paid is not None and paid_mean is not None:
        raise InputError("give --paid or --paid-mean, not both")
    from calib.quoting.triggers.trigger import trigger
    from pricing.contracts import Layer
    from pricing.trigger.cover import TriggeredCover

    amount = Layer.parse(paid or "infxs0") if paid_mean is None else paid_mean
    quote = trigger(
        source,
        TriggeredCover(Layer.parse(aggregate), Layer.parse(counted), amount),
        horizon=horizon,
        discount=discount,
        discount_terms=discount_terms,
        level=level,
        terms=terms,
        paths=paths,
        draws=draws,
        seed=seed,
        inception=inception,
        start_level=start_level,
    )
    return Output(quote.to_dict(), _shown(quote, aggregate), quote.warnings, quote.notes)


def _shown(quote: "TriggerQuote", aggregate: str) -> list[RenderableType]:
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
    return shown
