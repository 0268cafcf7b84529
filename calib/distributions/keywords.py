"""The user's keywords as tensors: parameters, and the calendar with its coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from calib.reading.claims import Claims
from likelihoods.calendar import Calendar, Covariates
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError


def as_tensor(name: str, value: Any, shape: tuple[int, ...]) -> pt.TensorVariable:
    """A parameter as a tensor of the given shape, or a refusal by `name`."""
    tensor = any_tensor(name, value)
    known = tensor.type.shape
    if len(known) != len(shape) or any(
        k not in (None, n) for k, n in zip(known, shape, strict=True)
    ):
        wanted = f"have shape {shape}" if shape else "be a scalar (give each portfolio a variable)"
        raise InputError(f"{name} must {wanted}, not {known}")
    return pt.specify_shape(tensor, shape) if shape else tensor


def any_tensor(name: str, value: Any) -> pt.TensorVariable:
    try:
        if isinstance(value, list | tuple) and value:
            value = pt.stacklists([any_tensor(name, each) for each in value])
        return pt.as_tensor_variable(value).astype("float64")
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be made of numbers or PyMC variables") from None


def calendar_of(claims: Claims, terms: Sequence[str] | None) -> tuple[Calendar, tuple[str, ...]]:
    """The claims' calendar with these terms, and the order in which they were listed."""
    if claims.reported is not None:
        raise InputError(
            "these claims have report dates, and a distribution does not allow for late reports: "
            "use calib.specify(claims).pymc(), or read the claims without the report column"
        )
    listed = terms.split(",") if isinstance(terms, str) else list(terms or ())
    listed = [str(term).strip() for term in listed]
    if len(set(listed)) < len(listed):
        raise InputError(f"the calendar lists a term twice: {', '.join(listed)}")
    return claims.calendar([term for term in listed if term != Covariates.name]), tuple(listed)


def with_covariates(calendar: Calendar, covariates: Any, edges: FloatArray) -> Calendar:
    """Add `Covariates`, or columns with a value for each count. Each is centred on its average."""
    if Covariates.name in calendar.terms:
        raise InputError("the claims or the calendar have covariates already: give them once")
    if not isinstance(covariates, Covariates):
        covariates = _columns(covariates, edges)
    if covariates.starts[0] > 1e-9 or covariates.end < edges[-1] - 1e-9:
        raise InputError(
            f"the covariates run from {covariates.starts[0]:g} to {covariates.end:g} years, and "
            f"must span the window, from 0 to {edges[-1]:g}"
        )
    wider = calendar.with_terms(covariates.centred(float(edges[-1])))
    known = dict(zip(calendar.names, calendar.coefficients, strict=True))
    return wider.with_coefficients([known.get(name, 0.0) for name in wider.names])


def _columns(table: Any, edges: FloatArray) -> Covariates:
    try:
        columns = {str(name): np.asarray(each, dtype=np.float64) for name, each in table.items()}
    except (AttributeError, TypeError, ValueError):
        columns = {}
    if not columns or any(each.shape != (edges.size - 1,) for each in columns.values()):
        raise InputError(
            f"covariates must be Covariates, or map names to {edges.size - 1} numbers: one for "
            "each day or bin. For a dated table, give it to calib.read_claims"
        )
    return Covariates(tuple(columns), edges[:-1], np.column_stack([*columns.values()]), edges[-1])


def check_order(calendar: Calendar, given: Any) -> None:
    """A `Calendar` sorts its terms. If that moved them, a list could follow either order."""
    if calendar.listed != calendar.terms and not isinstance(given, Mapping | None):
        raise InputError(
            f"this Calendar's terms were listed as {', '.join(calendar.listed)}, and it keeps them "
            f"as {', '.join(calendar.terms)}: list them in that order, or give `coefficients` by "
            f'name, as in {{"{calendar.names[0]}": …}}'
        )


def coefficient_vector(calendar: Calendar, given: Any, listed: Sequence[str]) -> pt.TensorVariable:
    """The coefficients in the calendar's order, from a mapping, or a list in the `listed` order."""
    names = {term.name: term.names for term in calendar.parts}
    if isinstance(given, Mapping):
        return _by_name(names, given)
    if given is None:
        if Covariates.name in names and not calendar.coefficients_of(Covariates.name).any():
            raise InputError(f"give `coefficients` for {', '.join(names[Covariates.name])}")
        return pt.as_tensor_variable(calendar.coefficients)
    order = [*listed, *(term for term in names if term not in listed)]
    theirs = tuple(name for term in order for name in names[one_of("calendar term", term, names)])
    vector = as_tensor(f"coefficients {theirs}", given, (len(theirs),))
    if theirs == calendar.names:
        return vector
    return pt.specify_shape(vector[[theirs.index(name) for name in calendar.names]], len(theirs))


def _by_name(terms: Mapping[str, tuple[str, ...]], given: Mapping[str, Any]) -> pt.TensorVariable:
    """Each key is a term, with a vector, or one coefficient."""
    for key in given:
        one_of("coefficient", key, dict.fromkeys([*terms, *(n for t in terms.values() for n in t)]))
    pieces = [pt.zeros(0, dtype="float64")]
    for term, names in terms.items():
        single = [name for name in names if name in given and name != term]
        if term in given and single:
            raise InputError(f"{single[0]} is given twice: by name, and as part of {term}")
        if term in given:
            whole = pt.atleast_1d(any_tensor(term, given[term]))
            pieces.append(as_tensor(term, whole, (len(names),)))
        elif missing := [name for name in names if name not in given]:
            raise InputError(f"coefficients has no entry for {missing[0] if single else term}")
        else:
            pieces += [as_tensor(name, given[name], ())[None] for name in names]
    return pt.concatenate(pieces)
