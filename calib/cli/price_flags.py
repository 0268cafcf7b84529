"""The flags that describe a contract and how to price it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.command import Draws
from calib.cli.quote_tables import quote_tables
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.quote import Quote
    from calib.sources.source import Source
    from pricing.contracts import Contract

__all__ = ["PriceFlags", "quote_tables"]


def _term(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Contract")


def _loading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Premium")


@dataclass(frozen=True)
class PriceFlags:
    horizon: Annotated[float, _term("YEARS", "The length of the cover.")] = 1.0
    per_claim: Annotated[
        list[str] | None,
        _term("LAYER", "A layer of each claim, such as 20xs10. Several make a tower."),
    ] = None
    aggregate: Annotated[
        list[str] | None,
        _term("LAYER", "A layer of the period's total, such as infxs25. Several make a tower."),
    ] = None
    reinstatements: Annotated[
        int | None,
        _term("N", "How often the per-claim limit is reinstated. By default, free without end."),
    ] = None
    reinstatement_price: Annotated[
        float | None,
        _term("SHARE", "The cost of a reinstatement, as a share of the premium. By default 1."),
    ] = None
    share: Annotated[float, _term("SHARE", "The share of the cover that is written.")] = 1.0
    principle: Annotated[
        str | None, _loading("NAME=X", "expected-value=0.1, variance=0.01 or sd=0.2.")
    ] = None
    esscher: Annotated[
        str | None, _loading("LOADINGS", "Such as theta=1.25,psi=1.25,nu=-0.05,b=0,cap=100.")
    ] = None
    esscher_form: Annotated[str, _loading("FORM", "exact, or published as in the paper.")] = "exact"
    market: Annotated[
        str | None,
        _loading("LAYER=X", "A layer's market premium, such as 20xs10=95, to imply the loading."),
    ] = None
    solve_for: Annotated[
        str | None, _loading("NAME", "The loading that --market sets: theta (default), psi or nu.")
    ] = None
    discount: Annotated[float, _loading("FORCE", "A force of interest, such as 0.03.")] = 0.0
    stress: Annotated[
        list[str] | None,
        _loading("DATES", "Force claims at these dates, or years from the start of cover."),
    ] = None
    draws: Draws = 1000

    def contract(self) -> "list[Contract]":
        """The tower: one contract for each layer given."""
        from pricing.contracts import Contract

        if self.reinstatement_price is not None and self.reinstatements is None:
            raise InputError("--reinstatement-price needs --reinstatements")
        per_claim, aggregate = _items(self.per_claim) or [None], _items(self.aggregate) or [None]
        if len(per_claim) == 1 or len(aggregate) == 1:
            pairs = [(each, total) for each in per_claim for total in aggregate]
        elif len(per_claim) == len(aggregate):
            pairs = list(zip(per_claim, aggregate, strict=True))
        else:
            raise InputError("give one --aggregate layer in all, or one for each --per-claim layer")
        cost = 1.0 if self.reinstatement_price is None else self.reinstatement_price
        return [Contract(*pair, self.reinstatements, cost, self.share) for pair in pairs]

    def options(self) -> dict[str, Any]:
        """The keywords of `calib.price`, but for the seed."""
        from pricing.esscher.measure import Esscher

        if self.solve_for and not self.market:
            raise InputError("--solve-for needs a market premium, given with --market")
        esscher = Esscher(form=self.esscher_form)
        if self.esscher is not None:
            esscher = Esscher.parse(self.esscher, form=self.esscher_form)
        elif self.esscher_form != "exact" and not self.market:
            raise InputError("--esscher-form needs loadings, given with --esscher")
        return {
            "horizon": self.horizon,
            "principle": self.principle,
            "esscher": esscher if self.esscher or self.market else None,
            "discount": self.discount,
            "stress": _items(self.stress),
            "market": self._market(),
            "solve_for": self.solve_for or "theta",
            "draws": self.draws,
        }

    def quote(self, source: "Source | str", *, seed: int = 0) -> "Quote":
        from calib.quoting.premiums import price

        return price(source, self.contract(), **self.options(), seed=seed)

    def _market(self) -> "tuple[Contract, float] | None":
        """The quoted layer takes the place of the tower's own, with the other terms the same."""
        from pricing.contracts import Layer

        if self.market is None:
            return None
        text, _, amount = self.market.rpartition("=")
        try:
            premium = float(amount)
        except ValueError:
            raise InputError(
                f"cannot read --market {self.market!r}: write a layer and its premium, as in "
                "20xs10=95"
            ) from None
        tower = self.contract()
        if not text:
            return tower[0], premium
        layer = Layer.parse(text)
        for each in tower:
            if layer in (each.per_claim, each.aggregate):
                return each, premium
        if self.per_claim and len(_items(self.aggregate)) <= len(_items(self.per_claim)):
            return replace(tower[0], per_claim=layer), premium
        return replace(tower[0], aggregate=layer), premium


def _items(values: list[str] | str | None) -> list[Any]:
    """Flags can be repeated, or hold a list with commas."""
    given = [values] if isinstance(values, str) else values or []
    return [item for value in given for item in value.split(",")]
