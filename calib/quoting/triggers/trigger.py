"""The generalised stop-loss from a fit or a model file."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.simulated_estimate import simulated_estimate, work_shares
from calib.quoting.triggers import remarks as trigger_remarks
from calib.quoting.triggers.paid_curves import paid_curves
from calib.remark import idle
from calib.sources.estimate import Estimate
from calib.sources.loading import SourceLike
from calib.sources.source import Source
from likelihoods.checks import FloatArray, number, whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.contracts import Layer
from pricing.risk import Risks
from pricing.scenario import Scenario
from pricing.trigger import valuation
from pricing.trigger.cover import TriggeredCover
from pricing.trigger.simulated import Payoff, shares, simulated_figures, simulated_payoff

TRIGGER_DRAWS = 200
_CLAIMS_TO_SIMULATE = 2e7


@dataclass(frozen=True, kw_only=True)
class TriggerQuote:
    """Estimates over the draws, for a cover that L triggers and that pays K.

    `value` is E[K·1{L > retention}], `probability` is that of L > retention, and `premium` the
    cover's expected payment. `poisson` is the value under Poisson arrivals with the same expected
    count, and `surplus` what clustering adds to it. `expected_shortfall` is the mean of K beyond
    `value_at_risk`, the quantile of L at `level`. `payoff_value` is E[K·h(L)] for a given `payoff`.

    For Hawkes arrivals `terms` and `remainder` add up to the value, which lies above
    `forced_lower` and `lower`, and below `family_upper` and `upper`. `baseline_surplus` is the
    paper's surplus, over Poisson arrivals without the excited claims, and `least_surplus` its
    lower bound. `standard_errors` has an entry for each figure that was simulated.
    """

    level: float
    value: Estimate
    premium: Estimate
    probability: Estimate
    value_at_risk: Estimate
    expected_shortfall: Estimate
    poisson: Estimate
    payoff_value: Estimate | None = None
    surplus: Estimate | None = None
    terms: tuple[Estimate, ...] = ()
    remainder: Estimate | None = None
    forced_lower: Estimate | None = None
    lower: Estimate | None = None
    family_upper: Estimate | None = None
    upper: Estimate | None = None
    baseline_surplus: Estimate | None = None
    least_surplus: Estimate | None = None
    standard_errors: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"terms": [term.to_dict() for term in self.terms]}


def trigger(
    source: SourceLike,
    cover: TriggeredCover,
    *,
    horizon: float = 1.0,
    discount: float = 0.0,
    discount_terms: str = "nominal",
    payoff: Payoff | None = None,
    level: float = 0.99,
    terms: int = 5,
    paths: int | None = None,
    draws: int = TRIGGER_DRAWS,
    seed: int = 0,
    inception: object = None,
    start_level: str | None = None,
) -> TriggerQuote:
    """Value a generalised stop-loss (Hillairet, Réveillac and Rosenbaum).

    The result is exact, except that discounting, storms, Markov sizes and a `payoff` are simulated.

    Args:
        source: A fit, a model file, the path of either, or one or more `Risk`. If a fit's claims
            have paid amounts, a layer `cover.paid` is of those.
        cover: What triggers, and what is paid.
        horizon: Years of cover.
        discount: The force of interest, to time 0.
        discount_terms: "nominal" triggers on claims as they are, and discounts the payments.
            "discounted" triggers on discounted claims, as the paper does.
        payoff: A function h from an array of totals L to numbers not below 0. It adds E[K·h(L)].
        level: The level of the expected shortfall.
        terms: How many terms of the expansion to give.
        paths: Periods over all draws, for whatever is simulated.
        draws: The most draws of the parameters to use.
        seed: The seed of any simulation.
        inception: When cover starts: a date, or years after the end of the data.
        start_level: Whether a drifting claim rate starts from its "latest" or "average" level.

    Returns:
        A `TriggerQuote`, with an estimate over the draws for each figure.
    """
    if not isinstance(cover, TriggeredCover):
        raise InputError(f"the cover must be a TriggeredCover, not {cover!r}")
    scenario = Scenario(horizon, discount, discount_terms=discount_terms)
    level = number("the level", level, above=0, at_most=0.99999)
    terms = whole("terms", terms, 1, 100)
    paths = None if paths is None else whole("paths", paths, 100, 10**8)
    if payoff is not None:
        shares(payoff, np.array([cover.aggregate.retention, cover.aggregate.retention + 1]))
    forecast = Forecast.of(
        source, (), scenario.horizon, inception=inception, level=start_level, draws=draws, seed=seed
    )
    loaded, risks, rng = forecast.source, forecast.risks, np.random.default_rng(forecast.seed)
    covers, paid_notes = _covers(forecast, cover, rng)
    book = _Book(loaded, risks, covers, scenario, paths, rng)
    simulated = any(valuation.needs_simulation(risk, scenario) for risk in risks)
    if simulated:
        book.simulate(level)
    else:
        book.solve(level, terms)
    if payoff is not None:
        book.simulate_payoff(payoff)
    estimates, standard_errors, noise = book.estimates()
    if paths is not None and not standard_errors:
        paid_notes.append(idle("--paths", "nothing is simulated"))
    return TriggerQuote(
        level=level,
        terms=tuple(estimates.pop(name) for name in book.found if name.startswith("term")),
        **{name: each for name, each in estimates.items() if name != "founders"},
        standard_errors=standard_errors,
        notes=(
            *trigger_remarks.forecast_notes(forecast),
            *paid_notes,
            *trigger_remarks.method_notes(risks, scenario, book.bounded, simulated),
        ),
        warnings=(
            *forecast.warnings,
            *trigger_remarks.threshold_warnings(risks, covers[0]),
            *trigger_remarks.figure_warnings(book.found, cover),
            *trigger_remarks.simulation_warnings(book.found, list(book.errors), risks, covers),
            *noise,
        ),
    )


def _covers(
    forecast: Forecast, cover: TriggeredCover, rng: np.random.Generator
) -> tuple[list[TriggeredCover], list[str]]:
    """The cover for each draw, with its own curve if the claims have paid amounts, and notes."""
    source, draws, money = forecast.source, len(forecast.risks.sizes), forecast.start.money
    claims = source.claims
    if claims is None or claims.paid_amounts is None or claims.amounts is None:
        return [cover] * draws, []
    if not isinstance(cover.paid, Layer):
        return [cover] * draws, ["The claims' own paid amounts are not used: a mean was given."]
    plain_first = draws == 1 or source.maximum_first
    paid = cover.paid.pay(money * claims.paid_amounts)
    curves = paid_curves(money * claims.amounts, paid, draws, plain_first, rng)
    note = (
        "What a claim pays is learnt from the claims' paid amounts, as a curve in the amount that "
        "triggers. Beyond the largest claims the curve goes straight on."
    )
    return [replace(cover, paid=curve) for curve in curves], [note]


@dataclass(eq=False)
class _Book:
    """Each method adds figures to `found`, with a value a draw, and their `errors` if simulated."""

    source: Source
    risks: Risks
    covers: list[TriggeredCover]
    scenario: Scenario
    paths: int | None
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.found: dict[str, FloatArray] = {}
        self.errors: dict[str, FloatArray] = {}
        self.bounded = all(valuation.has_bounds(risk) for risk in self.risks)
        self._tolerance = 1e-6 if len(self.risks) == 1 else 1e-4
        self._draws = list(zip(self.risks, self.covers, strict=True))

    def solve(self, level: float, terms: int) -> None:
        wanted = (self.scenario.horizon, level, terms if self.bounded else 0, self._tolerance)
        self._add(map_threads(lambda d: valuation.exact_figures(d[0], d[1], *wanted), self._draws))

    def simulate(self, level: float) -> None:
        # The shortfall of each draw needs some periods beyond its quantile.
        fewest = max(100, round(10 / (1 - level)))
        if fewest * len(self.risks) > 20 * self._periods():
            raise InputError(
                f"a simulated shortfall at level {level:g} needs {fewest:,} periods for each draw: "
                "ask for fewer draws, a lower level, or more paths"
            )
        found = map_threads(
            lambda job: simulated_figures(job[0], job[1], self.scenario, level, *job[2:]),
            self._jobs(fewest),
        )
        self._add([each[0] for each in found])
        self.errors |= _columns([each[1] for each in found])
        if self.bounded:
            wanted = (self.scenario, self._tolerance)
            self._add(map_threads(lambda d: valuation.discounted_bounds(*d, *wanted), self._draws))

    def simulate_payoff(self, payoff: Payoff) -> None:
        # One at a time, since the user's function may not bear threads.
        found = [
            simulated_payoff(risk, cover, payoff, self.scenario, years, rng)
            for risk, cover, years, rng in self._jobs(100)
        ]
        self.found["payoff_value"], self.errors["payoff_value"] = np.array(found).T

    def estimates(self) -> tuple[dict[str, Any], dict[str, float], list[str]]:
        """The estimates, the standard errors of those simulated, and any warning of noise."""
        if np.isfinite(self.found["value"]).all():
            _add_differences(self.found, self.errors)
        estimates = {name: self.source.estimate(values) for name, values in self.found.items()}
        standard_errors, warnings = {}, []
        for name, error in self.errors.items():
            estimates[name], standard_errors[name], noise = simulated_estimate(
                self.source, name.replace("_", " "), self.found[name], error
            )
            warnings += noise if name in ("value", "payoff_value") else []
        return estimates, standard_errors, warnings

    def _add(self, rows: list[dict[str, float]]) -> None:
        self.found |= _columns(rows)

    def _periods(self) -> int:
        if self.paths is not None:
            return self.paths
        rate = np.median([risk.arrivals.long_run_rate() for risk in self.risks])
        return int(min(_CLAIMS_TO_SIMULATE / (1 + rate * self.scenario.horizon), 1e6))

    def _jobs(self, fewest: int) -> list[Any]:
        """Each draw, with its number of periods and its random numbers."""
        count = len(self.risks)
        years = np.maximum(self._periods() * work_shares(self.source, count), fewest).astype(int)
        return list(
            zip(self.risks, self.covers, years.tolist(), self.rng.spawn(count), strict=True)
        )


def _columns(rows: list[dict[str, float]]) -> dict[str, FloatArray]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _add_differences(found: dict[str, FloatArray], errors: dict[str, FloatArray]) -> None:
    found["surplus"] = found["value"] - found["poisson"]
    if "value" in errors:
        errors["surplus"] = np.hypot(errors["value"], errors["poisson"])
    if "founders" in found:
        given = sum(values for name, values in found.items() if name.startswith("term"))
        found["remainder"] = np.maximum(found["value"] - given, 0.0)
        found["baseline_surplus"] = found["value"] - found["founders"]
        found["least_surplus"] = found["lower"] - found["founders"]
