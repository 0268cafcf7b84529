"""The laws of claim sizes that a fit's record and its posterior describe."""

from collections.abc import Callable, Mapping
from typing import Any

from likelihoods.checks import FloatArray
from likelihoods.severity import FAMILIES, Severity


def size_laws(record: Mapping[str, Any], column: Callable[[str], FloatArray]) -> list[Severity]:
    """A law for each chosen draw.

    `record` is the fit's "severity" record: its `family`, the names of its `fitted` fields, and
    its `fixed` ones. `column(name)` gives a posterior variable, with a row for each chosen draw.
    """
    make, names = FAMILIES[record["family"]], record["fitted"]
    columns = [column(f"severity_{name}") for name in names]
    return [
        make(**record["fixed"], **dict(zip(names, row, strict=True)))
        for row in zip(*columns, strict=True)
    ]
