"""`calib.sensitivity`: fit and price again under each other choice."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

from calib.console import announce
from calib.fitting.development.ultimates import DevelopmentOptions, developed
from calib.fitting.specification import fit
from calib.quoting.premium.price import Premiums, premiums_of, price
from calib.quoting.premium.quote import Quote
from calib.reading.claims import Claims
from calib.remark import idle
from calib.sensitivities import variants
from calib.sensitivities.result import Choice, NotRun, Sensitivity, by_effect, relative_change
from calib.sensitivities.variants import Variant
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from calib.sources.storm_fit import StormFit
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower

QUICK_DRAWS = 200
_QUOTE_ONLY = ("offered", "profile", "cedant", "currency", "subject_premium")
_COSTS = ("brokerage", "expenses")


def sensitivity(
    claims: Claims,
    contract: Contract | Sequence[Contract] | None = None,
    *,
    method: str = "mle",
    draws: int | None = None,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> Sensitivity:
    """Price a contract again under other thresholds, windows, calendars, size distributions and
    models of arrivals, and without the largest claim and the worst year.

    Args:
        claims: The claims, with amounts.
        contract: A contract or a tower, as for `calib.price`.
        method: How every fit is made. The default, mle, is the quick one.
        draws: The draws of each fit, as for `calib.fit`, and the most that each price uses.
        seed: The seed of every fit and price.
        progress: Whether to say on standard error which choice is being fitted.
        **options: Any other keywords of `calib.fit` and `calib.price`.

    Returns:
        The premium as it stands, and under each choice, from the one that moves it most. Choices
        that cannot be run are listed with the reason.
    """
    if not isinstance(claims, Claims):
        raise InputError("sensitivity takes claims: read them with calib.read_claims first")
    fitting, terms = _divided(options)
    if claims.amounts is None or fitting.get("severity", "auto") in (None, "none"):
        raise InputError("a premium needs claim sizes: give claims with amounts, and a severity")
    quick = QUICK_DRAWS if method == "mle" else None
    fitting |= {"method": method, "draws": quick if draws is None else draws, "seed": seed}
    terms |= {"draws": QUICK_DRAWS if draws is None else draws, "seed": seed, "contract": contract}
    as_tower(contract)  # A mistaken contract is refused before the wait.
    claims = developed(claims, DevelopmentOptions.among(fitting))  # Once, for every choice.
    fitting = {key: value for key, value in fitting.items() if not key.startswith("development_")}
    base = fit(claims, **fitting, progress=progress)
    quote = price(base, **terms)
    study = Study.around(base, quote, fitting, terms)
    premium, said = Premiums.of(quote.stressed or quote), _method(quote)
    tried = study.variants(claims)
    if len(base.weights) == 1:
        result = study.compared(premium, tried, progress=progress)
    else:
        fits = [each for each in (base.alone, *base.alternatives) if each.model in base.weights]
        own = {each.model: premiums_of(each, **study.terms) for each in fits}
        known = model_choices(own, base.weights, premium)
        tried = (each for each in tried if each.words not in map(variants.model_words, own))
        result = study.compared(own[base.model], tried, progress=progress)
        # Another model replaces the whole average, so its premium stands as it is.
        known += [
            replace(each, change=relative_change(each.premium.mean, premium.premium.mean))
            for each in result.choices
            if each.kind == "arrivals"
        ]
        result = applied(result, premium)
        rest = [each for each in result.choices if each.kind != "arrivals"]
        result = replace(result, choices=by_effect([*known, *rest]))
        said += f" Effects are measured on {base.model}, and applied to the average of the models."
    notes = (*base.notes, *quote.notes, said)
    idling = _QUOTE_ONLY if terms.get("market") else _QUOTE_ONLY + _COSTS
    unused = [name.replace("_", "-") for name in idling if name in terms and _given(terms[name])]
    notes += tuple(idle(f"--{name}", "only technical premiums are compared") for name in unused)
    if quote.payments and not quote.scenario.discounts and not terms.get("index_clause"):
        notes += (idle("--payment-pattern", "nothing is discounted or indexed"),)
    return replace(about(result, quote), method=said, notes=notes, warnings=quote.warnings)


def _given(value: object) -> bool:
    return value is not None and not (isinstance(value, float | int) and value == 0)


def about(result: Sensitivity, quote: Quote) -> Sensitivity:
    """The result with the quote's title, and its layers' minimum premiums."""
    return replace(result, title=quote.title, minimums=tuple(t.minimum for t in quote.technical))


def _method(quote: Quote) -> str:
    said = (
        "Each choice changes one thing. The model of arrivals, the calendar and the threshold "
        "that the first fit settled on are otherwise held."
    )
    if quote.esscher:
        said += " So is the Esscher measure."
    if quote.stressed:
        said += " Every premium is the stressed one, with the claims forced."
    return said


def same_loading(quote: Quote, terms: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that price another fit under this quote's loading, though a market set it."""
    return {**terms, "esscher": quote.esscher, "market": None}


