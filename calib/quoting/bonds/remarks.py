"""What a quote for default-free bonds rests on, and what may be wrong with it."""

import math

import numpy as np

from calib.quoting.discounting.rate_draws import Paired
from calib.quoting.forecast.calendar_remarks import calendar_remarks
from calib.sources.estimate import infinite_warnings
from calib.sources.source import Source
from calib.wording import figure, percent
from likelihoods.checks import FloatArray
from pricing.bonds.prices import BondValues, log_zero_prices

_WIDE_MISS = 0.0025


def event_remarks(
    paired: Paired, events: Source, longest: float, *, replaced: bool
) -> tuple[list[str], list[str]]:
    """Notes and warnings for a rate that follows the arrivals of `events`."""
    what = f"The rate follows the {' and '.join(sorted(paired.risks.models))} arrivals"
    if events.claims is None:
        rate = float(np.median([risk.arrivals.long_run_rate() for risk in paired.risks]))
        notes = [f"{what}, {figure(rate, 3)} a year in the long run."]
    else:
        yearly = figure(len(events.claims) / events.claims.years, 3)
        notes = [
            f"{what} of the fit ({yearly} a year in the data), from the end of the "
            "data. They follow their real-world distribution, so their risk carries no premium."
        ]
    if replaced:
        notes.append("The source's arrivals replace those that came with the rate.")
    ahead = calendar_remarks(events, paired.risks, longest)
    return notes + ahead[0], [*events.warnings, *ahead[1]]


def value_warnings(paired: Paired, times: FloatArray, values: BondValues) -> list[str]:
    """Prices that are infinite, absurd, or not a fair summary of their draws."""
    warnings = []
    for column, time in enumerate(times):
        warnings += infinite_warnings(f"price at {time:g} years", values.prices[:, column])
    warnings += infinite_warnings("yield", values.yields.clip(min=0).max(axis=1))
    if any(0.5 < abs(paired.estimate(each).mean) < math.inf for each in values.yields.T):
        warnings.append(
            "Some yields are beyond ±50% a year. Check that the jumps suit the number of events, "
            "and that parameters are decimals."
        )
    shares = np.mean((values.yields < 0) & np.isfinite(values.yields), axis=0)
    longest = int(times.argmax())
    if times[longest] > 5 and shares[longest] > 0.05 and _positive_throughout(paired):
        warnings.append(
            f"In {percent(shares[longest])} of draws the {times[longest]:g}-year yield is "
            "negative, because the rate reverts so slowly that it can wander far below zero. For "
            "long bonds use --market-curve, or the cir model."
        )
    return warnings


def _positive_throughout(paired: Paired) -> bool:
    """Whether the fit is to a history whose rates give no ground for negative yields."""
    history = paired.leader.history
    return history is not None and bool(np.quantile(history.values, 0.05) >= 0)


def missed_yield_warnings(source: Source, risk_price: float = 0.0) -> list[str]:
    """Where the file of a history quotes longer yields on its last day, and the model misses."""
    quoted = source.last_curve
    if quoted is None:
        return []
    models, maturities = source.rate_models(), quoted.maturities
    logs = log_zero_prices(models, maturities, market_price_of_risk=risk_price)
    model = np.array([source.estimate(each).mean for each in (-logs / maturities).T])
    worst = int(np.abs(model - quoted.yields).argmax())
    if abs(model - quoted.yields)[worst] < _WIDE_MISS:
        return []
    return [
        f"On {quoted.date} the file of rates has a {quoted.maturities[worst]:.3g}-year yield of "
        f"{100 * quoted.yields[worst]:.2f}%, where this model gives {100 * model[worst]:.2f}%. "
        "For prices that agree with the market, give that file as --market-curve."
    ]
