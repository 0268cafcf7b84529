"""A fit's parameters, in words and in a table."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.reporting.cells import Number, fixed, interval, rounded
from calib.reporting.page import Bullets, ReportTable, Section
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from calib.sources.parameter import Parameter
from calib.wording import figure, model_name, percent, span
from likelihoods.calendar import MOVING_YEARS, WEEKDAYS, Calendar
from likelihoods.dynamics import Dynamics
from pricing.risk import Risk

_DRAWS = 400


def parameters(fit: Fit) -> Section:
    risks = fit.risks(_DRAWS)
    sentences = [*_arrivals(fit, risks), *_calendar(fit), *_sizes(fit, risks)]
    family = "averaged tails for the" if fit.severity == "averaged" else fit.severity
    sizes = f", with {family} claim sizes" if family else ""
    opening = f"{model_name(fit.model)} arrivals{sizes}. Medians, with 90% intervals in brackets:"
    return Section("The model in words", [opening, Bullets("", sentences)])


def parameter_table(caption: str, estimates: Mapping[str, Parameter]) -> ReportTable:
    """With the effective sample size and R-hat, if they were sampled."""
    rows = [
        [
            name.replace("_", " "),
            rounded(each.mean),
            interval(each, rounded),
            round(each.ess) if each.ess else "",
            fixed(each.r_hat, 3) if each.r_hat else "",
        ]
        for name, each in estimates.items()
    ]
    header = ["", "Estimate", "90% interval", "ESS", "R-hat"]
    return ReportTable(caption, header, rows).trimmed()


def _said(fit: Fit, values: ArrayLike, show: Callable[[float], str] | None = None) -> str:
    return _worded(fit.estimate(values), show)


def _worded(estimate: Estimate, show: Callable[[float], str] | None = None) -> str:
    shown = show or (lambda value: figure(value, 3))
    spread = interval(estimate, lambda value: Number(value, shown))
    return shown(estimate.q50) + (f" ({spread})" if spread else "")


def _growth(log_factor: float) -> str:
    return f"{100 * math.expm1(min(log_factor, 50)):+z.1f}%"


def _basis(fit: Fit) -> str:
    """The conditions under which the long-run rate holds."""
    conditions = {
        "level": "the level at the end of the data",
        "trend": "the trend's value in the middle of the data",
        "covariates": "average covariates",
    }
    said = [words for term, words in conditions.items() if term in fit.calendar.terms]
    if fit.claims.exposure:
        said.append("the window's average exposure")
    return f", at {' and '.join(said)}" if said else " in the long run"


def _arrivals(fit: Fit, risks: list[Risk]) -> Iterator[str]:
    rates = [risk.arrivals.long_run_rate() for risk in risks]
    yield f"Claims arrive at {_said(fit, rates)} a year{_basis(fit)}."
    if unreported := fit.unreported:
        yield f"Claims that have occurred and are not yet reported (IBNR): {_worded(unreported)}."
    if fit.model == "storms":
        yield from _storms(fit, risks)
        return
    if radius := fit.parameters.get("spectral_radius"):
        yield f"Each generation of a cluster has {_worded(radius)} times the claims of the last."
        yield f"A claim's effect halves in {_worded(fit.parameters['half_life_days'])} days."
        return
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


def _storms(fit: Fit, risks: Sequence[Any]) -> Iterator[str]:
    yearly = [r.arrivals.storm_rate * float(r.calendar.of_storms.integral(1.0)) for r in risks]
    mean, rare = np.transpose(
        [(r.arrivals.mean_count, r.arrivals.counts.exceeded_with(0.01)) for r in risks]
    )
    yield (
        f"Next year has {_said(fit, yearly)} storms, with {_said(fit, mean)} claims on average. "
        f"One in 100 has over {_said(fit, np.minimum(rare, risks[0].arrivals.largest_storm))}."
    )
    if branching := fit.parameters.get("storm_branching"):
        yield f"Each storm sets off {_worded(branching, lambda x: figure(x, 2))} more directly."
    if slope := fit.parameters.get("storm_size_slope"):
        rise = _worded(slope, lambda x: f"{x * math.log(10):+.2f}")
        yield f"A storm with ten times the claims moves their sizes by {rise} standard deviations."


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


def _calendar(fit: Fit) -> Iterator[str]:
    central, parameters = fit.calendar, fit.parameters
    coefficients = np.array([calendar.coefficients for _, calendar in fit.processes(_DRAWS)])
    draws = dict(zip(central.names, coefficients.T, strict=True))
    if "level" in central.terms:
        yield (
            f"The rate drifts, up or down, by about {_worded(parameters['level_sd'], percent)} in "
            "a year. The price starts from the latest level, and allows for more drift."
        )
    if "trend" in central.terms:
        yield (
            f"The claim rate changes by {_said(fit, draws['trend'], _growth)} a year. The price "
            f"carries that trend on, for at most {MOVING_YEARS} years."
        )
    for name, parameter in parameters.items():
        if name.startswith("covariate_"):
            yield (
                f"One unit more of {name.removeprefix('covariate_')} multiplies the claim rate by "
                f"{_worded(parameter, lambda x: figure(math.exp(min(x, 50)), 4))}."
            )
    if "season" in central.terms:
        swing = np.exp(2 * np.hypot(draws["season_cos"], draws["season_sin"])).tolist()
        when = _busiest_season(fit, central)
        yield f"The season peaks {when}, at {_said(fit, swing)} times its trough."
    if "weekday" in central.terms:
        shares = {day: np.exp(draws[f"weekday_{day}"]) / 7 for day in WEEKDAYS}
        day = max(shares, key=lambda name: shares[name].mean())
        share = _said(fit, shares[day].tolist(), percent)
        what = "claims fall" if fit.model in ("poisson", "mmpp") else "clusters start"
        what = "the background's claims fall" if fit.model == "storms" else what
        yield f"{day.capitalize()} is the busiest weekday: {share} of {what} on one."


def _busiest_season(fit: Fit, calendar: Calendar) -> str:
    named = dict(zip(calendar.names, calendar.coefficients, strict=True))
    phase = math.atan2(named["season_sin"], named["season_cos"]) / (2 * math.pi) % 1
    if not fit.claims.dated:
        return f"{phase:.0%} of the way through the year"
    day = np.datetime64("2001-01-01") + np.timedelta64(int(365 * phase), "D")
    return f"in {day.item():%B}"


def _sizes(fit: Fit, risks: list[Risk]) -> Iterator[str]:
    severities = [risk.severity for risk in risks if risk.severity]
    if not severities:
        return
    median, rare = np.array([each.exceeded_with([0.5, 0.01]) for each in severities]).T.tolist()
    yield (
        f"Of the claims modelled, half exceed {_said(fit, median)}, and 1% exceed "
        f"{_said(fit, rare)}."
    )
    if fit.severity == "averaged":
        parameters = fit.parameters
        yield (
            f"Sizes follow the claims up to {_worded(parameters['severity_splice'])}, which "
            f"{_worded(parameters['severity_tail_share'], percent)} of them exceed. Above that "
            "is a Pareto tail. The price averages over where it starts and how heavy it is."
        )
    if fit.claims.limits is not None:
        yield "Each future claim is capped at a policy limit, drawn from the book's mix of them."
    indices = [each.tail_index for each in severities]
    if math.isfinite(np.median(indices)):
        yield (
            f"The tail index is {_said(fit, indices, lambda x: figure(x, 2))}. Below 2 a claim "
            "has no finite variance, and below 1 no finite mean."
        )