@dataclass(frozen=True, eq=False)
class Study:
    """What every choice starts from: `fitting` and `terms` are arguments of `fit` and `price`."""

    base: Fit
    tower: Sequence[Contract]
    money: float
    fitting: Mapping[str, Any]
    terms: Mapping[str, Any]

    @classmethod
    def around(
        cls,
        base: Fit,
        quote: Quote,
        fitting: Mapping[str, Any],
        terms: Mapping[str, Any],
    ) -> "Study":
        """Hold all that the fit chose for itself, so that each choice changes only one thing."""
        named = [term for term in base.calendar.terms if term in variants.CALENDAR_TERMS]
        held: dict[str, Any] = {
            "model": base.model,
            "calendar": ",".join(named) or "none",
            "progress": False,
        }
        held |= {} if base.storms else {"largest_storm": None}
        loading = same_loading(quote, terms)
        return cls(base, quote.contracts, quote.money_factor, {**fitting, **held}, loading)

    @property
    def claims(self) -> Claims:
        return replace(self.base.claims, threshold_given=True)

    @property
    def priors(self) -> Mapping[str, str]:
        return self.fitting.get("priors") or {}

    @property
    def calendar(self) -> list[str]:
        return [term for term in self.fitting["calendar"].split(",") if term != "none"]

    def variants(self, as_read: Claims) -> Iterator[Variant]:
        claims = self.claims
        yield from variants.uncured(as_read, claims, self.tower, self.money)
        yield from variants.thresholds(claims, self.tower, self.money)
        yield from variants.windows(claims)
        yield from variants.calendars(self.calendar, self.priors)
        used = self.fitting.get("severity", "auto"), self.base.severity
        yield from variants.severities(used, self.priors)
        yield from variants.models(self.fitting["model"], self.priors, claims)
        yield from variants.storm_bounds(self.base)
        yield variants.without_largest(claims)
        yield variants.without_worst_year(claims, self.tower, self.money)

    def priced(self, variant: Variant) -> tuple[Premiums, tuple[str, ...]]:
        """The premium, and the warnings that only this fit gives."""
        if variant.reason:
            raise InputError(variant.reason)
        claims = self.claims if variant.claims is None else variant.claims
        other = fit(claims, **{**self.fitting, **variant.keywords})
        own = tuple(text for text in other.warnings if text not in self.base.warnings)
        return premiums_of(other, **self.terms), own

    def compared(
        self, base: Premiums, tried: Iterable[Variant], progress: bool = False
    ) -> Sensitivity:
        """Each variant's premium against the `base`."""
        choices, not_run, queue = [], [], list(tried)
        for place, variant in enumerate(queue, 1):
            if progress and not variant.reason:
                announce(f"{place} of {len(queue)}. {variant.words}…")
            try:
                found, warnings = self.priced(variant)
            except InputError as error:
                not_run.append(NotRun(variant.words, str(error)))
            else:
                choices.append(_choice(variant.words, variant.kind, found, base, warnings))
        return around(base, *not_run, choices=choices)


def around(base: Premiums, *not_run: NotRun, choices: Iterable[Choice] = ()) -> Sensitivity:
    """The `choices` in order, against this base."""
    found = by_effect(choices)
    return Sensitivity("", base.premium, found, not_run, technical_premiums=base.technical)


def bound_choices(fit: Fit, terms: Mapping[str, Any], base: Premiums) -> Iterator[Choice]:
    """The same draws under other bounds on a storm's claims, which need no new fit."""
    for each in variants.storm_bounds(fit):
        assert isinstance(fit, StormFit)
        found = premiums_of(fit.bounded(each.keywords["largest_storm"]), **terms)
        yield _choice(each.words, each.kind, found, base)


def _choice(
    words: str, kind: str, own: Premiums, base: Premiums, warnings: tuple[str, ...] = ()
) -> Choice:
    change = relative_change(own.premium.mean, base.premium.mean)
    return Choice(words, kind, own.premium, change, warnings, own.technical)


def model_choices(
    premiums: Mapping[str, Premiums], weights: Mapping[str, float], base: Premiums
) -> list[Choice]:
    """Each model's own premium, beside its share in the premium as it stands."""
    shares = {name: f" ({weight:.0%} of the draws)" for name, weight in weights.items()}
    return [
        _choice(variants.model_words(name) + shares.get(name, ""), "arrivals", own, base)
        for name, own in premiums.items()
    ]


def applied(found: Sensitivity, base: Premiums) -> Sensitivity:
    """The changes that were `found` around other premiums, as multiples of these."""

    def moved(value: float, old: float, new: float) -> float:
        if 0 < old < math.inf:
            return value * (new / old)
        return value if old else value + new

    def scaled(each: Choice) -> Choice:
        ends = found.premium.mean, base.premium.mean
        premium = Estimate(*(moved(value, *ends) for value in astuple(each.premium)))
        layers = map(moved, each.technical_premiums, found.technical_premiums, base.technical)
        return replace(each, premium=premium, technical_premiums=tuple(layers))

    return around(base, *found.not_run, choices=map(scaled, found.choices))


def _divided(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that are `fit`'s, and those that are `price`'s."""
    fitting, terms = (
        {name: value for name, value in options.items() if name in _keywords(function)}
        for function in (fit, price)
    )
    if unknown := sorted(set(options) - set(fitting) - set(terms)):
        raise InputError(f"{unknown[0]} is not a keyword of calib.fit or of calib.price")
    return fitting, terms


def _keywords(function: Any) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
