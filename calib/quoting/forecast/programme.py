"""A programme file: the layers of a treaty, each with its own terms, in TOML."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.reading.limits import MAX_MODEL_BYTES
from calib.reading.tables.text import read_bytes
from calib.sources.toml_file import toml_tables
from likelihoods.checks import one_of
from likelihoods.errors import InputError
from pricing.contracts import Contract

LAYER_KEYS = (
    "per_claim",
    "per_event",
    "hours",
    "least_claims",
    "aggregate",
    "reinstatements",
    "reinstatement_price",
    "share",
    "lines",
    "inures",
)
TREATY_KEYS = (
    *("inception", "annual", "level", "cedant", "currency"),
    *("brokerage", "expenses", "subject_premium", "minimum_rate_on_line"),
    *("profile", "exposure_curve", "loss_ratio", "exposure_sd"),
    *("payment_pattern", "index_clause", "clause_inflation"),
)
_MOST_LAYERS = 100


@dataclass(frozen=True)
class Programme:
    """The `layers` of a tower, and the keywords of `price` that the file sets, as `terms`."""

    layers: tuple[Contract, ...]
    terms: dict[str, Any]

    def terms_beside(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """`terms`, if none of the `keywords` that were set contradicts them."""
        for name, value in self.terms.items():
            given = keywords[name]
            unset = given is None or (isinstance(given, int | float) and not given)
            if not unset and str(given) != str(value) and not np.array_equal(given, value):
                raise InputError(
                    f"the programme sets {name} to {value}, but --{name.replace('_', '-')} is "
                    f"{given}: give it in one place"
                )
        return self.terms


def read_programme(path: str | os.PathLike[str]) -> Programme:
    """Read a `[[layer]]` table for each layer. A layer's key above the first holds for all."""
    content = read_bytes(path, MAX_MODEL_BYTES)
    try:
        top = _underscored(toml_tables(content, "programme"))
        if isinstance(top.get("profile"), str):
            top["profile"] = str(Path(path).parent / top["profile"])
        return _parse(top)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(top: dict[str, Any]) -> Programme:
    for key in top:
        one_of("key", key, ("layer", *LAYER_KEYS, *TREATY_KEYS))
    tables = top.get("layer")
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError("write each layer as a table [[layer]], with its terms under it")
    if len(tables) > _MOST_LAYERS:
        raise InputError(f"a programme has at most {_MOST_LAYERS} layers, not {len(tables):,}")
    common = {key: top[key] for key in LAYER_KEYS if key in top}
    layers, offered = [], [table.pop("offered") for table in tables if "offered" in table]
    for place, table in enumerate(tables, 1):
        try:
            layers.append(_layer(common, _underscored(table)))
        except InputError as error:
            raise InputError(f"in layer {place}, {error}") from None
    terms = {key: top[key] for key in TREATY_KEYS if key in top}
    return Programme(tuple(layers), terms | ({"offered": offered} if offered else {}))


def _layer(common: dict[str, Any], own: dict[str, Any]) -> Contract:
    for key in own:
        if key in TREATY_KEYS:
            raise InputError(f"{key} is the whole treaty's: put it above the first [[layer]]")
        one_of("key", key, LAYER_KEYS)
    if not own.keys() & {"per_claim", "per_event", "aggregate", "lines", "inures"}:
        raise InputError(
            'there is no cover: give per_claim, per_event or aggregate, as in "20xs10"'
        )
    terms = common | own
    if "per_event" not in terms:  # A treaty's hours clause is for the layers that have events.
        terms = {k: v for k, v in terms.items() if k in own or k not in ("hours", "least_claims")}
    return written_contract(terms, "reinstatement_price needs a number of reinstatements")


def written_contract(terms: dict[str, Any], refusal: str) -> Contract:
    """The contract whose reinstatements may be "unlimited", and must then be free.

    A list of prices may stand for their number. `refusal` is said of a price that has no number.
    """
    price, count = terms.get("reinstatement_price"), terms.get("reinstatements")
    prices = price if isinstance(price, list) else [price]
    if any(prices) and (count == "unlimited" or (count is None and prices is not price)):
        raise InputError(refusal)
    if count == "unlimited":
        terms = {k: v for k, v in terms.items() if not k.startswith("reinstatement")}
    return Contract(**terms)


def _underscored(table: dict[str, Any]) -> dict[str, Any]:
    """Keys may be spelt as flags are."""
    spelt = {key.replace("-", "_"): value for key, value in table.items()}
    if len(spelt) < len(table):
        raise InputError("a key is given twice, once with a hyphen and once with an underscore")
    return spelt
