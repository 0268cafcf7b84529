from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.command import Output, Seed
from calib.cli.price_flags import PriceFlags
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.reporting.assembly import Extra, Subject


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
        import calib
        from pricing import Layer, TriggeredCover

        if self.capital is not None and self.premium_rate is None:
            raise InputError("--capital needs --premium-rate")
        if self.premium_rate is None and self.trigger is None and self.catbond is None:
            return []
        if (source := subject.source) is None:
            raise InputError("ruin, a trigger or a catastrophe bond needs a fit or model of claims")
        layer, *above = terms.contract()
        if above and (self.trigger or self.catbond):
            raise InputError("--trigger and --catbond take one layer, not a tower")
        found: list[Extra] = []
        common: dict[str, Any] = {"horizon": terms.horizon, "seed": seed}
        if self.premium_rate is not None:
            common_ruin = {"capital": self.capital, "target": 0.005, **common}
            found.append(calib.ruin(source, premium_rate=self.premium_rate, **common_ruin))
        if self.trigger is not None:
            cover = TriggeredCover(Layer.parse(self.trigger), paid=layer.per_claim)
            found.append(calib.trigger(source, cover, discount=terms.discount, **common))
        if self.catbond is not None:
            bond = calib.catbond(
                source,
                self.catbond,
                aggregate=layer.aggregate if terms.aggregate else None,
                per_claim=layer.per_claim if terms.per_claim else None,
                coupon=self.coupon,
                discount=None if subject.rates else terms.discount,
                rates=subject.rates,
                esscher=terms.options()["esscher"],
                draws=terms.draws,
                seed=seed,
            )
            found.append(bond)
        return found


def run(
    fits: Annotated[
        list[str],
        typer.Argument(metavar="FIT...", help="Fits of the same claims, or a model; and of rates."),
    ],
    terms: PriceFlags,
    extras: ExtraFlags,
    output: Annotated[str, typer.Option("--output", "-o", metavar="HTML")] = "report.html",
    seed: Seed = 0,
) -> Output:
    """Write one self-contained HTML page: the premium first, and then the evidence."""
    from calib.files.atomic import check_writable
    from calib.reporting.assembly import subject_of, write_report

    path = check_writable(output, *fits)
    contract, options = terms.contract(), {**terms.options(), "seed": seed}
    subject = subject_of(fits)
    report = write_report(subject, contract, path, extras.results(subject, terms, seed), options)
    return Output({"report": str(report.path)}, [f"Report: {report.path}"], report.warnings)
