"""The flags that say how to fit, shared by every command that fits."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from calib.cli.command import Seed
from calib.cli.display import table
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.sources.comparison import Comparison
    from calib.sources.parameter import Parameter


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Fitting")


@dataclass(frozen=True)
class SamplingFlags:
    """How a fit is run, whatever it is a fit of."""

    method: Annotated[
        str,
        _flag("NAME", "nuts samples the posterior, mle is quick, moments is for binned counts."),
    ] = "nuts"
    draws: Annotated[
        int | None, _flag("N", "Draws for each chain. By default 500, or 1,000 if those mix badly.")
    ] = None
    chains: Annotated[int, _flag("N", "The number of chains.")] = 4
    prior: Annotated[
        list[str] | None, _flag("NAME=PRIOR", "Replace a prior: 'branching=beta(2,8)'. Repeatable.")
    ] = None
    seed: Seed = 0

    def options(self) -> dict[str, Any]:
        """The flags as keywords of the function that fits."""
        options, priors = asdict(self), {}
        for text in options.pop("prior") or ():
            name, equals, law = (part.strip() for part in text.replace("~", "=").partition("="))
            if not equals:
                raise InputError(f"write --prior like 'branching=beta(2,8)', not {text!r}")
            if name in priors:
                raise InputError(f"--prior is given twice for {name}")
            priors[name] = law
        return {**options, "priors": priors}


@dataclass(frozen=True)
class FitFlags(SamplingFlags):
    """The keywords of `calib.fit`."""

    model: Annotated[
        str,
        _flag(
            "NAME",
            "poisson, hawkes, shot-noise, dcp, regime, mmpp, power-law, storms or auto. "
            "With --line-column, hawkes lets lines excite each other, and independent does not.",
        ),
    ] = "auto"
    severity: Annotated[
        str,
        _flag(
            "FAMILY",
            "auto (averaged tails), best (one family), exponential, gamma, weibull, lognormal, "
            "gpd, pareto, spliced, markov or none.",
        ),
    ] = "auto"
    calendar: Annotated[
        str, _flag("TERMS", "Any of level,trend,season,weekday, or none or auto.")
    ] = "auto"
    regimes: Annotated[int, _flag("N", "The number of regimes of the regime model.")] = 2
    largest_storm: Annotated[
        int | None,
        _flag("N", "The most claims that one storm can have. By default 10 times the most seen."),
    ] = None
    splice: Annotated[float | None, _flag("AMOUNT", "Where the tail of spliced sizes starts.")] = (
        None
    )
    bands: Annotated[int | None, _flag("N", "The number of bands of markov sizes.")] = None
    spread: Annotated[
        bool | None,
        typer.Option(
            "--spread/--no-spread",
            help="Spread dated claims over their day, or insist on exact daily counts.",
            rich_help_panel="Fitting",
            show_default=False,
        ),
    ] = None
    develop: Annotated[
        bool | None,
        typer.Option(
            "--develop/--no-develop",
            help="Develop open claims. By default, where the file has enough valuations.",
            rich_help_panel="Fitting",
            show_default=False,
        ),
    ] = None
    development_factors: Annotated[
        str | None, _flag("TABLE", "Factors to ultimate by age: a file, or such as 1.8,1.3,1.1.")
    ] = None
    development_spread: Annotated[
        float | None,
        _flag("X", "With factors, an open claim's coefficient of variation, such as 0.5."),
    ] = None
    development_from: Annotated[
        str | None, _flag("FILE", "Another loss run, whose valuations develop these claims.")
    ] = None


def parameters_table(title: str, parameters: Mapping[str, "Parameter"]) -> Table:
    """A row for each parameter, with ESS and R-hat if they were sampled."""
    sampled = any(each.ess for each in parameters.values())
    header = ["", "mean", "sd", "5%", "95%", "ESS", "R-hat"]
    rows = []
    for name, each in parameters.items():
        mixing = [f"{each.ess:,.0f}", f"{each.r_hat:.3f}"] if each.ess else ["", ""]
        rows.append([name, each.mean, each.sd, each.q05, each.q95, *(mixing if sampled else ())])
    result = table(title, header if sampled else ["", "maximum", "se", "5%", "95%"], rows)
    result.columns[0].no_wrap = True
    return result


def comparison_tables(comparison: "Comparison", files: Sequence[str] | None = None) -> list[Table]:
    """The screening, if there was one, and the ranking of the models that were fitted."""
    tables = []
    if comparison.screened:
        rows: list[Sequence[object]] = [
            (row.model, row.parameters, f"{row.gain:,.1f}", "yes" if row.fitted else "no")
            for row in comparison.screened
        ]
        header = ["", "parameters", "log score over Poisson", "fitted in full"]
        tables.append(table("Screening by maximum likelihood", header, rows))
    if len(comparison.ranking) > 1:
        rows = [
            (
                row.model + (f" ({files[row.position]})" if files else ""),
                row.parameters,
                *("" if x is None else f"{x:,.1f}" for x in (row.score, row.behind, row.error)),
                "" if row.weight is None else f"{row.weight:.0%}",
            )
            for row in comparison.ranking
        ]
        header = ["", "parameters", "score", "behind", "standard error", "weight"]
        tables.append(table("Log scores: a lead of 4 tells, and 7 decides", header, rows))
    return tables
