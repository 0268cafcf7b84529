"""A user's draws, read under our names."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import xarray as xr

from calib.fitting.pymc_model.layout import index_of, shape_of
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError

_SAMPLE = ("chain", "draw")
_STATISTICS = ("diverging", "energy", "depth", "tree_depth", "n_steps", "step_size")


@dataclass(frozen=True, eq=False)
class Trace:
    """`variables` go by our names. Those `stated`, by `names` or by `pm.do`, outrank the rest.

    `log_prior` and `sample_stats` are empty unless they have a value for each draw. `totals` are
    those of the counts that the model observed.
    """

    variables: dict[str, xr.DataArray]
    stated: frozenset[str]
    draws: xr.DataArray
    log_prior: xr.Dataset
    sample_stats: xr.Dataset
    totals: dict[str, int]

    @classmethod
    def of(
        cls,
        trace: Any,
        known: Collection[str],
        names: Mapping[str, Any] | None,
        coords: Mapping[str, Any] | None,
    ) -> Self:
        """`known` are the names that `names` may have as keys."""
        posterior, groups = _groups(trace)
        posterior = _selected(_by_chain(posterior), coords or {})
        draws = xr.zeros_like(posterior["chain"] + posterior["draw"], dtype=float)
        if not draws.size:
            raise InputError("the posterior has no draws")
        fixed = groups.get("constant_data", xr.Dataset())
        constants = {str(k): v for k, v in fixed.items() if k in known or not v.ndim}
        theirs = constants | {str(name): each for name, each in posterior.items()}
        if not isinstance(names := {} if names is None else names, Mapping):
            raise InputError('names must map our parameters to yours, as {"baseline": "mu"} does')
        mapped = {
            one_of("parameter in names:", key, known): _mapped(key, value, theirs, coords or {})
            for key, value in names.items()
        }
        used = {value for value in names.values() if isinstance(value, str)}
        variables = {name: each for name, each in theirs.items() if name not in used} | mapped
        statistics = _aligned(groups.get("sample_stats"), draws)
        kept = {n: (_SAMPLE, statistics[n].to_numpy()) for n in _STATISTICS if n in statistics}
        stated = frozenset({*mapped, *(name for name in constants if name not in posterior)})
        observed = groups.get("observed_data", xr.Dataset()).items()
        totals = {str(name): int(each.sum()) for name, each in observed if each.dtype.kind in "iu"}
        log_prior = _aligned(groups.get("log_prior"), draws)
        return cls(variables, stated, draws, log_prior, xr.Dataset(kept), totals)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.draws.shape

    def array(self, name: str) -> FloatArray:
        """A variable as (chain, draw, …). A constant is repeated."""
        try:
            variable, _ = xr.align(self.variables[name], self.draws, join="exact")
            whole = (self.draws + variable).transpose(*_SAMPLE, ...)
            return whole.to_numpy().astype(np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name} must have a number for each draw of the posterior") from None

    def entries(self, name: str, members: list[str], whole: list[str]) -> dict[str, FloatArray]:
        """These entries of a variable, which lists them in order or holds all of `whole`."""
        array, shape = self.array(name), shape_of(whole)
        if not np.isfinite(array).all():
            raise InputError(f"some draws of {name} are not finite numbers")
        if array.shape[2:] == (len(members),) and (shape or members[1:]):
            return dict(zip(members, np.moveaxis(array, -1, 0), strict=True))
        if array.shape[2:] == shape and (shape or not members[1:]):
            return {each: np.moveaxis(array, (0, 1), (-2, -1))[index_of(each)] for each in members}
        dims = [str(dim) for dim in self.variables[name].dims if dim not in _SAMPLE]
        wanted = shape or ((len(members),) if members[1:] else "one number")
        hint = f': choose with coords={{"{dims[0]}": …}}' if len(dims) > len(shape) else ""
        raise InputError(f"each draw of {name} must be {wanted}, not {array.shape[2:]}{hint}")


def _groups(trace: Any) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """From ArviZ's container, old or new, from its posterior alone, or from plain arrays."""
    if isinstance(trace, xr.Dataset):
        return trace, {}
    if isinstance(trace, xr.DataTree):
        groups = {name: node.to_dataset() for name, node in trace.children.items()}
        if trace.data_vars and "posterior" not in groups:
            return trace.to_dataset(), {}
    elif isinstance(trace, Mapping) and hasattr(trace, "groups"):
        groups = {name: trace[name] for name in trace.groups()}
    elif isinstance(trace, Mapping):
        return _from_arrays(trace), {}
    else:
        raise InputError(
            "give what pm.sample returned, its posterior, or arrays (chain, draw) by name, not a "
            f"{type(trace).__name__}"
        )
    if "posterior" not in groups:
        raise InputError(f"the trace has no posterior, only {', '.join(groups) or 'nothing'}")
    return groups["posterior"], groups


def _from_arrays(arrays: Mapping[str, Any]) -> xr.Dataset:
    """Arrays are (chain, draw, …), or one chain's draws of a scalar. A number is a constant."""
    variables = {}
    try:
        # Only a point of PyMC's own has transformed variables, such as `decay_log__`, as scalars.
        point = any(name.endswith("__") and not np.ndim(each) for name, each in arrays.items())
        for name, each in arrays.items():
            array = np.asarray(each, dtype=np.float64)
            array = array[None, None] if point else array[None] if array.ndim == 1 else array
            dims = (*_SAMPLE, *(f"{name}_{axis}" for axis in range(2, array.ndim)))
            variables[name] = (dims[: array.ndim], array)
        return xr.Dataset(variables)
    except (TypeError, ValueError):
        raise InputError("the arrays must hold numbers, with the same (chain, draw)") from None


def _by_chain(posterior: xr.Dataset) -> xr.Dataset:
    """Stacked draws, as `az.extract` gives, count as one chain."""
    if "sample" in posterior.dims and "draw" not in posterior.dims:
        stacked = [name for name in ("sample", *_SAMPLE) if name in posterior.coords]
        posterior = posterior.drop_vars(stacked).rename(sample="draw")
    return posterior.expand_dims([dim for dim in _SAMPLE if dim not in posterior.dims])


def _selected(data: Any, coords: Mapping[str, Any]) -> Any:
    for dim, label in coords.items():
        one_of("dimension in coords:", dim, map(str, data.dims))
        try:
            data = data.sel({dim: label})
        except (KeyError, IndexError, TypeError, ValueError):
            choices = ", ".join(map(str, data[dim].to_numpy()[:20]))
            raise InputError(f"there is no {dim} {label!r}; choose from {choices}") from None
    return _by_chain(data) if isinstance(data, xr.Dataset) else data


def _mapped(
    key: str, value: Any, theirs: Mapping[str, xr.DataArray], coords: Mapping[str, Any]
) -> xr.DataArray:
    if isinstance(value, str):
        return theirs[one_of(f"variable for {key}:", value, theirs)]
    if isinstance(value, xr.DataArray):
        return _selected(value, {dim: at for dim, at in coords.items() if dim in value.dims})
    if isinstance(value, Real):
        return xr.DataArray(float(value))
    raise InputError(f"names[{key!r}] must be a variable's name, a number or a DataArray of draws")


def _aligned(group: xr.Dataset | None, draws: xr.DataArray) -> xr.Dataset:
    """The group at the posterior's own draws, which may have been thinned."""
    if group is None:
        return xr.Dataset()
    try:
        return group.sel({dim: draws[dim].to_numpy() for dim in _SAMPLE}).transpose(*_SAMPLE, ...)
    except (KeyError, IndexError, ValueError):
        return xr.Dataset()
