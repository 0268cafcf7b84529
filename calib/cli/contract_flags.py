"""The flags that describe a contract, or a tower of them."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from likelihoods.errors import InputError

if TYPE_CHECKING:
    from pricing.contracts import Contract, Layer

Several = list[str] | None


def term(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Contract")


Inception = Annotated[
    str | None, term("DATE", "When cover starts. By default, where the data end.")
]
Annual = Annotated[
    bool, term(None, "Aggregate terms and reinstatements start afresh each year.", "--annual")
]


@dataclass(frozen=True)
class ContractFlags:
    """A term that is given once holds for every layer. Otherwise each layer needs its own."""

    per_claim: Annotated[
        Several, term("LAYER", "A layer of each claim, such as 20xs10. Several make a tower.")
    ] = None
    per_event: Annotated[
        Several, term("LAYER", "A layer of each event, such as 150xs100. Several make a tower.")
    ] = None
    hours: Annotated[float | None, term("HOURS", "The longest that one event lasts.")] = None
    least_claims: Annotated[int, term("N", "The fewest claims that make an event.")] = 1
    aggregate: Annotated[
        Several,
        term("LAYER", "A layer of the period's total, such as infxs25. Several make a tower."),
    ] = None
    reinstatements: Annotated[
        Several,
        term("N", "How often the limit is reinstated: 2, or 2,1 by layer. By default without end."),
    ] = None
    reinstatement_price: Annotated[
        Several,
        term(
            "SHARE",
            "A reinstatement's cost as a share of the premium, by default 1; or 0,1 for each in "
            "turn. Repeat the flag for each layer.",
        ),
    ] = None
    share: Annotated[
        Several, term("SHARE", "The share of the cover that is written: 0.5, or 0.5,0.2 by layer.")
    ] = None
    lines: Annotated[
        Several, term("A,B", "The lines that are covered, by default all. Repeat for each layer.")
    ] = None
    programme: Annotated[
        str | None, term("FILE", "A TOML file of layers, in place of the flags above.")
    ] = None

    @property
    def given(self) -> list[str]:
        """The flags that were given, by name."""
        changed = (
            f.name for f in fields(ContractFlags) if getattr(self, f.name) not in (f.default, [])
        )
        return [f"--{name.replace('_', '-')}" for name in changed]

    def with_programme(self, terms: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """`terms` as the programme completes them, and a note on its others, which set premiums."""
        if self.programme is None:
            return terms, []
        from calib.quoting.forecast.programme import read_programme

        programme = read_programme(self.programme)
        written = programme.terms_beside(dict.fromkeys(programme.terms) | terms)
        if "index_clause" in written:
            raise InputError("the programme has an index_clause, which only a price can apply")
        unused = ", ".join(name for name in written if name not in terms)
        note = f"These figures are losses, so they leave out the programme's {unused}."
        return {name: written.get(name, terms[name]) for name in terms}, [note] if unused else []

    def contract(self) -> "list[Contract]":
        """The tower: one contract for each layer given."""
        from calib.quoting.forecast.programme import read_programme, written_contract

        if self.programme is not None:
            if self.given != ["--programme"]:
                raise InputError(f"give {self.given[0]} in the programme's file, not beside it")
            return list(read_programme(self.programme).layers)
        columns: dict[str, list[Any]] = {
            name: layers(getattr(self, name)) for name in ("per_claim", "per_event", "aggregate")
        }
        count = max(*map(len, columns.values()), 1)
        columns["reinstatements"] = [_count(each) for each in items(self.reinstatements)]
        columns["reinstatement_price"] = [
            _prices(each) for each in _repeats(self.reinstatement_price)
        ]
        columns["share"] = [_share("--share", each) for each in items(self.share)]
        columns["lines"] = _repeats(self.lines)
        for name, values in columns.items():
            if len(values) not in (0, 1, count):
                raise InputError(
                    f"--{name.replace('_', '-')} is given for {len(values)} layers, but the tower "
                    f"has {count}: give one in all, or one for each layer"
                )
        rows = [
            {name: values[place % len(values)] for name, values in columns.items() if values}
            for place in range(count)
        ]
        clause = {"hours": self.hours, "least_claims": self.least_claims}
        refusal = "--reinstatement-price needs --reinstatements, as a number"
        return [written_contract(row | clause, refusal) for row in rows]


def _repeats(values: object) -> list[str]:
    """Each time that a flag was given."""
    if values is None:
        return []
    return [str(each) for each in values] if isinstance(values, list | tuple) else [str(values)]


def items(values: object) -> list[str]:
    """Flags can be repeated, or hold a list with commas."""
    return [item for value in _repeats(values) for item in value.split(",")]


def layers(values: object) -> "list[Layer]":
    """The same for layers, whose amounts may hold commas too."""
    from pricing.contracts import parse_layers

    return [layer for value in _repeats(values) for layer in parse_layers(value)]


def _count(text: str) -> int | str:
    if text.strip().lower() in ("unlimited", "inf"):
        return "unlimited"
    try:
        return int(text)
    except ValueError:
        raise InputError(
            f"--reinstatements must be a whole number, or unlimited, not {text!r}"
        ) from None


def _prices(text: str) -> float | list[float]:
    prices = [_share("--reinstatement-price", each) for each in text.split(",")]
    return prices if len(prices) > 1 else prices[0]


def _share(flag: str, text: str) -> float:
    written = text.strip().lower()
    try:
        if written.endswith("%"):
            return float(written[:-1]) / 100
        return 0.0 if written == "free" else float(written)
    except ValueError:
        raise InputError(f"{flag} must be a share, such as 0.5 or 50%, not {text!r}") from None
