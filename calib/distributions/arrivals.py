"""What the distributions share: from the user's parameters and claims to a random variable."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from calib.distributions.variable import ArrivalsVariable, Window
from calib.reading.claims import Claims
from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, number, one_of
from likelihoods.errors import InputError
from likelihoods.observations import Days, Times
from likelihoods.process import Process


class Arrivals(pm.Discrete):
    """The claims of one window, as a variable of a PyMC model.

    Parameters are named as in model files, and may be numbers or variables of the model.

    - `observed` is `Claims`, `Days` or `Times`, or an array of times in years up to `end`.
      Without it, `days` or `end` sets the window, and the variable can only be simulated.
    - `calendar` is a `Calendar`, or with `Claims` a list of terms. `coefficients` has an entry
      for each of its `names`, and defaults to the calendar's own.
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
            calendar = observed.calendar(calendar or ())
        counts = None
        if observed is not None:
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
        coefficients: Any = None,
        size: Any = None,
        shape: Any = None,
        _times: Times | None = None,
        **parameters: Any,
    ) -> pt.TensorVariable:
        """The variable outside any model, for `pm.draw` and, on daily counts, `pm.logp`."""
        if (days is None) == (end is None):
            raise InputError("give the claims as `observed`, or else one of `days` and `end`")
        edges = (
            _equal_bins(end, bins) if days is None else Days(np.zeros(_whole("days", days))).edges
        )
        if not isinstance(calendar := FLAT if calendar is None else calendar, Calendar):
            raise InputError(
                "calendar must be a Calendar, or a list of terms if Claims are observed"
            )
        given = calendar.coefficients if coefficients is None else coefficients
        coefficients = as_tensor(f"coefficients {calendar.names}", given, (len(calendar.names),))

        fields = dataclasses.fields(cls.process)  # type: ignore[arg-type]
        for key in parameters:
            one_of("parameter", key, [f.name for f in fields if not f.name.endswith("_shape")])
        for field in fields:
            if not field.kw_only and field.name not in parameters:
                raise InputError(f"the parameter {field.name} is missing")
        pieces, build = cls._unfold(parameters)
        # Any legal process of this form has the same kernel. A tiny baseline suits any start.
        example = build(np.append(1e-300, np.full(sum(p.type.shape[0] for p in pieces) - 1, 2.0)))
        window = Window(build, example, calendar, edges, days is not None, _times)

        if shape is not None:
            size = tuple(shape)[:-1] if isinstance(shape, tuple | list) else None
        rng = pytensor.shared(np.random.default_rng())
        vector = pt.concatenate([*pieces, coefficients])
        return ArrivalsVariable(window).make_node(rng, size, vector).default_output()

    @classmethod
    def _unfold(cls, parameters: dict[str, Any]) -> tuple[list[pt.TensorVariable], Any]:
        """The pieces of the kernel's vector, and the function that makes a process of it."""
        names = [f.name for f in dataclasses.fields(cls.process) if not f.kw_only]  # type: ignore[arg-type]
        fixed = {key: value for key, value in parameters.items() if key not in names}
        pieces = [as_tensor(name, parameters[name], ())[None] for name in names]
        return pieces, partial(_in_order, cls.process, fixed)


def as_tensor(name: str, value: Any, shape: tuple[int, ...]) -> pt.TensorVariable:
    """A parameter as a tensor of the given shape, or a refusal by `name`."""
    try:
        if isinstance(value, list | tuple) and value:
            value = pt.stacklists(list(value))
        tensor = pt.as_tensor_variable(value).astype("float64")
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be made of numbers or PyMC variables") from None
    known = tensor.type.shape
    if len(known) != len(shape) or any(
        k not in (None, n) for k, n in zip(known, shape, strict=True)
    ):
        wanted = f"have shape {shape}" if shape else "be a scalar (give each portfolio a variable)"
        raise InputError(f"{name} must {wanted}, not {known}")
    return pt.specify_shape(tensor, shape) if shape else tensor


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
    return np.linspace(0.0, number("end", end, above=0), _whole("bins", bins) + 1)


def _whole(name: str, value: int) -> int:
    if number(name, value, at_least=1, at_most=1e7) % 1:
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)
