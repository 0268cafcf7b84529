"""Every difference between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import inspect
from functools import partial
from typing import Any, TypeVar

import xarray as xr

OpClass = TypeVar("OpClass", bound=type)


def with_pullback(cls: OpClass) -> OpClass:
    """Give an Op that defines `pullback` the name by which PyTensor 2 looks for it."""
    if not hasattr(cls.__base__, "pullback"):
        cls.L_op = cls.pullback  # type: ignore[attr-defined]
    return cls


def group_of(trace: Any, name: str) -> xr.Dataset:
    """A group of nutpie's result, which is an `InferenceData` before ArviZ 1."""
    group = trace[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def as_loo(scores: xr.DataArray, parameters: int) -> Any:
    """Scores that need no importance sampling, in the form that ArviZ compares."""
    from arviz_stats import utils

    if hasattr(utils, "ELPDDataLOO"):
        make: Any = utils.ELPDDataLOO
    else:
        make = partial(utils.ELPDData, kind="loo")  # type: ignore[call-arg]
    return make(
        elpd=float(scores.sum()),
        se=float(scores.size * scores.var()) ** 0.5,
        p=float(parameters),
        n_samples=1,
        n_data_points=scores.size,
        scale="log",
        warning=False,
        good_k=0.7,
        elpd_i=scores,
        pareto_k=xr.zeros_like(scores),
    )


def compared(scores: dict[str, Any]) -> Any:
    """ArviZ's comparison table, which ArviZ 1 rounds unless it is told not to."""
    from arviz_stats import compare

    rounds = "round_to" in inspect.signature(compare).parameters
    return compare(scores, round_to="none") if rounds else compare(scores)
