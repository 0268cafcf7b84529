"""The laws of claim sizes that a fit's record and its posterior describe."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.severity import FAMILIES, Limited, Severity


def size_laws(record: Mapping[str, Any], column: Callable[[str], FloatArray]) -> list[Severity]:
    """A law for each chosen draw.

    `record` is the fit's "severity" record: its `family`, the names of its `fitted` fields, its
    `fixed` ones and any policy `limits`. `column(name)` gives a posterior variable, with a row for
    each chosen draw.
    """
    make, names, fixed = FAMILIES[record["family"]], record["fitted"], _arrays(record["fixed"])
    columns = [column(f"severity_{name}") for name in names]
    laws = [
        make(**fixed, **dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)
    ]
    if not (mix := _arrays(record.get("limits") or {})):
        return laws
    return [Limited(law, **mix) for law in laws]


def _arrays(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Lists become arrays once, and the draws share them."""
    return {k: np.array(v, float) if isinstance(v, list) else v for k, v in fields.items()}
