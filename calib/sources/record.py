"""All that a saved fit of claims holds besides its arrays. This layout is the saved format."""

from collections.abc import Callable, Mapping
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from likelihoods.calendar import Covariates, DataTerm, Level
from likelihoods.calendar.opening import Opening
from likelihoods.calendar.reporting import Reporting
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.processes import PROCESSES
from likelihoods.severity import FAMILIES, Limited, Severity

DATA_TERMS: dict[str, type[DataTerm]] = {
    term.name: term for term in (Covariates, Reporting, Opening, Level)
}


class StateKind(TypedDict):
    """What the filtered states of a fit have in common: see `likelihoods.dynamics.State`."""

    shown_only: bool
    history: bool


class SharedDrift(TypedDict):
    """The background's level at its mode, in steps, and the `baseline` that goes with that."""

    starts: list[float]
    levels: list[float]
    baseline: float


class StormsRecord(TypedDict):
    """Each past storm's claims, the bound on a future one's, and the size scores' sd in a storm.

    `events` is the record of the fit of the storms' dates and counts.
    """

    counts: list[float]
    largest: float
    spread: float
    drift: SharedDrift | None
    events: "FitRecord"


class LinesRecord(TypedDict):
    """`sizes` is the record of each line's own severity, if it has one. See `sources.lines`."""

    dependence: str
    sizes: list[dict[str, Any] | None]
    scores: dict[str, float] | None
    exciting: list[int] | None


class FitRecord(TypedDict):
    """Plain JSON. `central` holds the process's fields, and `data_terms` each such term's.

    A key that came after format 2 is `NotRequired`, and its absence means what older fits meant.
    """

    model: str
    method: str
    basis: str
    calendar: list[str]
    data_terms: dict[str, dict[str, Any]]
    central: dict[str, Any]
    central_calendar: list[float]
    state: StateKind | None
    severity: dict[str, Any] | None
    settings: dict[str, Any]
    priors: dict[str, str]
    parameters: dict[str, dict[str, Any]]
    free_parameters: int
    effective_parameters: float
    loglik: float
    pareto_k: float | None
    divergences: int
    unreported: dict[str, float] | None
    notes: list[str]
    warnings: list[str]
    sampling: NotRequired[dict[str, dict[str, Any]]]
    weights: NotRequired[dict[str, float]]
    lines: NotRequired[LinesRecord]
    storms: NotRequired[StormsRecord]


def current_record(saved: dict[str, Any]) -> FitRecord:
    """A record of any released format, as today's."""
    if "data_terms" not in saved:  # Format 1.
        added: dict[str, Any] = {"data_terms": {}, "unreported": None}
        saved = saved | added | {"effective_parameters": saved["free_parameters"]}
    family = saved["severity"] and saved["severity"]["family"]
    known = saved["model"] in PROCESSES and saved["data_terms"].keys() <= DATA_TERMS.keys()
    if not known or (family and family not in FAMILIES):
        raise InputError("this fit is of a model that needs a newer claimcalib")
    return cast(FitRecord, saved)


def term_fields(term: DataTerm) -> dict[str, Any]:
    """A term as the record holds it."""
    return {name: np.asarray(value).tolist() for name, value in vars(term).items()}


def saved_term(name: str, fields: dict[str, Any]) -> DataTerm:
    """The inverse of `term_fields`."""

    def restored(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return tuple(value) if value and isinstance(value[0], str) else np.array(value, float)

    return DATA_TERMS[name](**{key: restored(value) for key, value in fields.items()})


def severities_of(record: Mapping[str, Any], column: Callable[[str], FloatArray]) -> list[Severity]:
    """A size distribution for each chosen draw.

    `record` is the fit's "severity" record: its `family`, the names of its `fitted` fields, its
    `fixed` ones and any policy `limits`. `column(name)` gives a posterior variable, with a row for
    each chosen draw.
    """
    make, names, fixed = FAMILIES[record["family"]], record["fitted"], _arrays(record["fixed"])
    columns = [column(f"severity_{name}") for name in names]
    severities = [
        make(**fixed, **dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)
    ]
    if not (mix := _arrays(record.get("limits") or {})):
        return severities
    return [Limited(each, **mix) for each in severities]


def _arrays(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Lists become arrays once, and the draws share them."""
    return {k: np.array(v, float) if isinstance(v, list) else v for k, v in fields.items()}
