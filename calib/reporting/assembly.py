"""`calib.report`: price what was asked for, and put the sections in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calib.files.atomic import PathLike, atomic_path, check_writable
from calib.fitting.comparison import compare
from calib.plotting import house_style
from calib.quoting.bonds import BondQuote, bond
from calib.quoting.catbonds import CatbondQuote
from calib.quoting.premiums import price
from calib.quoting.quote import Quote
from calib.quoting.rate_draws import has_arrivals
from calib.quoting.ruin import Ruin
from calib.quoting.triggers import TriggerQuote
from calib.reporting import capital_sections, check_sections, history_sections, premium_sections
from calib.reporting.page import Bullets, Section, alert, render
from calib.reporting.parameter_words import parameters
from calib.sources.comparison import Comparison
from calib.sources.fit import Fit
from calib.sources.loading import load
from calib.sources.rates_fit import RatesFit
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import model_name, span
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower

Extra = Ruin | TriggerQuote | CatbondQuote
_EXTRA_SECTIONS: dict[type, Any] = {
    Ruin: capital_sections.ruin_section,
    TriggerQuote: capital_sections.trigger_section,
    CatbondQuote: capital_sections.catbond_section,
}


@dataclass(frozen=True)
class Report:
    """Where the page was written, and the quotes on it: the one used, and one for each model."""

    path: Path
    quote: Quote | None
    quotes: dict[str, Quote]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Subject:
    """What a report is about: claims with the models that rival theirs, and a rate."""

    source: Source | None
    rates: Source | None
    rivals: dict[str, Fit] = field(default_factory=dict)
    comparison: Comparison | None = None


def report(
    sources: Source | PathLike | Sequence[Source | PathLike],
    contract: Contract | Sequence[Contract] | None = None,
    *,
    output: PathLike = "report.html",
    extras: Sequence[Extra] = (),
    seed: int = 0,
    **options: Any,
) -> Report:
    """Write one self-contained HTML page on a contract, and on bonds if a source has a rate.

    Of several fits of the same claims, the one that `calib.compare` chooses is used. `options`
    are the keywords of `calib.price`. Each of `extras`, a result of `calib.ruin`, `calib.trigger`
    or `calib.catbond`, gets a section.
    """
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    path = check_writable(output, *(each for each in given if isinstance(each, str | Path)))
    return write_report(subject_of(given), contract, path, extras, {**options, "seed": seed})


def subject_of(sources: Sequence[Any]) -> Subject:
    loaded = [load(each) for each in sources]
    claims = [each for each in loaded if has_arrivals(each) or each.loss]
    rates = [s for s in loaded if isinstance(s, RatesFit) or getattr(s, "rates", None)]
    if len(rates) > 1 or not (claims or rates):
        raise InputError("a report takes fits of one set of claims, and at most one rate model")
    rate = rates[0] if rates else None
    claims = [each for each in claims if each is not rate] or claims
    fits = [each for each in claims if isinstance(each, Fit)]
    if len(claims) > 1 and len(fits) < len(claims):
        raise InputError("a report can compare several fits, but takes only one model file")
    if not fits:
        return Subject(claims[0] if claims else None, rate)
    chosen, comparison = fits[0], fits[0].comparison
    if len(fits) > 1:
        comparison = compare(fits)
        chosen = next(fits[r.position] for r in comparison.ranking if r.model == comparison.choice)
    rivals = {each.model: each for each in (*chosen.alternatives, *fits)}
    del rivals[chosen.model]
    return Subject(chosen, rate, rivals, comparison)


def write_report(
    subject: Subject,
    contract: Contract | Sequence[Contract] | None,
    path: Path,
    extras: Sequence[Extra],
    options: dict[str, Any],
) -> Report:
    source, tower = subject.source, as_tower(contract)
    if any(type(extra) not in _EXTRA_SECTIONS for extra in extras):
        raise InputError("extras must be results of calib.ruin, calib.trigger or calib.catbond")
    quote = None
    quotes: dict[str, Quote] = {}
    doubts: list[str] = []
    if source and (source.loss or source.risks(1)[0].severity):
        quote = price(source, tower, **options)
        quotes, doubts = _rival_quotes(subject, quote, tower, options)
    elif tower != (Contract(),):
        raise InputError("a contract needs claim sizes, and no source here has any")
    bonds = _bonds(subject, options.get("draws", DEFAULT_DRAWS))

    warnings = [*_sentences([source, quote], "warnings"), *doubts]

    def warned(section: Section, result: Extra | BondQuote) -> Section:
        """A section with its own warnings, apart from those that the price already gave."""
        own = [text for text in result.warnings if text not in warnings]
        warnings.extend(own)
        return replace(section, blocks=[*section.blocks, *alert(own)])

    poisson = quotes.get("poisson") if "poisson" in subject.rivals else None
    with house_style():
        sections = []
        if source and quote:
            about = options.get("principle"), source.claims, tuple(warnings)
            sections.append(premium_sections.answer(quote, poisson, *about))
            sections.append(premium_sections.uncertainty(quote, poisson))
        elif warnings:
            sections.append(Section("Warnings", alert(warnings)))
        sections += [warned(_EXTRA_SECTIONS[type(extra)](extra), extra) for extra in extras]
        if isinstance(source, Fit):
            sections += _fit_sections(source, subject, quotes, tower, options["seed"])
        if bonds and subject.rates:
            sections.append(warned(capital_sections.bond_section(bonds, subject.rates), bonds))
    results = [source, quote, *extras, bonds, subject.rates]
    if notes := _sentences(results, "notes"):
        sections.append(Section("What was assumed", [Bullets("", notes)]))
    page = render(*_titles(source, quote), sections)
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return Report(path, quote, quotes, tuple(warnings))


def _bonds(subject: Subject, draws: int) -> BondQuote | None:
    """The curve, from a rate that jumps at the claims if its model says so."""
    source, rates = subject.source, subject.rates
    if rates is None:
        return None
    if source and has_arrivals(source) and rates.rate_models(1)[0].follows_arrivals:
        return bond(source, rates=rates, draws=draws)
    return bond(rates, draws=draws)


def _rival_quotes(
    subject: Subject, quote: Quote, tower: Sequence[Contract], options: dict[str, Any]
) -> tuple[dict[str, Quote], list[str]]:
    """Each model's quote under the same loading, and why any has none."""
    if not isinstance(subject.source, Fit):
        return {}, []
    quotes, doubts = {subject.source.model: quote}, []
    same_terms = {**options, "esscher": quote.esscher, "market": None, "stress": None}
    for name, rival in subject.rivals.items():
        try:
            quotes[name] = price(rival, tower, **same_terms)
        except InputError as error:
            doubts.append(f"The {name} model could not be priced for comparison: {error}.")
    return quotes, doubts


def _fit_sections(
    fit: Fit, subject: Subject, quotes: dict[str, Quote], tower: Sequence[Contract], seed: int
) -> Iterator[Section]:
    yield history_sections.data(fit.claims, tower)
    yield history_sections.intensity(fit)
    yield parameters(fit)
    if subject.comparison:
        yield premium_sections.choice(subject.comparison, quotes, fit.model)
    yield check_sections.checks(fit, subject.rivals.get("poisson"), seed)
    yield check_sections.diagnostics(fit)


def _sentences(results: Sequence[Any], kind: str) -> list[str]:
    return list(dict.fromkeys(text for each in results for text in getattr(each, kind, ())))


def _titles(source: Source | None, quote: Quote | None) -> tuple[str, str]:
    title = (
        f"{quote.title[:1].upper()}{quote.title[1:]}, for {span(quote.horizon)}" if quote else ""
    )
    if not isinstance(source, Fit):
        return title or "Bond prices", "From a model file" if source else "From a rate model"
    claims = source.claims
    about = f"{claims.name}: {len(claims):,} claims from {claims.start} to {claims.end}"
    return title or "Claim arrivals", f"{about}. Model: {model_name(source.model)}."
