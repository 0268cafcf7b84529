"""A model fitted to claims. Its layout, in `idata` and in the record, is the saved format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from calib.files.atomic import PathLike
from calib.files.storage import save_tree
from calib.reading.claims import Claims
from calib.sources.comparison import Comparison
from calib.sources.fitted import Fitted
from calib.sources.source import DEFAULT_DRAWS
from likelihoods.calendar import Calendar
from likelihoods.checks import IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Observed, Times
from likelihoods.process import Process
from likelihoods.processes import PROCESSES
from likelihoods.severity import FAMILIES, Severity
from pricing.risk import Risk


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """Draws of a claims model's parameters, with the claims that they were fitted to.

    `idata` is what ArviZ takes. `basis` is what the likelihood saw: "exact times", "daily counts",
    "spread times" or "moments". `alternatives` are the other models that were fitted, Poisson
    among them, with the same claim sizes, and `comparison` ranks them with this one.
    """

    idata: xr.DataTree
    claims: Claims = field()  # Required here, though a Source may have none.
    _record: dict[str, Any]
    alternatives: tuple[Fit, ...] = ()
    comparison: Comparison | None = None

    def __repr__(self) -> str:
        sizes = f" with {self.severity} sizes" if self.severity else ""
        return f"<Fit of {len(self.claims):,} claims: {self.model}{sizes}, by {self.method}>"

    @property
    def severity(self) -> str | None:
        """The family of the claim sizes, or None if they were not fitted."""
        return self._record["severity"] and self._record["severity"]["family"]

    @property
    def calendar(self) -> Calendar:
        """The calendar factor at its central coefficients, on the data's clock."""
        terms = self._record["calendar"]
        return self.claims.calendar(terms).with_coefficients(self._record["central_calendar"])

    @property
    def observed(self) -> Observed:
        """The arrivals as the likelihood saw them. A fit by moments binned these."""
        if "spread" in self.idata.children:
            return Times(self.idata["spread"]["time"].to_numpy(), self.claims.years)
        return self.claims.observed()

    @property
    def blocks(self) -> Bins:
        """The time blocks of `log_likelihood` and `posterior_predictive`, with their counts."""
        data = self.idata["observed_data"]
        return Bins(data["counts"].to_numpy(), np.append(0.0, data["block_end"].to_numpy()))

    def central(self) -> tuple[Process, Calendar]:
        """The maximum-likelihood process, or the one at each free parameter's posterior median."""
        return PROCESSES[self.model](**self._record["central"]), self.calendar

    def processes(self, draws: int = DEFAULT_DRAWS) -> list[tuple[Process, Calendar]]:
        """At most `draws` draws of the arrivals, evenly spaced, on the data's clock."""
        rows = self._rows(draws)
        return list(zip(self._processes(rows), self._calendars(rows, self.calendar), strict=True))

    def risks(self, draws: int = DEFAULT_DRAWS) -> list[Risk]:
        rows = self._rows(draws)
        moved = self._calendars(rows, self.calendar.starting_at(self.claims.years))
        calendars = [calendar.ahead() for calendar in moved]
        parts = self._processes(rows), self._severities(rows), calendars, self._states(rows)
        return [Risk(*each) for each in zip(*parts, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """What `calib fit --json` prints."""
        return {
            "model": self.model,
            "severity": self.severity,
            "method": self.method,
            "basis": self.basis,
            "calendar": list(self.calendar.terms),
            "claims": len(self.claims),
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "divergences": self.divergences,
            "pareto_k": self._record["pareto_k"],
            "loglik": self._record["loglik"],
            "priors": self.priors,
            "settings": self.settings,
            "comparison": self.comparison and self.comparison.to_dict(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write the fit, its claims and its alternatives to one netCDF file that ArviZ opens."""
        groups = {**_groups(self.idata), "claims": self.claims.to_dataset()}
        for other in self.alternatives:
            own = _groups(other.idata).items()
            groups |= {f"alternatives/{other.model}/{name}": group for name, group in own}
        record = {
            "fit": self._record,
            "alternatives": [other._record for other in self.alternatives],
            "comparison": self.comparison and self.comparison.to_dict(),
        }
        save_tree(path, xr.DataTree.from_dict(groups), "claims", record)

    @classmethod
    def from_saved(cls, tree: xr.DataTree, record: dict[str, Any]) -> Fit:
        """The fit that `save` wrote, from what `open_tree` read."""
        claims = Claims.from_dataset(tree["claims"].to_dataset())

        def restore(node: Any, own: dict[str, Any], *rest: Any) -> Fit:
            family = own["severity"] and own["severity"]["family"]
            if own["model"] not in PROCESSES or (family and family not in FAMILIES):
                raise InputError("this fit is of a model that needs a newer claimcalib")
            groups = _groups(node, but=("claims", "alternatives"))
            return cls(xr.DataTree.from_dict(groups), claims, own, *rest)

        others = [restore(tree["alternatives"][r["model"]], r) for r in record["alternatives"]]
        comparison = record["comparison"] and Comparison.from_dict(record["comparison"])
        return restore(tree, record["fit"], tuple(others), comparison)

    def _processes(self, rows: IntArray) -> list[Process]:
        make = PROCESSES[self.model]
        return [make(**fields) for fields in self._fields(list(self._record["central"]), rows)]

    def _calendars(self, rows: IntArray, calendar: Calendar) -> list[Calendar]:
        if not calendar.names:
            return [calendar] * rows.size
        coefficients = np.column_stack([self._column(name, rows) for name in calendar.names])
        return [calendar.with_coefficients(row) for row in coefficients]

    def _severities(self, rows: IntArray) -> Sequence[Severity | None]:
        if not (law := self._record["severity"]):
            return [None] * rows.size
        make = FAMILIES[law["family"]]
        return [make(**law["fixed"], **f) for f in self._fields(law["fitted"], rows, "severity_")]

    def _states(self, rows: IntArray) -> Sequence[State | None]:
        if not (kind := self._record["state"]):
            return [None] * rows.size
        history = np.zeros(0)
        if kind["history"] and isinstance(observed := self.observed, Times):
            history = observed.times - observed.end
        laws = self._column("pending", rows, "filtered_state")
        excitations = self._column("excitation", rows, "filtered_state").tolist()
        # Each law was padded with zeros to the width of the widest.
        widths = laws.shape[2] - laws.any(axis=1)[:, ::-1].argmax(axis=1)
        return [
            State(law[:, :width].copy(), excitation, kind["shown_only"], history)
            for law, width, excitation in zip(laws, widths, excitations, strict=True)
        ]


def _groups(tree: xr.DataTree, but: Sequence[str] = ()) -> dict[str, xr.Dataset]:
    return {name: node.to_dataset() for name, node in tree.children.items() if name not in but}
