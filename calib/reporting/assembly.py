"""`calib.report`: price what was asked for, and put the sections in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.files.atomic import PathLike, atomic_path, check_writable
from calib.quoting.premium.price import price, price_of_rival
from calib.quoting.premium.quote import Quote
from calib.reporting import check_sections, experience_sections, history_sections, opening
from calib.reporting.events_section import events_section
from calib.reporting.layer_sections import claims_sheets, layer_sections
from calib.reporting.line_sections import account_section, dependence_section
from calib.reporting.page import Bullets, Document, Section, alert
from calib.reporting.parameter_words import parameters
from calib.reporting.premium_sections import choice, sensitivity_section, uncertainty
from calib.reporting.subject import Subject, subject_of
from calib.sensitivities.of_fit import DEPTHS, sensitivity_of
from calib.sensitivities.refitting import same_loading
from calib.sensitivities.result import Sensitivity
from calib.sources.fit import Fit
from calib.sources.loading import SourceLike
from calib.wording import listed, model_name, slip, span
from likelihoods.checks import one_of
from likelihoods.errors import InputError
from pricing.contracts import Contract, as_tower
from pricing.risk import Risk

if TYPE_CHECKING:
    from calib.reporting.capital_sections import Extra

Cover = Contract | Sequence[Contract] | None
_PREMIUM_ONLY = (
    *("principle", "esscher", "market", "stress", "brokerage", "expenses", "inception"),
    *("level", "offered", "profile", "minimum_rate_on_line", "cedant", "currency"),
)


@dataclass(frozen=True)
class Report:
    """Where it was written, and the quotes in it: the one used, and one for each model."""

    path: Path
    quote: Quote | None
    quotes: dict[str, Quote]
    warnings: tuple[str, ...]
    sensitivity: Sensitivity | None = None


def report(
    sources: SourceLike | Sequence[SourceLike],
    contract: Contract | Sequence[Contract] | None = None,
    *,
    output: PathLike = "report.html",
    extras: Sequence[Extra] = (),
    sensitivity: str = "quick",
    seed: int = 0,
    **options: Any,
) -> Report:
    """Write a report on a contract, and on bonds if a source has a rate.

    Args:
        sources: A fit or a model file, with at most one rate model. Of several fits of the same
            claims, the one that `calib.compare` chooses is used.
        contract: A contract or a tower, as for `calib.price`.
        output: A workbook if its name ends in .xlsx, and otherwise one self-contained HTML page.
        extras: Results of `calib.ruin`, `calib.trigger` or `calib.catbond`. Each gets a section.
        sensitivity: How other choices are priced for a fit: quick, full or none.
        seed: The seed of whatever is simulated.
        **options: The other keywords of `calib.price`.

    Returns:
        The path, the quotes and the warnings.
    """
    several = isinstance(sources, list | tuple) and not any(isinstance(s, Risk) for s in sources)
    given: list[Any] = list(sources) if several else [sources]  # type: ignore[arg-type]
    files = [each for each in (*given, options.get("profile")) if isinstance(each, str | Path)]
    path = report_path(output, *files)
    terms = {**options, "seed": seed}
    return write_report(subject_of(given), contract, path, extras, terms, sensitivity)


def report_path(output: PathLike, *inputs: PathLike) -> Path:
    """The path, if a report can be written there under a name that will not mislead."""
    path = check_writable(output, *inputs)
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".csv", ".pdf", ".docx"):
        raise InputError(
            f"cannot write {path}: a report is a page (.html) or a workbook (.xlsx). For a PDF, "
            "print the page"
        )
    return path


def write_report(
    subject: Subject,
    contract: Cover,
    path: Path,
    extras: Sequence[Extra],
    options: dict[str, Any],
    depth: str = "quick",
) -> Report:
    depth = one_of("sensitivity", depth, DEPTHS)
    further = _further(subject, extras, options)
    priced = _priced(subject, contract, path, options, depth)
    sections = list(_price_sections(subject, priced))
    warnings = list(priced.warnings)
    for result, section in further:
        own = [text for text in result.warnings if text not in warnings]
        warnings += own
        sections.append(replace(section, blocks=[*section.blocks, *alert(own)]))
    results = [subject.source, priced.quote, *(result for result, _ in further), subject.rates]
    said = {"Warnings": warnings, "Notes": _sentences(results, "notes")}
    if lists := [Bullets(kind, list(map(slip, each))) for kind, each in said.items() if each]:
        sections.append(Section("What was assumed", lists))
    if priced.quote:
        sections += claims_sheets(priced.quote)
    if isinstance(fit := subject.source, Fit):
        sections += _fit_sections(fit, subject, priced, options["seed"])
    currency = priced.quote.currency if priced.quote else None
    _write(Document(*_titles(subject, priced.quote), sections, currency), path)
    return replace(priced, warnings=tuple(warnings))


def _write(document: Document, path: Path) -> None:
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".xlsx":
            from calib.reporting.workbook import write_workbook

            write_workbook(document, draft)
        else:
            from calib.reporting.html_page import write_page

            write_page(document, draft)


def _further(
    subject: Subject, extras: Sequence[Extra], options: dict[str, Any]
) -> list[tuple[Any, Section]]:
    """Each extra result, and then any bonds, with its section."""
    if not (extras or subject.rates):
        return []
    from calib.reporting import capital_sections

    found: list[tuple[Any, Section]] = [(x, capital_sections.section_of(x)) for x in extras]
    if subject.rates:
        bonds = capital_sections.bonds_of(subject, options)
        found.append((bonds, capital_sections.bond_section(bonds, subject.rates)))
    return found


def _priced(
    subject: Subject, contract: Cover, path: Path, options: dict[str, Any], depth: str
) -> Report:
    """The quotes, what could move them, and all that may be wrong with them."""
    source, quote, moves = subject.source, None, None
    quotes: dict[str, Quote] = {}
    warnings: list[str] = []
    if source and (source.loss or source.risks(1)[0].severity):
        quote = price(source, contract, **options)
    elif as_tower(contract) != (Contract(),) or options.get("programme"):
        raise InputError("a contract needs claim sizes, and no source here has any")
    elif unused := [name for name in _PREMIUM_ONLY if options.get(name)]:
        warnings.append(f"No source has claim sizes, so there is no premium for --{unused[0]}.")
    if isinstance(source, Fit) and quote:
        others, warnings = _other_quotes(subject, contract, same_loading(quote, options))
        quotes = {source.model: quote, **others}
        if depth != "none":
            moves = sensitivity_of(
                source, quote, others, {**options, "contract": contract}, full=depth == "full"
            )
    elif depth == "full":
        raise InputError("--sensitivity needs a fit to claims with amounts, which it fits again")
    said = (*_sentences([quote or source], "warnings"), *warnings)
    return Report(path, quote, quotes, said, moves)


def _other_quotes(
    subject: Subject, contract: Cover, terms: dict[str, Any]
) -> tuple[dict[str, Quote], list[str]]:
    """Each other model's quote under the same loading, and why any has none."""
    quotes, warnings, terms = {}, [], {**terms, "stress": None}
    for name, other in subject.alternatives.items():
        try:
            quotes[name] = price_of_rival(other, contract, **terms)
        except InputError as error:
            warnings.append(f"The {name} model could not be priced for comparison: {error}.")
    return quotes, warnings


