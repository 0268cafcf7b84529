"""`calib.sensitivity`: fit and price again under each other choice."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

from calib.console import announce
from calib.fitting.specification import fit
from calib.quoting.premium.price import premium_of, price
from calib.quoting.premium.quote import Quote
from calib.reading.claims import Claims
from calib.sensitivities import variants
from calib.sensitivities.result import Choice, NotRun, Sensitivity
from calib.sensitivities.variants import Variant
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower

QUICK_DRAWS = 200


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
    """Price a contract again under other thresholds, windows, calendars, size laws and models of
    arrivals, and without the largest claim and the worst year.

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
        raise InputError("a premium needs claim sizes: give claims with amounts, and a size law")
    quick = QUICK_DRAWS if method == "mle" else None
    fitting |= {"method": method, "draws": quick if draws is None else draws, "seed": seed}
    terms |= {"draws": QUICK_DRAWS if draws is None else draws, "seed": seed, "contract": contract}
    as_tower(contract)  # A mistaken contract is refused before the wait.
    base = fit(claims, **fitting, progress=progress)
    quote = price(base, **terms)
    study = Study.around(base, quote, fitting, terms)
    premium, said, tried = premium_in(quote), _method(quote), study.variants(claims)
    if len(base.weights) == 1:
        result = study.compared(premium, tried, progress=progress)
    else:
        fits = [each for each in (base.alone, *base.alternatives) if each.model in base.weights]
        own = {each.model: premium_of(each, **study.terms) for each in fits}
        known = model_choices(own, base.weights, premium)
        tried = (each for each in tried if each.words not in map(variants.model_words, own))
        result = study.compared(own[base.model], tried, progress=progress)
        # Another model replaces the whole average, so its premium stands as it is.
        known += [
            replace(each, change=relative_change(each.premium, premium))
            for each in result.choices
            if each.kind == "arrivals"
        ]
        rest = [each for each in applied(result, premium).choices if each.kind != "arrivals"]
        result = replace(result, premium=premium, choices=by_effect([*known, *rest]))
        said += f" Effects are measured on {base.model}, and applied to the average of the models."
    notes = (*base.notes, *quote.notes, said)
    return replace(result, title=quote.title, method=said, notes=notes, warnings=quote.warnings)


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


def premium_in(quote: Quote) -> Estimate:
    """The premium that is compared: the stressed one, if claims were forced."""
    return (quote.stressed or quote).premium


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
        held = {"model": base.model, "calendar": ",".join(named) or "none", "progress": False}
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
        yield from variants.size_laws(used, self.priors)
        yield from variants.models(self.fitting["model"], self.priors)
        yield variants.without_largest(claims)
        yield variants.without_worst_year(claims, self.tower, self.money)

    def priced(self, variant: Variant) -> tuple[Estimate, tuple[str, ...]]:
        """The premium, and the warnings that only this fit gives."""
        if variant.reason:
            raise InputError(variant.reason)
        claims = self.claims if variant.claims is None else variant.claims
        other = fit(claims, **{**self.fitting, **variant.keywords})
        own = tuple(text for text in other.warnings if text not in self.base.warnings)
        return premium_of(other, **self.terms), own

    def compared(
        self, premium: Estimate, tried: Iterable[Variant], progress: bool = False
    ) -> Sensitivity:
        """Each variant's premium against `premium`."""
        choices, not_run, queue = [], [], list(tried)
        for place, variant in enumerate(queue, 1):
            if progress and not variant.reason:
                announce(f"{place} of {len(queue)}. {variant.words}…")
            try:
                found, warnings = self.priced(variant)
            except InputError as error:
                not_run.append(NotRun(variant.words, str(error)))
            else:
                change = relative_change(found, premium)
                choices.append(Choice(variant.words, variant.kind, found, change, warnings))
        return Sensitivity("", premium, by_effect(choices), tuple(not_run))


def model_choices(
    premiums: Mapping[str, Estimate], weights: Mapping[str, float], premium: Estimate
) -> list[Choice]:
    """Each model's own premium, beside its share in the `premium` as it stands."""
    shares = {name: f" ({weight:.0%} of the draws)" for name, weight in weights.items()}
    return [
        Choice(
            variants.model_words(name) + shares.get(name, ""),
            "arrivals",
            own,
            relative_change(own, premium),
        )
        for name, own in premiums.items()
    ]


def applied(found: Sensitivity, premium: Estimate) -> Sensitivity:
    """The changes that were `found` around another premium, as multiples of this one."""
    scale = premium.mean / found.premium.mean if 0 < found.premium.mean < math.inf else 1.0
    choices = tuple(
        replace(each, premium=Estimate(*(scale * value for value in astuple(each.premium))))
        for each in found.choices
    )
    return replace(found, premium=premium, choices=choices)


def relative_change(premium: Estimate, base: Estimate) -> float | None:
    return premium.mean / base.mean - 1 if 0 < base.mean < math.inf else None


def by_effect(choices: Iterable[Choice]) -> tuple[Choice, ...]:
    def effect(each: Choice) -> float:
        return each.premium.mean if each.change is None else abs(each.change)

    return tuple(sorted(choices, key=effect, reverse=True))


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
