"""The flags that describe a contract and how to price it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.command import Draws
from calib.cli.contract_flags import Annual, ContractFlags, Inception, items, term
from calib.cli.curve_flags import CurveFlags
from calib.cli.esscher_flags import Form, Loadings, esscher_flag, esscher_measure
from calib.cli.quote_tables import quote_tables
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from calib.sources.source import Source
    from pricing.contracts import Contract

__all__ = ["PriceFlags", "quote_tables"]

_AS_GIVEN = (
    *("horizon", "inception", "annual", "level", "cedant", "currency", "draws"),
    *("principle", "brokerage", "expenses", "subject_premium", "minimum_rate_on_line"),
    "capital_level",
    *("discount", "discount_terms", "rates", "market_price_of_risk"),
    *("payment_pattern", "index_clause", "clause_inflation"),
    *("profile", "exposure_curve", "loss_ratio", "exposure_sd"),
)


def _loading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Premium")


def _interest(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Discounting")


def _exposure(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Exposure rating")


_LEVEL = "Start a drifting claim rate from its latest or its average level."
Level = Annotated[str | None, term("WHICH", _LEVEL, "--level", "--start-level")]
PrincipleFlag = Annotated[
    str | None,
    _loading("NAME=X", "expected-value=0.1, variance=0.01, sd=0.2 or cost-of-capital=0.08."),
]
MinimumRate = Annotated[float, _loading("SHARE", "The least rate on line a year, such as 0.02.")]


@dataclass(frozen=True)
class PriceFlags(CurveFlags, ContractFlags):
    horizon: Annotated[float, term("YEARS", "The length of the cover.")] = 1.0
    inception: Inception = None
    annual: Annual = False
    cedant: Annotated[str | None, term("NAME", "Whose cover it is, for headings.")] = None
    currency: Annotated[str | None, term("UNIT", "The amounts' unit, for headings.")] = None
    level: Level = None
    principle: PrincipleFlag = None
    minimum_rate_on_line: MinimumRate = 0.0
    capital_level: Annotated[
        float | None,
        _loading("LEVEL", "The level of the capital that lines share. By default 0.995."),
    ] = None
    offered: Annotated[
        list[str] | None, _loading("AMOUNT", "A gross premium to test. Give one for each layer.")
    ] = None
    esscher: Loadings = None
    esscher_form: Form = "exact"
    market: Annotated[
        str | None,
        esscher_flag("LAYER=X", "A market premium, such as 20xs10=95, that implies the loading."),
    ] = None
    solve_for: Annotated[
        str | None,
        esscher_flag("NAME", "The loading that --market sets: theta (default), psi or nu."),
    ] = None
    brokerage: Annotated[float, _loading("SHARE", "The broker's share of the gross premium.")] = 0.0
    expenses: Annotated[float, _loading("SHARE", "The expenses' share of the gross premium.")] = 0.0
    subject_premium: Annotated[
        float | None, _loading("AMOUNT", "The cedant's premium over the cover, to quote a rate on.")
    ] = None
    discount: Annotated[float | None, _interest("FORCE", "A force of interest, such as 0.03.")] = (
        None
    )
    discount_terms: Annotated[
        str, _interest("BASIS", "Aggregate terms apply to nominal claims, or to discounted ones.")
    ] = "nominal"
    rates: Annotated[
        str | None, _interest("SOURCE", "A saved fit of rates, or a file with a rate model.")
    ] = None
    market_price_of_risk: Annotated[
        float | None, _interest("X", "Makes the rate model's real-world dynamics risk-neutral.")
    ] = None
    payment_pattern: Annotated[
        str | None,
        _interest("SHARES", "Paid 0, 1, 2… years after a claim: 0.2,0.5,0.3, or paid, or none."),
    ] = None
    index_clause: Annotated[
        str | None, term("KIND", "The index clause: full, franchise=0.1 or severe=0.1.")
    ] = None
    clause_inflation: Annotated[
        float | None, term("RATE", "The index's yearly growth. By default, claims inflation.")
    ] = None
    stress: Annotated[
        list[str] | None,
        _loading("DATES", "Force claims at these dates, or years from the start of cover."),
    ] = None
    profile: Annotated[
        str | None, _exposure("FILE", "A risk profile: bands of size, with their premium.")
    ] = None
    exposure_curve: Annotated[
        str | None, _exposure("CURVE", "c=3 or riebesell=0.2. By default the profile's column c.")
    ] = None
    loss_ratio: Annotated[
        float | None, _exposure("SHARE", "The expected loss ratio on the profile's premium.")
    ] = None
    exposure_sd: Annotated[
        float | None, _exposure("X", "The uncertainty of the exposure rate's log. By default 0.5.")
    ] = None
    draws: Draws = 1000

    def options(self) -> dict[str, Any]:
        """The keywords of `calib.price`, but for the seed."""
        if self.solve_for and not self.market:
            raise InputError("--solve-for needs a market premium, given with --market")
        esscher = esscher_measure(self.esscher, self.esscher_form, implied=bool(self.market))
        options = {name: getattr(self, name) for name in _AS_GIVEN} | self.curve_options()
        options["offered"] = self._offered()
        if self.programme is not None:
            from calib.quoting.forecast.programme import read_programme

            options |= read_programme(self.programme).terms_beside(options)
        return options | {
            "esscher": esscher,
            "stress": items(self.stress),
            "market": self._market(),
            "solve_for": self.solve_for or "theta",
        }

    def quote(self, source: "Source | str", *, seed: int = 0) -> "Quote":
        from calib.quoting.premium.price import price

        return price(source, self.contract(), **self.options(), seed=seed)

    def _offered(self) -> list[float] | None:
        """Commas part the layers' amounts if that gives one for each, and else their thousands."""
        from pricing.contracts.layer import parse_amount

        if not self.offered:
            return None
        listed = items(self.offered)
        texts = listed if len(listed) == len(self.contract()) else self.offered
        amounts = [parse_amount(text.lower()) for text in texts]
        if None in amounts:
            raise InputError(
                f"cannot read --offered {' '.join(self.offered)}: give one premium for each layer, "
                "as in --offered 14,500 --offered 1.2m"
            )
        return [each for each in amounts if each is not None]

    def _market(self) -> "tuple[Contract, float] | None":
        """The quoted layer takes the place of the tower's own, with the other terms the same."""
        from pricing.contracts import WHOLE, Layer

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
            if layer in (each.per_claim, each.per_event, each.aggregate):
                return each, premium
        kinds = ("per_event", "per_claim", "aggregate")
        used = {kind: {getattr(each, kind) for each in tower} - {None, WHOLE} for kind in kinds}
        kind = max(kinds, key=lambda kind: len(used[kind])) if any(used.values()) else "aggregate"
        return replace(tower[0], **{kind: layer}), premium  # type: ignore[arg-type]
