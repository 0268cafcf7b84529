"""The flags that give an Esscher measure."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from likelihoods.errors import InputError

if TYPE_CHECKING:
    from pricing.esscher.measure import Esscher


def esscher_flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Esscher measure")


Loadings = Annotated[
    str | None,
    esscher_flag("LOADINGS", "Its loadings, such as theta=1.25,psi=1.25,nu=-0.05,b=0,cap=100."),
]
Form = Annotated[str, esscher_flag("FORM", "exact, or published as in the paper.")]


def esscher_measure(loadings: str | None, form: str, *, implied: bool = False) -> "Esscher | None":
    """The measure, if any. It needs no loadings if they are to be `implied` by a market premium."""
    from pricing.esscher.measure import Esscher

    if loadings is not None:
        return Esscher.parse(loadings, form=form)
    if implied:
        return Esscher(form=form)
    if form != "exact":
        raise InputError("--esscher-form needs loadings, given with --esscher")
    return None
