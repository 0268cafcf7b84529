"""The library's arguments, from the values of the shared `flags`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pricing
from calib.cli.command import Options
from calib.cli.flags import CONTRACT
from calib.wording import flag_of
from likelihoods.errors import InputError


def side_tables(reading: Options) -> list[str | None]:
    """The files that are read beside the claims."""
    return [reading[name] for name in ("exposure", "index", "covariates")]


def fit_options(flags: Options) -> Options:
    """The keywords of the function that fits."""
    options, priors = dict(flags), {}
    for text in options.pop("prior") or ():
        name, equals, prior = (part.strip() for part in text.replace("~", "=").partition("="))
        if not equals:
            raise InputError(f"write --prior like 'branching=beta(2,8)', not {text!r}")
        if name in priors:
            raise InputError(f"--prior is given twice for {name}")
        priors[name] = prior
    return {**options, "priors": priors}


def contract_terms(flags: Options) -> list[str]:
    """The names of the contract's flags that were given."""
    return [name for name, flag in CONTRACT.items() if flags[name] not in (None, [], flag.default)]


def with_programme(path: str | None, terms: Options) -> tuple[Options, list[str]]:
    """`terms` as the programme completes them, and a note on its others, which set premiums."""
    if path is None:
        return terms, []
    from calib.quoting.forecast.programme import read_programme

    programme = read_programme(path)
    written = programme.terms_beside(dict.fromkeys(programme.terms) | terms)
    if "index_clause" in written:
        raise InputError("the programme has an index_clause, which only a price can apply")
    unused = ", ".join(name for name in written if name not in terms)
    note = f"These figures are losses, so they leave out the programme's {unused}."
    return {name: written.get(name, terms[name]) for name in terms}, [note] if unused else []


def tower_of(flags: Options) -> list[pricing.Contract]:
    """One contract for each layer given."""
    from calib.quoting.forecast.programme import read_programme, written_contract
    from pricing.contracts import parse_layers

    if flags["programme"] is not None:
        if (given := contract_terms(flags)) != ["programme"]:
            raise InputError(f"give {flag_of(given[0])} in the programme's file, not beside it")
        return list(read_programme(flags["programme"]).layers)
    columns: dict[str, list[Any]] = {
        name: [layer for text in flags[name] or () for layer in parse_layers(text)]
        for name in ("per_claim", "per_event", "aggregate")
    }
    count = max(*map(len, columns.values()), 1)
    columns["reinstatements"] = [_count(each) for each in items(flags["reinstatements"])]
    columns["reinstatement_price"] = [_prices(each) for each in flags["reinstatement_price"] or ()]
    columns["share"] = [_share("--share", each) for each in items(flags["share"])]
    columns["lines"] = flags["lines"] or []
    for name, values in columns.items():
        if len(values) not in (0, 1, count):
            raise InputError(
                f"{flag_of(name)} is given for {len(values)} layers, but the tower "
                f"has {count}: give one in all, or one for each layer"
            )
    rows = [
        {name: values[place % len(values)] for name, values in columns.items() if values}
        for place in range(count)
    ]
    clause = {name: flags[name] for name in ("hours", "least_claims")}
    refusal = "--reinstatement-price needs --reinstatements, as a number"
    return [written_contract(row | clause, refusal) for row in rows]


def items(values: list[str] | None) -> list[str]:
    """Flags can be repeated, or hold a list with commas."""
    return [item for value in values or () for item in value.split(",")]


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


def esscher_measure(
    loadings: str | None, form: str, *, implied: bool = False
) -> pricing.Esscher | None:
    """The measure, if any. It needs no loadings if they are to be `implied` by a market premium."""
    if loadings is not None:
        return pricing.Esscher.parse(loadings, form=form)
    if implied:
        return pricing.Esscher(form=form)
    if form != "exact":
        raise InputError("--esscher-form needs loadings, given with --esscher")
    return None


def price_options(flags: Options) -> Options:
    """The keywords of `calib.price`, but for the contract."""
    options = {name: value for name, value in flags.items() if name not in CONTRACT}
    if flags["solve_for"] and not flags["market"]:
        raise InputError("--solve-for needs a market premium, given with --market")
    form, implied = options.pop("esscher_form"), bool(flags["market"])
    options["esscher"] = esscher_measure(flags["esscher"], form, implied=implied)
    options["offered"] = _offered(flags["offered"], tower_of(flags)) if flags["offered"] else None
    if flags["programme"] is not None:
        from calib.quoting.forecast.programme import read_programme

        options |= read_programme(flags["programme"]).terms_beside(options)
    if flags["market"] is not None:
        options["market"] = _market(flags["market"], tower_of(flags))
    return options | {"stress": items(flags["stress"]), "solve_for": flags["solve_for"] or "theta"}


def _offered(given: list[str], tower: list[pricing.Contract]) -> list[float | None]:
    """Commas part the layers' amounts if that gives one for each, and else their thousands."""
    from pricing.contracts.layer import parse_amount

    texts = items(given) if len(items(given)) == len(tower) else given
    if None in (amounts := [parse_amount(text.lower()) for text in texts]):
        raise InputError(
            f"cannot read --offered {' '.join(given)}: give one premium for each layer, "
            "as in --offered 14,500 --offered 1.2m"
        )
    return amounts


def _market(quote: str, tower: list[pricing.Contract]) -> tuple[pricing.Contract, float]:
    """The quoted layer takes the place of the tower's own, with the other terms the same."""
    from pricing.contracts import WHOLE

    text, _, amount = quote.rpartition("=")
    try:
        premium = float(amount)
    except ValueError:
        raise InputError(
            f"cannot read --market {quote!r}: write a layer and its premium, as in 20xs10=95"
        ) from None
    if not text:
        return tower[0], premium
    layer = pricing.Layer.parse(text)
    for each in tower:
        if layer in (each.per_claim, each.per_event, each.aggregate):
            return each, premium
    kinds = ("per_event", "per_claim", "aggregate")
    used = {kind: {getattr(each, kind) for each in tower} - {None, WHOLE} for kind in kinds}
    kind = max(kinds, key=lambda kind: len(used[kind])) if any(used.values()) else "aggregate"
    return replace(tower[0], **{kind: layer}), premium  # type: ignore[arg-type]
