"""Claims as plain numbers and text: a table, and the dataset that is part of the saved format."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.reading.claims.account import Fate
from calib.reading.claims.claims import COLUMNS, Claims
from calib.reading.claims.valuations import OF_CLAIMS, OF_VALUATIONS, Valuations
from calib.reading.money import PriceIndex
from calib.remark import packed, unpacked
from likelihoods.calendar import Covariates, Exposure
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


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

    arrays: dict[str, Any] = {}
    if isinstance(claims.observations, Times):
        arrays["time"] = ("claim", claims.observations.times)
    else:
        arrays["count"] = ("bin", claims.observations.counts)
        arrays["edge"] = ("bin_edge", claims.observations.edges)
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
    # One JSON text, because netCDF attributes mangle empty lists, lone items and NUL.
    about = {
        "name": claims.name,
        "start": str(claims.start) if claims.dated else claims.start,
        "years": claims.years,
        "resolution": claims.resolution,
        "threshold": claims.threshold,
        "exposure_unit": claims.exposure_unit,
        "notes": claims.notes,
        "warnings": claims.warnings,
        "threshold_given": claims.threshold_given,
        "valuation": claims.valuation,
        "event_hours": claims.event_hours,
        "lines": claims.lines,
        "account": claims.account,
    }
    if claims.index is not None:
        arrays["index_time"] = ("index_step", claims.index.times)
        arrays["index"] = ("index_step", claims.index.values)
        about["index_growth"] = claims.index.growth
    if claims.covariates is not None:
        arrays["covariate_start"] = ("covariate_step", claims.covariates.starts)
        arrays["covariate_value"] = (("covariate_step", "covariate"), claims.covariates.values)
        about |= {"covariates": claims.covariates.labels, "covariates_end": claims.covariates.end}
    return xr.Dataset(arrays, attrs={"claims": json.dumps(packed(about))})


def _variable(along: str, name: str, values: Any) -> tuple[tuple[str, ...], FloatArray]:
    return (along, f"{name}_column")[: values.ndim], np.asarray(values, dtype=np.float64)


def from_dataset(dataset: xr.Dataset) -> Claims:
    try:
        about = json.loads(dataset.attrs["claims"], object_hook=unpacked)
        arrays = {str(key): np.array(dataset[key], dtype=np.float64) for key in dataset.data_vars}
        return _claims(about, arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the saved claims are damaged ({error})") from None


def _claims(about: dict[str, Any], arrays: dict[str, FloatArray]) -> Claims:
    parts: dict[str, Any] = {
        name: arrays[kind.label] for name, kind in COLUMNS.items() if kind.label in arrays
    }
    if valued := {k.partition("_")[2]: v for k, v in arrays.items() if k.startswith("valuations_")}:
        parts["valuations"] = Valuations(**valued)  # type: ignore[arg-type]
    if "exposure" in arrays:
        parts["exposure"] = Exposure(arrays["exposure_start"], arrays["exposure"])
    own = arrays.get("line_exposure", ())
    parts["line_exposures"] = tuple(Exposure(arrays["line_exposure_start"], row) for row in own)
    if "index" in arrays:
        growth = float(about["index_growth"])
        parts["index"] = PriceIndex(arrays["index_time"], arrays["index"], growth)
    if "covariates" in about:
        parts["covariates"] = Covariates(
            tuple(map(str, about["covariates"])),
            arrays["covariate_start"],
            arrays["covariate_value"],
            float(about["covariates_end"]),
        )
    for name in ("valuation", "event_hours"):
        if about.get(name) is not None:
            parts[name] = float(about[name])
    start = about["start"]
    return Claims(
        _observed(about, arrays),
        start=np.datetime64(start) if isinstance(start, str) else float(start),
        resolution=str(about["resolution"]),
        threshold=float(about["threshold"]),
        name=str(about["name"]),
        exposure_unit=float(about["exposure_unit"]),
        notes=tuple(about["notes"]),
        warnings=tuple(about["warnings"]),
        lines=tuple(map(str, about.get("lines", ()))),
        account=tuple(Fate(*each) for each in about.get("account", ())),
        threshold_given=bool(about.get("threshold_given", False)),
        **parts,
    )


def _observed(about: dict[str, Any], arrays: dict[str, FloatArray]) -> Observed:
    if "time" in arrays:
        return Times(arrays["time"], about["years"])
    if about["resolution"] == "day":
        return Days(arrays["count"])
    return Bins(arrays["count"], arrays["edge"])