def _price_sections(subject: Subject, priced: Report) -> Iterator[Section]:
    """In the order that an underwriter reads."""
    if not (subject.source and (quote := priced.quote)):
        if priced.warnings:
            yield Section("Warnings", alert(priced.warnings))
        if isinstance(subject.source, Fit):
            yield history_sections.data(subject.source.claims.as_reported())
        return
    claims = subject.source.claims
    poisson = priced.quotes.get("poisson") if "poisson" in subject.alternatives else None
    box = alert(priced.warnings, quote.notes, quote.claims_total)
    yield opening.answer(quote, poisson, claims, box)
    yield from layer_sections(quote, priced.sensitivity)
    if quote.account:
        yield account_section(quote, quote.account)
    if experience := quote.experience:
        if experience.bridge:
            yield experience_sections.bridge_section(experience.bridge)
        yield experience_sections.as_if_section(quote, experience)
    if claims:
        largest = experience_sections.largest_claims(experience) if experience else None
        yield history_sections.data(
            claims.as_reported(), quote.contracts, quote.money_factor, largest
        )
    if quote.events:
        yield events_section(quote.events)
    if priced.sensitivity:
        yield sensitivity_section(priced.sensitivity.signed())
    yield uncertainty(quote, poisson)


def _fit_sections(fit: Fit, subject: Subject, priced: Report, seed: int) -> Iterator[Section]:
    quote, mixed, fit = priced.quote, fit, fit.alone
    if len(mixed.weights) > 1:
        text = (
            f"The price shares its draws among {mixed.models_in_words}. The rest of this page "
            f"describes and checks {fit.model}, which has the most."
        )
        yield Section("The models", [text])
    if fit.lines:
        yield dependence_section(fit.lines)
        fit = fit.amended(lines=None)  # The rest describes and checks the account as a whole.
    yield history_sections.intensity(fit, quote.start + quote.horizon if quote else 1.0)
    yield parameters(fit)
    if subject.comparison:
        yield choice(subject, mixed, quote, priced.quotes)
    layers = [each.per_claim for each in quote.contracts] if quote else []
    yield check_sections.checks(fit, subject.alternatives.get("poisson"), layers, seed)
    yield check_sections.diagnostics(fit)


def _sentences(results: Sequence[Any], kind: str) -> list[str]:
    return list(dict.fromkeys(text for each in results for text in getattr(each, kind, ())))


def _titles(subject: Subject, quote: Quote | None) -> tuple[str, str]:
    source = subject.source
    title = ""
    if quote:
        cover = f"{len(quote.layers)} layers" if len(quote.title) > 60 and quote.layers else ""
        cover = cover or slip(quote.title)
        title = f"{cover[:1].upper()}{cover[1:]}, for {span(quote.horizon)}"
        title = f"{quote.cedant}: {title}" if quote.cedant else title
    if not isinstance(source, Fit):
        return title or "Bond prices", "From given parameters" if source else "From a rate model"
    claims = source.claims
    rows = "claims" if claims.members is None else "events"
    about = f"{claims.name}: {len(claims):,} {rows} from {claims.start} to {claims.end}"
    models = listed([model_name(name) for name in source.weights])
    return title or "Claim arrivals", f"{about}. Model: {models}."
