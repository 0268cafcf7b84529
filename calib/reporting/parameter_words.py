"""A fit's parameters, in words and in a table."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from calib.reporting.page import Bullets, Section, Table, interval
from calib.sources.fit import Fit
from calib.sources.parameter import Parameter
from calib.wording import figure, model_name, percent, span
from likelihoods.calendar import WEEKDAYS, Calendar
from likelihoods.dynamics import Dynamics
from pricing.risk import Risk

_DRAWS = 400


def parameters(fit: Fit) -> Section:
    risks = fit.risks(_DRAWS)
    sentences = [*_arrivals(fit, risks), *_calendar(fit, risks), *_sizes(fit, risks)]
    sizes = f" with {fit.severity} claim sizes" if fit.severity else ""
    opening = f"{model_name(fit.model)}{sizes}. Medians, with 90% intervals in brackets:"
    return Section("The model in words", [opening, Bullets("", sentences)])


def parameter_table(caption: str, estimates: Mapping[str, Parameter]) -> Table:
    """With the effective sample size and R-hat, if they were sampled."""
    sampled = any(each.ess for each in estimates.values())
    rows = []
    for name, each in estimates.items():
        mixing = [f"{each.ess:,.0f}", f"{each.r_hat:.3f}"] if each.ess and each.r_hat else ["", ""]
        spread = interval(each, lambda value: figure(value, 3))
        rows.append([name.replace("_", " "), figure(each.mean, 3), spread, *mixing * sampled])
    return Table(caption, ["", "Estimate", "90% interval", *["ESS", "R-hat"] * sampled], rows)


def _said(fit: Fit, values: list[float], show: Callable[[float], str] | None = None) -> str:
    show = show or (lambda value: figure(value, 3))
    estimate = fit.estimate(values)
    spread = interval(estimate, show)
    return show(estimate.q50) + (f" ({spread})" if spread else "")


def _arrivals(fit: Fit, risks: list[Risk]) -> Iterator[str]:
    rates = [risk.arrivals.long_run_rate() for risk in risks]
    when = ", at the level of the middle of the data" * ("trend" in fit.calendar.terms)
    yield f"Claims arrive at {_said(fit, rates)} a year in the long run{when}."
    if any(branching := [getattr(risk.arrivals, "branching", 0.0) for risk in risks]):
        yield f"Each claim sets off {_said(fit, branching, lambda x: figure(x, 2))} more directly."
    forms = [form for risk in risks if (form := risk.arrivals.dynamics())]
    if not forms:
        yield "A claim's effect fades by a power law, so some of it lingers for years."
        return
    first = forms[0]
    causes = ["a claim's"] * any(branching) + ["a shock's"] * bool(first.shock_rate.any())
    if causes:
        half_life = _said(fit, [math.log(2) / form.decay for form in forms], span)
        yield f"{' or '.join(causes).capitalize()} effect halves in {half_life}."
    elif first.regimes == 1:
        yield "Claims arrive independently of one another."
    for regime in range(first.regimes):
        yield from _regime(fit, forms, regime)


def _regime(fit: Fit, forms: list[Dynamics], regime: int) -> Iterator[str]:
    opening = "Outside"
    if forms[0].regimes > 1:
        opening = f"In regime {regime}, outside"
        spell = _said(fit, [-1 / form.generator[regime, regime] for form in forms], span)
        rate = _said(fit, [form.regime_rates[regime] for form in forms])
        yield f"Regime {regime} brings {rate} claims a year, and lasts {spell} at a time."
    if any(rates := [form.shock_rate[regime] for form in forms]):
        claims = _said(fit, [form.shock_size[regime] / form.decay for form in forms])
        yearly = _said(fit, rates)
        yield f"{opening} shocks strike {yearly} times a year, with {claims} claims each."


def _calendar(fit: Fit, risks: list[Risk]) -> Iterator[str]:
    central = fit.calendar
    draws = dict(
        zip(central.names, np.array([r.calendar.coefficients for r in risks]).T, strict=True)
    )
    if "trend" in central.terms:
        growth = _said(fit, np.expm1(draws["trend"]).tolist(), lambda x: f"{100 * x:+.1f}%")
        yield f"The claim rate changes by {growth} a year. The price carries that trend on."
    if "season" in central.terms:
        swing = np.exp(2 * np.hypot(draws["season_cos"], draws["season_sin"])).tolist()
        yield f"The season peaks {_peak(fit, central)}, at {_said(fit, swing)} times its trough."
    if "weekday" in central.terms:
        shares = {day: np.exp(draws[f"weekday_{day}"]) / 7 for day in WEEKDAYS}
        day = max(shares, key=lambda name: shares[name].mean())
        share = _said(fit, shares[day].tolist(), percent)
        yield f"{day.capitalize()} is the busiest weekday: {share} of clusters start on one."


def _peak(fit: Fit, calendar: Calendar) -> str:
    named = dict(zip(calendar.names, calendar.coefficients, strict=True))
    phase = math.atan2(named["season_sin"], named["season_cos"]) / (2 * math.pi) % 1
    if not fit.claims.dated:
        return f"{phase:.0%} of the way through the year"
    day = np.datetime64("2001-01-01") + np.timedelta64(int(365 * phase), "D")
    return f"in {day.item():%B}"


def _sizes(fit: Fit, risks: list[Risk]) -> Iterator[str]:
    laws = [risk.severity for risk in risks if risk.severity]
    if not laws:
        return
    median, rare = np.array([law.exceeded_with([0.5, 0.01]) for law in laws]).T.tolist()
    yield f"Half of all claims exceed {_said(fit, median)}, and 1% exceed {_said(fit, rare)}."
    indices = [law.tail_index for law in laws]
    if math.isfinite(np.median(indices)):
        yield (
            f"The tail index is {_said(fit, indices, lambda x: figure(x, 2))}. Below 2 a claim "
            "has no finite variance, and below 1 no finite mean."
        )
