"""From a tower's losses to its premiums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from calib.quoting.forecast.forecast import Forecast
from calib.quoting.premium.quote import Quote
from calib.quoting.premium.remarks import method_notes, tail_warnings
from calib.sources.source import Source
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.contracts import Contract, describe, merged
from pricing.contracts.payments import PaymentPattern
from pricing.esscher.measure import Esscher, NoMeasureError
from pricing.losses.deferred import Deferred
from pricing.losses.layers import LayerLosses
from pricing.losses.technical import TechnicalPremium
from pricing.losses.valuation import Outlook, Valuation
from pricing.principles import Costs, Principle
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import standard_error


class Valued(Protocol):
    """What premiums need of a `Valuation`."""

    def expected(self, layer: int) -> LayerLosses: ...
    def losses(self, layer: int) -> LayerLosses: ...
    def outlook(self, layer: int) -> Outlook: ...
    def whole(self) -> Outlook: ...


@dataclass(frozen=True)
class _Known:
    """Outlooks that were found all at once: each layer's, and last the whole tower's."""

    outlooks: list[Outlook]

    def losses(self, layer: int) -> LayerLosses:
        return self.outlooks[layer][0]

    expected = losses

    def outlook(self, layer: int) -> Outlook:
        return self.outlooks[layer]

    def whole(self) -> Outlook:
        return self.outlooks[-1]


@dataclass(frozen=True)
class Pricer:
    """Prices on a forecast. Unless it `checks_tails`, VaR is left until something reads it.

    For an account, `lines` is "each" to measure each line too, or "apart" to price them as if they
    were independent. With a `pattern`, claims are paid over the years after they occur.
    """

    forecast: Forecast
    principle: Principle = field(default_factory=Principle)
    costs: Costs = field(default_factory=Costs)
    checks_tails: bool = True
    lines: str | None = None
    pattern: PaymentPattern | None = None

    @property
    def source(self) -> Source:
        return self.forecast.source

    def valued(self, tower: Sequence[Contract], scenario: Scenario) -> Valued:
        forecast = self.forecast
        if self.source.loss is None:
            terms = forecast.risks, tower, scenario, forecast.seed
            at_once = Valuation(*terms)
            if self.lines and forecast.risks.lines:
                from pricing.losses.line_losses import AccountValuation  # It simulates.

                account = AccountValuation(*terms)
                at_once = account.apart if self.lines == "apart" else account
            return Deferred(at_once, self.pattern) if self.pattern else at_once
        from calib.quoting.premium.accumulated import accumulated_outlooks

        losses = self.source.loss_processes(forecast.draws)
        return _Known(accumulated_outlooks(losses, tower, scenario, forecast.seed))

    def premiums(
        self, tower: Sequence[Contract], scenario: Scenario, measure: Esscher | None
    ) -> list[TechnicalPremium]:
        """Each layer's premium, without the work that a quote adds."""
        return self._technical(self.valued(tower, scenario), tower, scenario, measure)

    def quote(
        self,
        valued: Valued,
        tower: Sequence[Contract],
        scenario: Scenario,
        measure: Esscher | None,
    ) -> Quote:
        """The quote for the tower that was `valued` in the real world."""
        # The Esscher measure is the more likely to be refused, so it goes first.
        parts = self._technical(valued, tower, scenario, measure)
        layers = tuple(
            self._summary([part], valued.outlook(place), scenario, measure)
            for place, part in enumerate(parts)
        )
        if len(tower) == 1:
            return layers[0]
        whole = self._summary(parts, valued.whole(), scenario, measure)
        warnings = [sentence for each in (whole, *layers) for sentence in each.warnings]
        return replace(whole, layers=layers, warnings=tuple(dict.fromkeys(warnings)))

    def _technical(
        self,
        real: Valued,
        tower: Sequence[Contract],
        scenario: Scenario,
        measure: Esscher | None,
    ) -> list[TechnicalPremium]:
        valued = self.valued(tower, replace(scenario, esscher=measure)) if measure else real
        read = valued.losses if self.principle.needs_variance else valued.expected
        try:
            bases = [read(place) for place in range(len(tower))]
        except NoMeasureError as error:
            if len(self.forecast.risks) > 1:
                raise InputError(f"in at least one draw, {error}") from None
            raise
        rule, leads = self.principle, self.source.maximum_first
        return [
            TechnicalPremium(
                contract,
                bases[place],
                rule,
                leads,
                capital=rule.capital(real.outlook(place)[1]) if rule.needs_tail else 0.0,
                minimum=self.costs.minimum(contract, scenario.horizon),
            )
            for place, contract in enumerate(tower)
        ]

    @np.errstate(invalid="ignore")
    def _amounts(
        self, technical: Sequence[TechnicalPremium], losses: LayerLosses, loaded: bool
    ) -> dict[str, FloatArray]:
        tower, bases = [each.contract for each in technical], [each.losses for each in technical]
        parts = [each.by_draw() for each in technical]
        premium, later = np.sum(parts, axis=0)
        draws = {"count": losses.count, "expected_loss": losses.mean, "premium": premium}
        if any(each.reinstatable for each in tower):
            draws["reinstatement_premium"] = later
        if loaded or self.principle.loading:
            income = premium + later
            if loaded and losses.simulated:
                income = _ranked_like(losses.mean, income, int(self.source.maximum_first))
            draws["loading"] = np.where(np.isinf(income), np.inf, income - losses.mean)
        if self.principle.needs_variance:
            spreads = [self.principle.basis(basis.mean, basis.variance) for basis in bases]
            draws["loading_basis"] = np.sum(spreads, axis=0)
        if self.costs.deductions:
            draws["gross_premium"] = self.costs.gross(premium)
        if subject := self.costs.subject_premium:
            at_full = [part[0] / each.share for part, each in zip(parts, tower, strict=True)]
            draws["rate_on_subject"] = self.costs.gross(np.sum(at_full, axis=0)) / subject
        return draws

    def _summary(
        self,
        technical: Sequence[TechnicalPremium],
        outlook: Outlook,
        scenario: Scenario,
        measure: Esscher | None,
    ) -> Quote:
        losses, predictive = outlook
        tower, bases = [each.contract for each in technical], [each.losses for each in technical]
        draws = self._amounts(technical, losses, measure is not None)
        draws |= _rates(tower, scenario, draws)
        draws["attachment"] = losses.attach
        if "rate_on_line" in draws:
            draws["exhaustion"] = losses.exhaust
        estimates = {name: self.source.estimate(values) for name, values in draws.items()}

        if self.checks_tails:
            predictive.to_dict()  # Reading the tail brings any doubt about it to light.
        warnings = [*losses.warnings, *predictive.warnings]
        warnings += tail_warnings(losses, draws["premium"])
        warnings += [sentence for basis in bases for sentence in basis.warnings]
        error, start = self._error(losses), self.forecast.start
        return Quote(
            title=describe(tower),
            horizon=scenario.horizon,
            predictive=predictive,
            draws=draws,
            technical=tuple(technical),
            esscher=measure,
            error=error,
            premium_error=sum(self._error(basis) for basis in bases),
            simulated=losses.simulated,
            forced=scenario.forced,
            contracts=tuple(tower),
            scenario=scenario,
            principle=self.principle,
            costs=self.costs,
            inception=None if start.moment is None else str(start.moment),
            start=start.years,
            money_factor=start.money,
            exhaustion_kind=_exhaustion_kind(tower) if "exhaustion" in draws else None,
            notes=tuple(method_notes(losses, predictive, error)),
            warnings=tuple(warnings),
            **estimates,  # type: ignore[arg-type]
        )

    def _error(self, losses: LayerLosses) -> float:
        """The error of the figure that is reported as the mean."""
        if not losses.simulated:
            return float(losses.error.mean())
        return float(losses.error[0]) if self.source.maximum_first else standard_error(losses.error)


def _ranked_like(leader: FloatArray, values: FloatArray, first: int) -> FloatArray:
    """`values` from `first` on, put in the order of `leader`'s ranks.

    Two measures are simulated apart, so the gap between them in any one draw is mostly noise.
    """
    ranked = values.copy()
    ranked[first + np.argsort(leader[first:], kind="stable")] = np.sort(values[first:])
    return ranked


def _rates(
    tower: Sequence[Contract], scenario: Scenario, amounts: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    rates = {}
    if math.isfinite(line := sum(each.line for each in tower)):
        rates["rate_on_line"] = amounts["premium"] / line
        if "gross_premium" in amounts:
            rates["gross_rate_on_line"] = amounts["gross_premium"] / line
    most = (scenario.periods.size - 1) * sum(each.share * each.annual.limit for each in tower)
    if math.isfinite(most) and not math.isclose(most, line):
        rates["rate_on_cover"] = amounts["premium"] / most
    return rates


def _exhaustion_kind(tower: Sequence[Contract]) -> str:
    if (single := merged(tower)) is None:
        return "layer"
    if math.isfinite(single.annual.limit):
        return "aggregate"
    return "event" if single.per_event else "claim"
