from __future__ import annotations

from typing import TYPE_CHECKING

import calib
import pricing
from calib.cli.command import Flag, Options, Output, command, panel
from calib.cli.flags import CURVE, DRAWS, PRICE, SEED, VERBOSE
from calib.cli.options import price_options, tower_of
from calib.cli.printing import Brief
from calib.wording import flag_of
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.reporting.capital_sections import Extra
    from calib.reporting.subject import Subject

_BOND_TERMS = (
    *("inception", "annual", "level", "esscher", "principle", "minimum_rate_on_line"),
    *("draws", "seed", "discount", "rates", "market_price_of_risk", *CURVE),
)
_EXTRAS = panel(
    "Further sections",
    Flag("--premium-rate AMOUNT", "Add ruin within the horizon, at this income a year.", float),
    Flag("--capital AMOUNT", "The surplus that ruin starts from.", float),
    Flag("--trigger LAYER", "Add a cover that pays the per-claim layer if all claims hit this."),
    Flag("--catbond YEARS", "Add a catastrophe bond of this term on the layer.", float),
    Flag("--coupon RATE", "That bond's coupon, as a decimal a year.", 0.0),
    Flag(
        "--sensitivity DEPTH",
        "What could move the price: quick, full (a minute or so) or none.",
        "quick",
    ),
)


@command(
    Flag(
        "fits FIT...",
        "Fits of the same claims, or a model; and of rates.",
        list[str],
        required=True,
    ),
    Flag("--output -o FILE", "NAME.html, or NAME.xlsx.", "report.html"),
    VERBOSE,
    terms=PRICE | panel(None, DRAWS, SEED),
    extras=_EXTRAS,
)
def run(fits: list[str], terms: Options, extras: Options, output: str, verbose: bool) -> Output:
    """Write a self-contained page, or a workbook: the premium first, and then the evidence."""
    from calib.reporting.assembly import report_path, write_report
    from calib.reporting.subject import subject_of

    files = (terms[name] for name in ("programme", "rates", "market_curve", "profile"))
    path = report_path(output, *fits, *filter(None, files))
    tower, options = tower_of(terms), price_options(terms)
    subject = subject_of(fits)
    further = _further(subject, tower, options, extras)
    report = write_report(subject, tower, path, further, options, extras["sensitivity"])
    brief = None if verbose else Brief(subject.source.claims_total if subject.source else 0.0)
    shown = [f"Report: {report.path}"]
    return Output({"report": str(report.path)}, shown, report.warnings, brief=brief)


def _further(
    subject: Subject, tower: list[pricing.Contract], options: Options, extras: Options
) -> list[Extra]:
    if extras["capital"] is not None and extras["premium_rate"] is None:
        raise InputError("--capital needs --premium-rate")
    if extras["coupon"] and extras["catbond"] is None:
        raise InputError("--coupon needs --catbond")
    found = []
    for name, result in (("premium_rate", _ruin), ("trigger", _trigger), ("catbond", _catbond)):
        if extras[name] is None:
            continue
        if subject.source is None:
            raise InputError(f"{flag_of(name)} needs a fit or model of claims")
        if len(tower) > 1 and result is not _ruin:
            raise InputError(f"{flag_of(name)} takes one layer, not a tower")
        found.append(result(subject, tower[0], options | extras))
    return found


def _ruin(subject: Subject, _: pricing.Contract, options: Options) -> Extra:
    assert subject.source
    terms = _given(options, "premium_rate", "capital", "horizon", "inception", "seed")
    return calib.ruin(subject.source, target=0.005, start_level=options["level"], **terms)


def _trigger(subject: Subject, layer: pricing.Contract, options: Options) -> Extra:
    from pricing.contracts import WHOLE

    assert subject.source
    unknown = _given(options, "annual", "market_curve", "rates")
    unknown |= {"per_event": layer.per_event, "share": layer.share != 1}
    unknown |= {"aggregate": layer.aggregate != WHOLE}
    _refuse("--trigger", unknown | {"reinstatements": layer.reinstatements is not None})
    cover = pricing.TriggeredCover(pricing.Layer.parse(options["trigger"]), paid=layer.per_claim)
    terms = _given(options, "horizon", "discount", "discount_terms", "inception", "seed")
    return calib.trigger(subject.source, cover, start_level=options["level"], **terms)


def _catbond(subject: Subject, layer: pricing.Contract, options: Options) -> Extra:
    from pricing.contracts import WHOLE

    assert subject.source
    _refuse("--catbond", {"discount_terms": options["discount_terms"] != "nominal"})
    # The principal stands for all the cover, with whatever is reinstated.
    layers = {"per_claim": layer.per_claim, "per_event": layer.per_event, "aggregate": layer.annual}
    terms: Options = {name: each for name, each in layers.items() if each not in (None, WHOLE)}
    if layer.per_event:
        terms |= {"hours": layer.hours, "least_claims": layer.least_claims}
    terms |= _given(options, "coupon", *_BOND_TERMS)
    if subject.rates and "rates" not in terms:
        terms |= {"rates": subject.rates, "discount": None}
    elif not terms.keys() & {"rates", "market_curve"}:
        terms.setdefault("discount", 0.0)
    return calib.catbond(subject.source, options["catbond"], **terms)


def _given(options: Options, *names: str) -> Options:
    return {name: options[name] for name in names if options.get(name) is not None}


def _refuse(flag: str, terms: Options) -> None:
    for name in filter(terms.get, terms):
        raise InputError(
            f"the section that {flag} adds cannot follow {flag_of(name)}: leave one out"
        )
