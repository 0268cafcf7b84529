"""A contract: its terms, and the one way from dated claims to dated recoveries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field, number, numbers, whole
from likelihoods.errors import InputError
from likelihoods.lines.shares import LineShares
from pricing.contracts.annual import AnnualTerms
from pricing.contracts.layer import WHOLE, Layer, as_layer
from pricing.contracts.lines import line_names, on_subject
from pricing.contracts.per_claim import PerClaim, Share
from pricing.contracts.per_event import PerEvent
from pricing.contracts.recoveries import ContractTerm, Recoveries

_MOST = 10**15


@dataclass(frozen=True)
class Contract:
    """`per_claim` applies to each claim, `per_event` to each event's sum of that, `aggregate` to
    the period's sum of that, and `share` last.

    An event is the claims of `hours` hours, in windows that the cedant places to recover the most,
    and recovers only if it has `least_claims`. With `whole_days` the clause sees only the day of
    each claim. Prices set that themselves for a fit to dates.

    The aggregate retention is the annual aggregate deductible. With k `reinstatements` the
    per-event limit, or else the per-claim one, can be used k + 1 times in all. Each full
    reinstatement costs `reinstatement_price` times the premium, in proportion to the amount
    reinstated: that is one number, or one for each in turn. None means that cover is reinstated
    free and without end. A list of contracts is a tower: each applies to the gross claims.

    `lines` names the lines that it covers, where the default is all. If it `inures`, later layers
    of its tower see claims net of its recoveries, and prices list it in their `net_of`.

    >>> float(Contract(Layer(20, 10), reinstatements=1, share=0.5).pay([15.0, 50.0, 50.0]))
    20.0
    >>> storm = Contract(per_event="10xs5", hours=72)
    >>> storm.recoveries(np.array([10, 11, 12, 90]) / 365.25, [4, 4, 4, 4]).paid.tolist()
    [0.0, 3.0, 4.0, 0.0]
    """

    per_claim: Layer = WHOLE
    aggregate: Layer = WHOLE
    reinstatements: int | None = None
    reinstatement_price: float | Sequence[float] = 1.0
    share: float = 1.0
    per_event: Layer | None = None
    hours: float | None = None
    least_claims: int = 1
    whole_days: bool = field(default=False, kw_only=True)
    lines: Sequence[str] = field(default=(), kw_only=True)
    inures: bool = field(default=False, kw_only=True)
    net_of: tuple["Contract", ...] = field(default=(), kw_only=True, repr=False)
    index_factor: float = field(default=1.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name in ("per_claim", "aggregate"):
            self._set(name, as_layer(name, getattr(self, name)))
        check_field(self, "share", above=0, at_most=1)
        self._set("lines", line_names(self.lines))
        if not isinstance(self.inures, bool):
            raise InputError(f"inures must be true or false, not {self.inures!r}")
        self._check_event()
        self._check_reinstatements()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_event(self) -> None:
        self._set("least_claims", whole("least_claims", self.least_claims, 1, _MOST))
        if self.per_event is None:
            if self.hours is not None or self.least_claims > 1 or self.whole_days:
                raise InputError(
                    "--hours and --least-claims are terms of an event cover: give --per-event "
                    "too, as in --per-event 150xs100"
                )
            return
        self._set("per_event", as_layer("per_event", self.per_event))
        if self.hours is None:
            return
        check_field(self, "hours", at_least=0, infinite=True)
        if not self.hours and self.least_claims > 1:
            raise InputError(
                "a clause of 0 hours holds one claim, so it never meets --least-claims"
            )
        if self.whole_days and (self.hours < 24 or self.hours % 24 > 0):
            days = max(int(self.hours // 24), 1)
            raise InputError(
                f"a clause of {self.hours:g} hours is finer than the claims' dates, which give "
                f"only the day. Use whole days, such as --hours {24 * days} or --hours "
                f"{24 * days + 24}, or fit claims with their times of day"
            )

    def _check_reinstatements(self) -> None:
        if isinstance(self.reinstatements, float) and self.reinstatements.is_integer():
            self._set("reinstatements", int(self.reinstatements))
        if self.reinstatements is not None:
            self._set("reinstatements", whole("reinstatements", self.reinstatements, 0, _MOST))
        price = self.reinstatement_price
        if isinstance(price, list | tuple | np.ndarray):
            prices = tuple(numbers("reinstatement_price", price, at_least=0).tolist())
            if self.reinstatements is None:
                self._set("reinstatements", len(prices))
            if len(prices) not in (1, self.reinstatements):
                raise InputError(
                    f"there are {len(prices)} reinstatement prices for {self.reinstatements} "
                    "reinstatements: give one price for each, or one for all"
                )
            price = prices if len(set(prices)) > 1 else max(prices, default=1.0)
        else:
            price = number("reinstatement_price", price, at_least=0)
        self._set("reinstatement_price", price)
        if self.reinstatements is not None and math.isinf(self.occurrence.limit):
            kind = "per-event" if self.per_event else "per-claim"
            raise InputError(f"reinstatements need a {kind} layer with a limit to reinstate")

    @property
    def terms(self) -> tuple[ContractTerm, ...]:
        """The terms in the order that they apply."""
        terms = (PerClaim(self.per_claim), self.clause, self._annual_terms, Share(self.share))
        return tuple(term for term in terms if term is not None)

    @property
    def clause(self) -> PerEvent | None:
        """The terms per event, if there are any."""
        if self.per_event is None:
            return None
        return PerEvent(self.per_event, self.hours, self.least_claims, self.whole_days)

    @property
    def _annual_terms(self) -> AnnualTerms:
        price = self.reinstatement_price
        assert isinstance(price, float | tuple)
        return AnnualTerms(self.aggregate, self.occurrence.limit, self.reinstatements, price)

    @property
    def has_transform(self) -> bool:
        """Whether the transforms know all its terms. Otherwise only simulation prices it."""
        return self.on_gross and all(term.has_transform for term in self.terms)

    @property
    def on_gross(self) -> bool:
        """Whether it applies to the whole of every claim."""
        return not (self.lines or self.net_of)

    @property
    def occurrence(self) -> Layer:
        """The layer whose limit is reinstated: that per event, or else that per claim."""
        return self.per_event or self.per_claim

    @property
    def annual(self) -> Layer:
        """The aggregate layer, with the limit that the reinstatements set if that is lower."""
        return self._annual_terms.layer

    @property
    def reinstatement_bands(self) -> tuple[tuple[Layer, float], ...]:
        """The layers of a period's payments, before the share, that are reinstated, with prices."""
        return self._annual_terms.bands

    @property
    def highest_price(self) -> float:
        """The price of the dearest reinstatement that can be used, or 0 if all are free."""
        return max((price for _, price in self.reinstatement_bands), default=0.0)

    @property
    def reinstatable(self) -> float:
        """The most cover that is reinstated for a price, before the share."""
        return sum((band.limit for band, _ in self.reinstatement_bands), 0.0)

    @property
    def line(self) -> float:
        """The limit that a rate on line refers to: the most for a claim or event, unindexed."""
        return self.share * min(self.occurrence.limit / self.index_factor, self.annual.limit)

    def indexed(self, factor: float) -> "Contract":
        """With its layers per claim and per event at `factor` times those that were written."""
        scale = factor / self.index_factor
        per_claim, per_event = (
            each and Layer(scale * each.limit, scale * each.retention)
            for each in (self.per_claim, self.per_event)
        )
        net_of = tuple(each.indexed(factor) for each in self.net_of)
        return replace(
            self,
            per_claim=per_claim or WHOLE,
            per_event=per_event,
            net_of=net_of,
            index_factor=factor,
        )

    @property
    def claim_cap(self) -> float:
        """The size beyond which a larger claim recovers no more, before annual terms."""
        if not self.on_gross:
            return math.inf
        event_top = self.per_event.top if self.per_event else math.inf
        return min(self.per_claim.top, self.per_claim.retention + event_top)

    def recoveries(
        self,
        times: ArrayLike,
        amounts: ArrayLike,
        periods: ArrayLike | None = None,
        *,
        factors: ArrayLike | None = None,
        lines: LineShares | None = None,
    ) -> Recoveries:
        """What each claim recovers under all the terms, in the order that the claims are given.

        `times` are in years, and `amounts` are gross. `periods` numbers each claim's period of
        cover, from 0: annual terms start afresh in each, and no event spans two. By default all
        claims are in one. `factors` discount each recovery *before* annual terms, which treaties
        do not: to discount the payments, weight the result's `paid`. `lines` divides the claims
        among lines, for a contract that covers only some.
        """
        when, gross = (np.ascontiguousarray(each, dtype=np.float64) for each in (times, amounts))
        owners = np.zeros(when.size, np.int64) if periods is None else np.asarray(periods)
        weights = None if factors is None else np.asarray(factors, dtype=np.float64)
        shapes = {each.shape for each in (when, gross, owners, weights) if each is not None}
        if when.ndim != 1 or len(shapes) > 1:
            raise InputError(
                "times, amounts and periods must be lists with an entry for each claim"
            )
        if not (np.isfinite(when).all() and gross.min(initial=0) >= 0):
            raise InputError("times must be finite, and amounts must be numbers of at least 0")
        if owners.size and (owners.dtype.kind not in "iu" or owners.min() < 0):
            raise InputError("periods must be whole numbers, from 0")
        owners = np.ascontiguousarray(owners, dtype=np.int64)
        claims = Recoveries(when, owners, gross, gross, gross, np.zeros(when.size), None, weights)
        later, same = owners[1:] > owners[:-1], owners[1:] == owners[:-1]
        if np.all(later | (same & (when[1:] >= when[:-1]))):
            return on_subject(self, claims, lines)
        order = np.lexsort((when, owners))
        return on_subject(self, claims.taken(order), lines and lines[order]).taken(
            np.argsort(order)
        )

    def through_terms(self, claims: Recoveries) -> Recoveries:
        """Pass claims that are subject to it, and in order, through each of its terms."""
        for term in self.terms:
            claims = term.apply(claims)
        return claims

    def pay(self, amounts: ArrayLike) -> FloatArray:
        """What the contract pays on the claims of one period, which lie along the last axis."""
        self._need_no_times()
        return self.share * self.annual.pay(self.per_claim.pay(amounts).sum(axis=-1))

    def pay_periods(
        self, amounts: ArrayLike, periods: ArrayLike, count: int, weights: ArrayLike = 1.0
    ) -> FloatArray:
        """What it pays in each of `count` periods, given the period (from 0) of every claim.

        `weights`, such as discount factors, multiply each claim's recovery before the sum.
        """
        self._need_no_times()
        recovered = self.per_claim.pay(amounts) * np.asarray(weights)
        totals = np.bincount(np.asarray(periods, dtype=np.int64), recovered, minlength=count)
        return self.share * self.annual.pay(totals)

    def _need_no_times(self) -> None:
        if not self.has_transform:
            raise InputError(
                f"{self} depends on more than the claims' sizes: use Contract.recoveries"
            )

    def __str__(self) -> str:
        if self.index_factor != 1:
            return f"{self.indexed(1.0)}, indexed"
        terms = ", ".join(words for term in self.terms for words in term.words()) or "all claims"
        terms += f", on {' + '.join(self.lines)}" if self.lines else ""
        return terms + ", net of inuring layers" * bool(self.net_of)
