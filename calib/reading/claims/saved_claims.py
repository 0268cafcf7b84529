"""Claims as plain numbers and text: a table, and the dataset that is part of the saved format."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from calib.reading.claims.account import Fate
from calib.reading.claims.valuations import OF_CLAIMS, OF_VALUATIONS, Valuations
from calib.reading.money import PriceIndex
from calib.remark import packed, unpacked
from likelihoods.calendar import Covariates, Exposure
from likelihoods.checks import FloatArray
from likelihoods.observations import Bins, Days, Times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from calib.reading.claims.claims import Claims


class ColumnKind(NamedTuple):
    """How a column of claims is named in tables and saved fits, and what it holds."""

    label: str
    dtype: type = np.float64
    on_clock: bool = False


COLUMNS = {
    "amounts": ColumnKind("amount"),
    "reported": ColumnKind("reported", on_clock=True),
    "limits": ColumnKind("limit"),
    "is_open": ColumnKind("open", np.bool_),
    "members": ColumnKind("members", np.int64),
    "thresholds": ColumnKind("threshold"),
    "paid_amounts": ColumnKind("paid_amount"),
    "line": ColumnKind("line", np.int64),
    "line_shares": ColumnKind("line_share"),
    "history": ColumnKind("history", np.int64),
}
"""The fields of `Claims` that hold a value for each claim. They are cut and saved together."""


_PLAIN: dict[str, Any] = {"name": str, "resolution": str, "threshold": float, "notes": tuple}
_PLAIN |= {"exposure_unit": float, "warnings": tuple}
_OPTIONAL: dict[str, Any] = {"valuation": float, "event_hours": float, "lines": tuple}
_OPTIONAL |= {"threshold_given": bool, "account": lambda rows: tuple(Fate(*row) for row in rows)}
"""The fields that are saved as JSON, with what restores each. Older formats lack the optional."""


def to_frame(claims: Claims) -> pd.DataFrame:
    import pandas as pd

    times = claims.times
    if isinstance(claims.observations, Bins):
        edges = claims.observations.edges
        times = edges[np.searchsorted(edges, times) - 1]
    frame = pd.DataFrame({"date" if claims.dated else "time": claims.dates_at(times)})
    for name, values in claims.columns.items():
        label, _, on_clock = COLUMNS[name]
        if name == "line_shares":
            frame[[f"share of {line}" for line in claims.lines]] = values
        elif name == "line":
            frame[label] = np.array(claims.lines)[values]
        elif name != "history":
            frame[label] = claims.dates_at(values) if on_clock else values
    return frame


def to_dataset(claims: Claims) -> xr.Dataset:
    import xarray as xr

    observed, arrays = claims.observations, dict[str, Any]()
    about = {name: getattr(claims, name) for name in _PLAIN | _OPTIONAL}
    about |= {"start": str(claims.start) if claims.dated else claims.start, "years": claims.years}
    if isinstance(observed, Times):
        arrays["time"] = ("claim", observed.times)
    else:
        arrays |= {"count": ("bin", observed.counts), "edge": ("bin_edge", observed.edges)}
    for name, values in claims.columns.items():
        arrays[COLUMNS[name].label] = _variable("claim", name, values)
    for along, names in (("valued_claim", OF_CLAIMS), ("valuation", OF_VALUATIONS)):
        for name, values in (claims.valuations.arrays(*names) if claims.valuations else {}).items():
            arrays[f"valuations_{name}"] = _variable(along, name, values)
    if claims.exposure is not None:
        arrays["exposure_start"] = ("exposure_step", claims.exposure.starts)
        arrays["exposure"] = ("exposure_step", claims.exposure.values)
    if own := claims.line_exposures:
        arrays["line_exposure_start"] = ("line_exposure_step", own[0].starts)
        arrays["line_exposure"] = (("exposed_line", "line_exposure_step"), [e.values for e in own])
    if claims.index is not None:
        arrays["index_time"] = ("index_step", claims.index.times)
        arrays["index"] = ("index_step", claims.index.values)
        about["index_growth"] = claims.index.growth
    if claims.covariates is not None:
        arrays["covariate_start"] = ("covariate_step", claims.covariates.starts)
        arrays["covariate_value"] = (("covariate_step", "covariate"), claims.covariates.values)
        about |= {"covariates": claims.covariates.labels, "covariates_end": claims.covariates.end}
    # One JSON text, because netCDF attributes mangle empty lists, lone items and NUL.
    return xr.Dataset(arrays, attrs={"claims": json.dumps(packed(about))})


def _variable(along: str, name: str, values: Any) -> tuple[tuple[str, ...], FloatArray]:
    return (along, f"{name}_column")[: values.ndim], np.asarray(values, dtype=np.float64)


def saved_fields(dataset: xr.Dataset) -> dict[str, Any]:
    """The fields of the claims that `to_dataset` saved."""
    about = json.loads(dataset.attrs["claims"], object_hook=unpacked)
    arrays: dict[str, Any] = {str(key): np.array(dataset[key], float) for key in dataset.data_vars}
    known = _PLAIN | {name: kind for name, kind in _OPTIONAL.items() if about.get(name) is not None}
    fields = {name: restore(about[name]) for name, restore in known.items()}
    fields |= {name: arrays[kind.label] for name, kind in COLUMNS.items() if kind.label in arrays}
    fields["start"] = (np.datetime64 if isinstance(about["start"], str) else float)(about["start"])
    if "time" in arrays:
        fields["observations"] = Times(arrays["time"], about["years"])
    else:
        counts, by_day = arrays["count"], about["resolution"] == "day"
        fields["observations"] = Days(counts) if by_day else Bins(counts, arrays["edge"])
    if valued := {k.partition("_")[2]: v for k, v in arrays.items() if k.startswith("valuations_")}:
        fields["valuations"] = Valuations(**valued)
    if "exposure" in arrays:
        fields["exposure"] = Exposure(arrays["exposure_start"], arrays["exposure"])
    own = arrays.get("line_exposure", ())
    fields["line_exposures"] = tuple(Exposure(arrays["line_exposure_start"], row) for row in own)
    if "index" in arrays:
        growth = float(about["index_growth"])
        fields["index"] = PriceIndex(arrays["index_time"], arrays["index"], growth)
    if "covariates" in about:
        steps = arrays["covariate_start"], arrays["covariate_value"], float(about["covariates_end"])
        fields["covariates"] = Covariates(tuple(map(str, about["covariates"])), *steps)
    return fields
