"""The premium of a contract, from a fit or a model file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from calib.files.atomic import PathLike
from calib.quoting.experience import burning_cost, range_warnings
from calib.quoting.quote import Quote
from calib.quoting.simulated_estimate import maximum_notes
from calib.quoting.stress import forced_times
from calib.sources.estimate import infinite_warnings
from calib.sources.loading import load
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import figure
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower, describe
from pricing.esscher.implied import implied_esscher
from pricing.esscher.measure import Esscher
from pricing.losses.distributions import Sample
from pricing.losses.layers import LayerLosses, has_transform, layer_losses
from pricing.losses.predictive import Outlook, outlooks
from pricing.losses.totals import Totals, sizes_of
from pricing.principles import Principle, upfront_share
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import standard_error

Loading = TypeVar("Loading", Principle, Esscher)


def price(
    source: Source | PathLike,
    contract: Contract | Sequence[Contract] | None = None,
    *,
    horizon: float = 1.0,
    principle: Principle | str | None = None,
    esscher: Esscher | str | None = None,
    discount: float = 0.0,
    stress: object = None,
    market: tuple[Contract, float] | None = None,
    solve_for: str = "theta",
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> Quote:
    """Price a contract, or a tower given as a list, for `horizon` years from the end of the data.

    With no contract, all claims are covered. The premium is the expected loss, loaded by a
    `principle` such as "sd=0.2", or taken under an `esscher` measure such as "theta=1.25".
    `market` is a contract and its quoted premium: the Esscher loading `solve_for` is then chosen
    to match it. `discount` is a constant force of interest. `stress` lists dates, or years from
    the start of cover, at which claims are forced. `seed` matters only where no transform exists.
    """
    source, tower = load(source), as_tower(contract)
    scenario = Scenario(horizon, discount)
    forced = forced_times(stress, source.claims, scenario.horizon)
    stressed = replace(scenario, forced=forced)
    rule, measure = _parsed(Principle, principle), _parsed(Esscher, esscher)
    if rule and (measure or market):
        raise InputError("give a premium principle or an Esscher loading, not both")
    for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
        if not number(name, value, at_least=least).is_integer():
            raise InputError(f"{name} must be a whole number, not {value}")
    if source.loss and (measure or market):
        raise InputError("a [loss] model takes a premium principle, not an Esscher loading")

    risks = [] if source.loss else source.risks(int(draws))
    notes = _basis_notes(source, risks, tower, scenario)
    if len(risks) > 20 and has_transform(risks[0], scenario):
        most = min(Totals(risks, each.per_claim, scenario).affordable_draws for each in tower)
        if most < len(risks):
            risks = source.risks(most)
            notes.append(
                f"Each draw of this book is so much work that only {len(risks):,} are used."
            )
    pricer = _Pricer(source, risks, rule or Principle(), int(seed))
    if measure or market:
        measure, said = _chosen_measure(pricer, tower, scenario, measure, market, solve_for)
        notes += said
    quote = pricer.quote(tower, scenario, measure)
    if forced:
        quote = replace(quote, stressed=pricer.quote(tower, stressed, measure))
        notes.append("Forced claims have sizes like any other, count in the loss, and excite more.")

    warnings = list(source.warnings)
    for each in tower if risks else ():
        warnings += range_warnings(source.claims, sizes_of(risks[0]).threshold, each, scenario)
    for part in (quote, quote.stressed):
        warnings += part.warnings if part else ()
    unique = (tuple(dict.fromkeys(sentences)) for sentences in ([*notes, *quote.notes], warnings))
    return replace(quote, notes=next(unique), warnings=next(unique))


@dataclass(frozen=True)
class _Pricer:
    source: Source
    risks: Sequence[Risk]
    principle: Principle
    seed: int

    def quote(
        self, tower: Sequence[Contract], scenario: Scenario, measure: Esscher | None
    ) -> Quote:
        # The Esscher measure is the more likely to be refused, so it goes first.
        loaded = [self.loaded(each, scenario, measure) for each in tower] if measure else []
        if self.source.loss:
            from calib.quoting.accumulated import accumulated_outlooks

            found = accumulated_outlooks(self.source.loss, tower, scenario, self.seed)
        else:
            found = outlooks(self.risks, tower, scenario, self.seed)
        bases = loaded or [losses for losses, _ in found[: len(tower)]]
        layers = tuple(
            self._summary([each], [basis], outlook, scenario, measure)
            for each, basis, outlook in zip(tower, bases, found, strict=False)
        )
        if len(tower) == 1:
            return layers[0]
        whole = self._summary(tower, bases, found[-1], scenario, measure)
        warnings = [sentence for each in (whole, *layers) for sentence in each.warnings]
        return replace(whole, layers=layers, warnings=tuple(dict.fromkeys(warnings)))

    def loaded(self, contract: Contract, scenario: Scenario, measure: Esscher) -> LayerLosses:
        try:
            return layer_losses(
                self.risks, contract, replace(scenario, esscher=measure), seed=self.seed
            )
        except InputError as error:
            if len(self.risks) > 1 and str(error).startswith("the Esscher measure"):
                raise InputError(f"in at least one draw, {error}") from None
            raise

    def premiums(self, contract: Contract, basis: LayerLosses) -> tuple[FloatArray, FloatArray]:
        """What is paid at the start, and what reinstatements are expected to bring in."""
        income = self.principle.premium(basis.mean, basis.variance)
        if not contract.reinstatable:
            return income, np.zeros_like(income)
        upfront = income * upfront_share(contract, basis.reinstated)
        return upfront, income - upfront

    def _summary(
        self,
        tower: Sequence[Contract],
        bases: Sequence[LayerLosses],
        outlook: Outlook,
        scenario: Scenario,
        measure: Esscher | None,
    ) -> Quote:
        losses, predictive = outlook
        parts = [self.premiums(each, basis) for each, basis in zip(tower, bases, strict=True)]
        premium, later = np.sum(parts, axis=0)
        draws = {"count": losses.count, "expected_loss": losses.mean, "premium": premium}
        if any(each.reinstatable for each in tower):
            draws["reinstatement_premium"] = later
        if math.isfinite(line := sum(each.line for each in tower)):
            draws["rate_on_line"] = premium / line
        draws["attachment"] = losses.attach
        if math.isfinite(line):
            draws["exhaustion"] = losses.exhaust
        estimates = {name: self.source.estimate(values) for name, values in draws.items()}

        predictive.to_dict()  # Reading the tail now brings any doubt about it to light.
        warnings = [*losses.warnings, *predictive.warnings, *_tail_warnings(losses, premium)]
        warnings += [sentence for basis in bases for sentence in basis.warnings]
        combined = standard_error if losses.simulated else np.mean
        error = float(combined(losses.error))
        premium_error = sum(float(combined(basis.error)) for basis in bases)
        notes = []
        if losses.simulated:
            notes.append(
                "No transform exists for this case, so it is simulated. The expected loss has a "
                f"standard error of {figure(error, 2)}, before any loading."
            )
        if isinstance(predictive, Sample):
            notes.append(f"VaR and TVaR come from {predictive.size:,} simulated periods.")
        costs = [burning_cost(self.source.claims, each, scenario) for each in tower]
        return Quote(
            title=describe(tower),
            horizon=scenario.horizon,
            predictive=predictive,
            draws=draws,
            burning_cost=None if None in costs else sum(cost or 0.0 for cost in costs),
            esscher=measure,
            error=error,
            premium_error=premium_error,
            simulated=losses.simulated,
            forced=scenario.forced,
            notes=tuple(notes),
            warnings=tuple(warnings),
            **estimates,  # type: ignore[arg-type]
        )


def _parsed(kind: type[Loading], value: Loading | str | None) -> Loading | None:
    if isinstance(value, str):
        return kind.parse(value)
    if value is None or isinstance(value, kind):
        return value
    raise InputError(f"{kind.__name__.lower()} must be text or a {kind.__name__}, not {value!r}")


def _chosen_measure(
    pricer: _Pricer,
    tower: Sequence[Contract],
    scenario: Scenario,
    measure: Esscher | None,
    market: tuple[Contract, float] | None,
    solve_for: str,
) -> tuple[Esscher, list[str]]:
    """The measure, with a cap on heavy-tailed claims and any implied loading, and notes on it."""
    measure, notes = measure or Esscher(), []
    if market is not None and not (
        isinstance(market, tuple | list) and len(market) == 2 and isinstance(market[0], Contract)
    ):
        raise InputError(f"market must be a Contract and its premium, not {market!r}")
    top = max(each.per_claim.top for each in (*tower, *(market[:1] if market else ())))
    tilted = measure.nu or (market and solve_for == "nu")
    heavy = any(sizes_of(risk).tilt_limit == 0 for risk in pricer.risks)
    if tilted and heavy and measure.cap is None and math.isfinite(top):
        measure = replace(measure, cap=top)
        notes.append(
            f"The sizes are heavy-tailed, so the Esscher measure tilts claims capped at {top:g}, "
            "the top of the cover. Give cap=… to price several contracts under one measure."
        )
    if market:
        quoted, premium = market

        def premium_under(trial: Esscher) -> float:
            upfront = pricer.premiums(quoted, pricer.loaded(quoted, scenario, trial))[0]
            return pricer.source.estimate(upfront).mean

        size = measure.cap or float(sizes_of(pricer.risks[0]).exceeded_with(0.01)) or 1.0
        measure = implied_esscher(premium_under, premium, measure, solve_for, size)
        notes.append(
            f"The market premium {premium:g} for {quoted} implies {solve_for} = "
            f"{getattr(measure, solve_for):.6g}."
        )
    notes.append(
        f"The premium is under the Esscher measure ({measure.form} form). The expected loss, the "
        "chances and the variability of the loss are real-world."
    )
    return measure, notes


def _basis_notes(
    source: Source, risks: Sequence[Risk], tower: Sequence[Contract], scenario: Scenario
) -> list[str]:
    notes = maximum_notes(source, len(risks))
    if risks and risks[0].state is None and risks[0].arrivals.model != "poisson":
        notes.append("Cover starts from the long-run state, with no recent claims known.")
    if source.claims is not None:
        notes.append(
            f"Cover runs from the end of the data, {source.claims.end}. Sizes are not adjusted "
            "for inflation, and the burning cost is not adjusted for trend or exposure."
        )
    threshold = sizes_of(risks[0]).threshold if risks else 0.0
    if threshold:
        notes.append(f"Only claims of at least {figure(threshold)} are modelled and counted.")
    if scenario.discount:
        notes.append(
            f"Recoveries are discounted at a force of {scenario.discount:g} a year. Per-claim "
            "terms apply before discounting, and annual terms after."
        )
    if any(each.reinstatable for each in tower):
        notes.append(
            "The premium is what is paid at the start. With the expected reinstatement premium "
            "it adds up to the loaded expected loss."
        )
    return notes


def _tail_warnings(losses: LayerLosses, premium: FloatArray) -> list[str]:
    warnings = infinite_warnings("expected loss", losses.mean)
    if np.isinf(premium).sum() > np.isinf(losses.mean).sum():
        warnings += infinite_warnings("premium", premium)
    if (share := np.isinf(losses.variance).mean()) > 0:
        lost = "standard deviation" + " and TVaR" * bool(np.isinf(losses.mean).any())
        warnings.append(
            f"The variance of the loss is infinite in {100 * share:.3g}% of draws, because the "
            f"sizes are heavy-tailed and the cover is unlimited. So is the predictive {lost}."
        )
    ordered = np.sort(premium)
    if ordered.size >= 100 and math.inf > ordered[-1] > 0.1 * ordered.sum():
        warnings.append(
            "A single draw makes up over a tenth of the mean premium, so that mean is unreliable. "
            "Prefer the median and the interval."
        )
    return warnings
