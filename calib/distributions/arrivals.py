"""What the distributions share: from the user's parameters and claims to a random variable."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from calib.distributions.keywords import (
    as_tensor,
    calendar_of,
    check_order,
    coefficient_vector,
    with_covariates,
)
from calib.distributions.variable import ClaimCounts, KernelVariable
from calib.reading.claims import Claims
from calib.sources.lines import line_times
from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.observations import Days, Times
from likelihoods.process import Process
from likelihoods.processes import CrossExcitation

_MOST_COUNTS = 10**7


class Arrivals(pm.Discrete):
    """The claims of one window, as a variable of a PyMC model.

    Parameters are named as in model files, and may be numbers or variables of the model.

    - `observed` is `Claims`, `Days` or `Times`, or an array of times in years up to `end`.
      Without it, `days` or `end` sets the window, and the variable can only be simulated.
    - `calendar` is a `Calendar`, or with `Claims` a list of terms.
    - `covariates` is `Covariates`, or maps names to a value for each day or bin. `Claims` bring
      their own. Each is centred, so that `baseline` is the rate under average conditions.
    - `coefficients` maps each term, or each of the calendar's `names`, to its value. As a list
      it follows the terms as they were listed, and then the covariates. The default is the
      calendar's own.
    - The variable's value is the daily counts, or for exact times the counts in `bins` equal
      parts of the window. The density is always that of the claims as they were observed.
    """

    process: ClassVar[type[Process]]

    def __new__(  # type: ignore[misc]
        cls,
        name: str,
        *,
        observed: Claims | Days | Times | ArrayLike | None = None,
        calendar: Calendar | Sequence[str] | None = None,
        end: float | None = None,
        bins: int = 100,
        **keywords: Any,
    ) -> pt.TensorVariable:
        if isinstance(observed, Claims) and not isinstance(calendar, Calendar):
            calendar, keywords["_listed"] = calendar_of(observed, calendar)
        counts = None
        if observed is not None:
            if isinstance(observed, Claims) and cls.process is CrossExcitation:
                observed = line_times(observed)
            seen = _as_observed(observed, end)
            if isinstance(seen, Days):
                counts, keywords["days"], end = seen.counts, seen.counts.size, None
            else:
                counts = seen.counts_between(_equal_bins(seen.end, bins))
                keywords["_times"], end = seen, seen.end
            counts = counts.astype(np.int64)
        return super().__new__(
            cls, name, observed=counts, calendar=calendar, end=end, bins=bins, **keywords
        )

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        *,
        days: int | None = None,
        end: float | None = None,
        bins: int = 100,
        calendar: Calendar | None = None,
        covariates: Any = None,
        coefficients: Any = None,
        size: Any = None,
        shape: Any = None,
        _times: Times | None = None,
        _listed: Sequence[str] | None = None,
        **parameters: Any,
    ) -> pt.TensorVariable:
        """The variable outside any model, for `pm.draw` and, on daily counts, `pm.logp`."""
        if (days is None) == (end is None):
            raise InputError("give the claims as `observed`, or else one of `days` and `end`")
        edges = (
            _equal_bins(end, bins) if days is None else Days(np.zeros(_count("days", days))).edges
        )
        if not isinstance(calendar := FLAT if calendar is None else calendar, Calendar):
            raise InputError(
                "calendar must be a Calendar, or a list of terms if Claims are observed"
            )
        if _listed is None:
            check_order(calendar, coefficients)
        listed = calendar.terms if _listed is None else _listed
        if covariates is not None:
            calendar = with_covariates(calendar, covariates, edges)
        coefficients = coefficient_vector(calendar, coefficients, listed)

        fields = dataclasses.fields(cls.process)  # type: ignore[arg-type]
        for key in parameters:
            one_of("parameter", key, [f.name for f in fields if not f.name.endswith("_shape")])
        for field in fields:
            if not field.kw_only and field.name not in parameters:
                raise InputError(f"the parameter {field.name} is missing")
        pieces, build = cls._unfold(parameters)
        # Any legal process of this form has the same kernel. A tiny baseline suits any start.
        example = build(np.append(1e-300, np.full(sum(p.type.shape[0] for p in pieces) - 1, 2.0)))
        counts = ClaimCounts(build, example, calendar, edges, days is not None, _times)

        if shape is not None:
            size = tuple(shape)[:-1] if isinstance(shape, tuple | list) else None
        return KernelVariable.of(counts, pt.concatenate([*pieces, coefficients]), size)

    @classmethod
    def _unfold(cls, parameters: dict[str, Any]) -> tuple[list[pt.TensorVariable], Any]:
        """The pieces of the kernel's vector, and the function that makes a process of it."""
        names = [f.name for f in dataclasses.fields(cls.process) if not f.kw_only]  # type: ignore[arg-type]
        fixed = {key: value for key, value in parameters.items() if key not in names}
        pieces = [as_tensor(name, parameters[name], ())[None] for name in names]
        return pieces, partial(_in_order, cls.process, fixed)


def _in_order(process: Any, fixed: dict[str, Any], vector: FloatArray) -> Process:
    return process(*vector, **fixed)


def _as_observed(observed: Any, end: float | None) -> Times | Days:
    if isinstance(observed, Claims):
        resolution, observed = observed.resolution, observed.observed()
        if not isinstance(observed, Times | Days):
            raise InputError(f"claims known only by {resolution} have no exact likelihood")
    if isinstance(observed, Times | Days):
        if end is not None:
            raise InputError("these claims have their own window, so leave out `end`")
        return observed
    refusal = "observed must be Claims, Days(counts), Times(times, end), or times along with `end`"
    if end is None or isinstance(observed, pt.TensorVariable):
        raise InputError(refusal)
    try:
        times = np.asarray(observed, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(refusal) from None
    return Times(times, end)


def _equal_bins(end: float | None, bins: int) -> FloatArray:
    return np.linspace(0.0, number("end", end, above=0), _count("bins", bins) + 1)


def _count(name: str, value: float) -> int:
    exact = int(value) if isinstance(value, float) and value.is_integer() else value
    return whole(name, exact, 1, _MOST_COUNTS)
