"""The `[lines]` of a model file: a table for each line, with its sizes and its share of claims."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from likelihoods.checks import number, numbers
from likelihoods.errors import InputError
from likelihoods.lines.process import CrossExcitation
from likelihoods.lines.sizes import ByLine, InParts, LineSizes, PastParts
from likelihoods.process import Process
from likelihoods.severity import Severity


def line_sizes(
    tables: Mapping[str, Any],
    arrivals: Process | None,
    common: Severity | None,
    severity: Callable[[dict[str, Any]], Severity],
) -> LineSizes:
    """`common` is the file's `[severity]`, and `severity` reads a line's own from its table."""
    if not tables or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError("write a table for each line, such as [lines.fire]")
    if arrivals is None:
        raise InputError("the lines share the claims of [arrivals], which is missing")
    names, crossed = tuple(tables), isinstance(arrivals, CrossExcitation)
    if any("parts" in table for table in tables.values()) and not crossed:
        return InParts(names, (_usable(common),), np.ones(1), _parts(tables))
    shares, sizes = [], []
    for name, table in tables.items():
        own = dict(table)
        try:
            if not crossed:
                shares.append(number("its share of the claims", own.pop("share", None), above=0))
            sizes.append(_usable(severity(own) if own else common))
        except InputError as error:
            raise InputError(f"for {name}, {error}") from None
    if isinstance(arrivals, CrossExcitation):
        if arrivals.baseline.size != len(names):
            raise InputError(f"give a table for each of the {arrivals.baseline.size} baselines")
        rates = arrivals.long_run_rates() if arrivals.spectral_radius < 1 else arrivals.baseline
        shares = (rates / max(rates.sum(), 1e-300)).tolist()
    elif abs(sum(shares) - 1) > 0.005:
        raise InputError(f"the lines' shares add up to {sum(shares):g}, and must add up to 1")
    weights = np.array(shares) / (sum(shares) or 1)
    return ByLine(names, tuple(sizes), weights, weights, independent=not crossed)


def _usable(sizes: Severity | None) -> Severity:
    if sizes is None:
        raise InputError("the sizes are missing: give a family, or a [severity] for all lines")
    if not sizes.independent:
        raise InputError(f"{sizes.family} sizes cannot be divided among lines")
    return sizes


def _parts(tables: Mapping[str, Any]) -> PastParts:
    if any(table.keys() != {"parts"} for table in tables.values()):
        raise InputError("if claims have parts, each line's table holds its parts and nothing else")
    columns = [numbers("parts", table["parts"], at_least=0) for table in tables.values()]
    if len({each.size for each in columns}) > 1 or not np.any(columns):
        raise InputError("each line needs its part of the same past claims, which are not all 0")
    return PastParts(np.column_stack(columns))
