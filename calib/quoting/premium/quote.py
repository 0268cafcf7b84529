"""A premium, with its two kinds of uncertainty kept apart."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from calib.notebook import html_table
from calib.quoting.premium.labels import amount_labels, loading_words, share_labels
from calib.quoting.premium.summary import heading, summary_cells
from calib.remark import ranked
from calib.sources.estimate import Estimate
from calib.wording import figure
from pricing.principles import Costs, Principle
from pricing.scenario import Scenario

if TYPE_CHECKING:
    from calib.quoting.discounting.market_curve import MarketCurve
    from calib.quoting.discounting.payments import Payments
    from calib.quoting.past.as_if import PastPeriod
    from calib.quoting.past.storm_check import StormCheck
    from calib.quoting.premium.by_line import Account
    from calib.quoting.premium.events import EventView
    from calib.quoting.premium.experience import Experience
    from calib.quoting.premium.market_view import ExposureRating
    from calib.quoting.premium.offer import Offer
    from likelihoods.checks import FloatArray
    from pricing.contracts import Contract
    from pricing.esscher.measure import Esscher
    from pricing.losses.distributions import Distribution
    from pricing.losses.technical import TechnicalPremium

_NUMBERS = (
    *("technical_premium", "gross_technical_premium", "premium_at_average_level"),
    *("technical_rate_on_line", "technical_rate_on_subject"),
)
_PARTS = ("storm_check", "offered", "exposure_rating", "payments")
"""Fields that are keys of JSON where they are set, through their own `to_dict`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quote:
    """The price of a contract or a tower.

    The estimates say *how uncertain the price is*: each summarises the array of the same name in
    `draws`, which has an entry for each posterior draw. `predictive` says *how variable the loss
    is*, through randomness and uncertain parameters together.

    `technical_premium` is the one premium to quote, net of costs: the principle applied to the
    predictive loss. A tower's is the sum of its layers'. `premium` is what would be paid at the
    start if a draw were known to be true, and `reinstatement_premium` what is expected later.
    Together they exceed the expected loss by the `loading`, and `loading_basis` is the standard
    deviation or variance that a principle loaded: each layer's own, given the parameters.
    `gross_premium` adds brokerage and expenses. `rate_on_line` divides the premium by the most that
    one claim or event can cost, `rate_on_cover` by the most that the cover can pay, and
    `rate_on_subject` divides the gross premium for 100% by the subject premium.

    `attachment` is the probability that anything is paid, and `exhaustion` that a limit is used up.
    By `exhaustion_kind`, that is the "aggregate" limit, or without one the limit for a "claim" or
    an "event". If the layers do not stack into one, it is that of the "layer" least often used up.
    The expected loss and the probabilities never depend on a principle or an Esscher measure.

    Cover begins on the date `inception`, `start` years after the data, and sizes are
    `money_factor` times the fitted ones. `experience` sets the quote beside the past, and `events`
    has an event cover's exceedance curves, past events and storm check. For several lines,
    `account` has each line's loss and capital.

    `error` bounds the numerical error of the expected loss, and is its standard error if it was
    `simulated`. A tower has a quote for each of its `layers`. `stressed` is the same quote with
    claims forced at the times `forced`. `offered` tests a premium, `exposure_rating` rates from a
    risk profile, and `premium_at_average_level` is there where the drifting level matters.
    Under a payment pattern, `payments` says when the cover pays.
    """

    title: str
    horizon: float
    count: Estimate
    expected_loss: Estimate
    premium: Estimate
    attachment: Estimate
    predictive: Distribution
    draws: dict[str, FloatArray] = field(default_factory=dict)
    exhaustion: Estimate | None = None
    rate_on_line: Estimate | None = None
    reinstatement_premium: Estimate | None = None
    loading: Estimate | None = None
    loading_basis: Estimate | None = None
    gross_premium: Estimate | None = None
    gross_rate_on_line: Estimate | None = None
    rate_on_cover: Estimate | None = None
    rate_on_subject: Estimate | None = None
    exhaustion_kind: str | None = None
    contracts: tuple[Contract, ...] = ()
    scenario: Scenario = field(default_factory=Scenario)
    principle: Principle = field(default_factory=Principle)
    costs: Costs = field(default_factory=Costs)
    inception: str | None = None
    start: float = 0.0
    money_factor: float = 1.0
    market_curve: MarketCurve | None = None
    technical: tuple[TechnicalPremium, ...] = ()
    premium_at_average_level: float | None = None
    offered: Offer | None = None
    exposure_rating: ExposureRating | None = None
    payments: Payments | None = None
    cedant: str | None = None
    currency: str | None = None
    experience: Experience | None = None
    events: EventView | None = None
    storm_check: StormCheck | None = None
    account: Account | None = None
    burning_cost: float | None = None
    esscher: Esscher | None = None
    error: float = 0.0
    premium_error: float = 0.0
    simulated: bool = False
    layers: tuple[Quote, ...] = ()
    forced: tuple[float, ...] = ()
    stressed: Quote | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        premium = self.premium
        spread = f" (90% interval {figure(premium.q05)} to {figure(premium.q95)})"
        shown = spread if premium.sd > 0 else ""
        return f"<Quote for {self.title}: premium {figure(self.technical_premium)}{shown}>"

    def _repr_html_(self) -> str:
        warnings = ranked(self.warnings, (), self.claims_total)
        return html_table(heading(self), *summary_cells(self), warnings, self.claims_total)

    @property
    def claims_total(self) -> float:
        """The sum of the past claims, against which a remark's money is weighed."""
        return float(self.experience.past.amounts.sum()) if self.experience else 0.0

    @property
    def technical_premium(self) -> float:
        return sum(each.amount for each in self.technical)

    @property
    def gross_technical_premium(self) -> float:
        """The technical premium with brokerage and expenses."""
        return self.costs.gross(self.technical_premium)

    @property
    def technical_rate_on_line(self) -> float | None:
        """The gross technical premium over the limit, if there is one."""
        line = sum(each.line for each in self.contracts)
        return self.gross_technical_premium / line if self.rate_on_line else None

    @property
    def technical_rate_on_subject(self) -> float | None:
        """The gross technical premium for 100% over the subject premium, if that was given."""
        in_full = self.costs.gross(sum(t.amount / t.contract.share for t in self.technical))
        return in_full / subject if (subject := self.costs.subject_premium) else None

    @property
    def technical_words(self) -> str:
        """What the technical premium is, as a phrase."""
        return loading_words(self, technical=True)

    @property
    def amounts(self) -> dict[str, Estimate]:
        """The premiums, the loss and the count, by their labels, in the order to show them."""
        return self._labelled(amount_labels(self))

    @property
    def shares(self) -> dict[str, Estimate]:
        """The same for the rates and the probabilities."""
        return self._labelled(share_labels(self))

    @property
    def loading_words(self) -> str:
        """What the premium is, as a phrase."""
        return loading_words(self)

    @property
    def as_if(self) -> list[PastPeriod]:
        """Each past period's claims and loss, restated to the cover."""
        return self.experience.as_if if self.experience else []

    def to_dict(self) -> dict[str, Any]:
        """What `calib price --json` prints."""
        remarks = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return {**self._figures(), **self._terms(), **remarks}

    def _labelled(self, labels: dict[str, str]) -> dict[str, Estimate]:
        return {label: getattr(self, key) for key, label in labels.items() if getattr(self, key)}

    def _terms(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "cedant": self.cedant,
            "currency": self.currency,
            "inception": self.inception,
            "years_to_inception": self.start,
            "money_factor": self.money_factor,
            "annual": bool(self.scenario.annual),
            **asdict(self.costs),
        }
        if self.scenario.discounts:
            data["discount_terms"] = self.scenario.discount_terms
        if self.market_curve:
            data["market_curve"] = self.market_curve.to_dict()
        return data

    def _figures(self) -> dict[str, Any]:
        data: dict[str, Any] = {"contract": self.title, "horizon": self.horizon}
        data |= {name: getattr(self, name) for name in _NUMBERS}
        parts = {name: getattr(self, name) for name in (*self.draws, *_PARTS)}
        data |= {name: part.to_dict() for name, part in parts.items() if part}
        labels = amount_labels(self) | share_labels(self)
        data["labels"] = {name: labels[name] for name in self.draws}
        data["exhaustion_kind"] = self.exhaustion_kind
        data["premium_is"] = self.loading_words
        data["predictive"] = self.predictive.to_dict()
        data["burning_cost"] = self.burning_cost
        data |= self.experience.to_dict() if self.experience else {}
        data |= self.events.to_dict() if self.events else {}
        data |= self.account.to_dict() if self.account else {}
        data["draws"] = self.draws["premium"].size
        data["method"] = "simulation" if self.simulated else "transform"
        errors = {"expected_loss": self.error, "premium": self.premium_error}
        data["standard_error" if self.simulated else "error"] = errors
        if self.esscher:
            data["esscher"] = asdict(self.esscher)
        if self.layers:
            data["layers"] = [layer._figures() for layer in self.layers]
        if self.stressed:
            data["stress"] = {"times": list(self.stressed.forced), **self.stressed._figures()}
        return data
