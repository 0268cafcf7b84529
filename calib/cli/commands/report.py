from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.command import Output, Seed, Verbose
from calib.cli.curve_flags import CurveFlags
from calib.cli.price_flags import PriceFlags
from calib.cli.printing import Brief
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.reporting.capital_sections import Extra
    from calib.reporting.subject import Subject
    from pricing.contracts import Contract

_BOND_TERMS = (
    *("inception", "annual", "level", "esscher", "principle", "minimum_rate_on_line"),
    *("draws", "seed", "discount", "rates", "market_price_of_risk"),
    *CurveFlags().curve_options(),
)


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Further sections")


@dataclass(frozen=True)
class ExtraFlags:
    premium_rate: Annotated[
        float | None, _flag("AMOUNT", "Add ruin within the horizon, at this income a year.")
    ] = None
    capital: Annotated[float | None, _flag("AMOUNT", "The surplus that ruin starts from.")] = None
    trigger: Annotated[
        str | None,
        _flag("LAYER", "Add a cover that pays the per-claim layer if all claims hit this."),
    ] = None
    catbond: Annotated[
        float | None, _flag("YEARS", "Add a catastrophe bond of this term on the layer.")
    ] = None
    coupon: Annotated[float, _flag("RATE", "That bond's coupon, as a decimal a year.")] = 0.0

    def results(self, subject: "Subject", terms: PriceFlags, seed: int) -> "list[Extra]":
        if self.capital is not None and self.premium_rate is None:
            raise InputError("--capital needs --premium-rate")
        if self.coupon and self.catbond is None:
            raise InputError("--coupon needs --catbond")
        asked = {
            "--premium-rate": (self.premium_rate, self._ruin),
            "--trigger": (self.trigger, self._trigger),
            "--catbond": (self.catbond, self._catbond),
        }
        found = []
        for flag, (value, result) in asked.items():
            if value is None:
                continue
            if subject.source is None:
                raise InputError(f"{flag} needs a fit or model of claims")
            options = {**terms.options(), "seed": seed}
            found.append(result(subject, terms.contract(), options))
        return found

    def _ruin(self, subject: "Subject", _: "list[Contract]", options: dict[str, Any]) -> "Extra":
        from calib.quoting.ruin.ruin import ruin

        assert subject.source and self.premium_rate is not None
        terms = _picked(options, "horizon", "inception", "seed")
        terms |= {"capital": self.capital, "target": 0.005, "start_level": options["level"]}
        return ruin(subject.source, premium_rate=self.premium_rate, **terms)

    def _trigger(
        self, subject: "Subject", tower: "list[Contract]", options: dict[str, Any]
    ) -> "Extra":
        from calib.quoting.triggers.trigger import trigger
        from pricing import Layer, TriggeredCover
        from pricing.contracts import WHOLE

        assert subject.source and self.trigger is not None
        layer = _only(tower, "--trigger")
        unknown = _picked(options, "annual", "market_curve", "rates")
        unknown |= {"per_event": layer.per_event, "share": layer.share != 1}
        unknown |= {"aggregate": layer.aggregate != WHOLE}
        _refuse("--trigger", unknown | {"reinstatements": layer.reinstatements is not None})
        cover = TriggeredCover(Layer.parse(self.trigger), paid=layer.per_claim)
        terms = _picked(options, "horizon", "discount", "discount_terms", "inception", "seed")
        return trigger(subject.source, cover, start_level=options["level"], **terms)

    def _catbond(
        self, subject: "Subject", tower: "list[Contract]", options: dict[str, Any]
    ) -> "Extra":
        from calib.quoting.catbonds.catbond import catbond
        from pricing.contracts import WHOLE

        assert subject.source and self.catbond is not None
        layer = _only(tower, "--catbond")
        _refuse("--catbond", {"discount_terms": options["discount_terms"] != "nominal"})
        # The principal stands for all the cover, with whatever is reinstated.
        layers = {
            "per_claim": layer.per_claim,
            "per_event": layer.per_event,
            "aggregate": layer.annual,
        }
        terms = _picked({name: each for name, each in layers.items() if each != WHOLE}, *layers)
        if layer.per_event:
            terms |= {"hours": layer.hours, "least_claims": layer.least_claims}
        terms |= _picked(options, *_BOND_TERMS)
        if subject.rates and "rates" not in terms:
            terms |= {"rates": subject.rates, "discount": None}
        elif not terms.keys() & {"rates", "market_curve"}:
            terms.setdefault("discount", 0.0)
        return catbond(subject.source, self.catbond, coupon=self.coupon, **terms)


def _picked(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) is not None}


def _only(tower: "list[Contract]", flag: str) -> "Contract":
    if len(tower) > 1:
        raise InputError(f"{flag} takes one layer, not a tower")
    return tower[0]


def _refuse(flag: str, terms: dict[str, Any]) -> None:
    for name in (name for name, value in terms.items() if value):
        raise InputError(
            f"the section that {flag} adds cannot follow --{name.replace('_', '-')}: leave one out"
        )


def run(
    fits: Annotated[
        list[str],
        typer.Argument(metavar="FIT...", help="Fits of the same claims, or a model; and of rates."),
    ],
    terms: PriceFlags,
    extras: ExtraFlags,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="NAME.html, or NAME.xlsx.")
    ] = "report.html",
    sensitivity: Annotated[
        str, _flag("DEPTH", "What could move the price: quick, full (a minute or so) or none.")
    ] = "quick",
    seed: Seed = 0,
    verbose: Verbose = False,
) -> Output:
    """Write a self-contained page, or a workbook: the premium first, and then the evidence."""
    from calib.reporting.assembly import report_path, write_report
    from calib.reporting.subject import subject_of

    path = report_path(
        output,
        *fits,
        *filter(None, [terms.programme, terms.rates, terms.market_curve, terms.profile]),
    )
    contract, options = terms.contract(), {**terms.options(), "seed": seed}
    subject = subject_of(fits)
    further = extras.results(subject, terms, seed)
    report = write_report(subject, contract, path, further, options, sensitivity)
    brief = None if verbose else Brief(subject.source.claims_total if subject.source else 0.0)
    shown = [f"Report: {report.path}"]
    return Output({"report": str(report.path)}, shown, report.warnings, brief=brief)
