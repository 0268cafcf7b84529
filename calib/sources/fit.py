"""A model fitted to claims. Its layout, in `idata` and in the record, is the saved format."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from calib.files.atomic import PathLike
from calib.files.saved_arrays import SavedGroup
from calib.files.storage import save_tree
from calib.reading.claims import Claims
from calib.sources.comparison import Comparison
from calib.sources.estimate import Estimate
from calib.sources.fitted import Fitted
from calib.sources.lines import Lines, saved_line_times
from calib.sources.record import FitRecord, current_record, saved_term, severities_of
from calib.sources.source import DEFAULT_DRAWS
from calib.wording import listed
from likelihoods.calendar import TERMS, Calendar, Exposure
from likelihoods.calendar.exposure import step_at
from likelihoods.calendar.level import FUTURE_STEPS
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.lines.process import CrossExcitation, LineTimes
from likelihoods.observations import Bins, Observed, Times
from likelihoods.process import Process
from likelihoods.processes import PROCESSES
from likelihoods.severity import Severity
from pricing.risk import Risk, Risks

if TYPE_CHECKING:
    import xarray as xr

    from calib.sources.storm_fit import Storm

_DEFERRED = ("log_likelihood", "posterior_predictive", "filtered_state")
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Development:
    """The total of the known claims above the threshold: as `reported`, and at `ultimate`.

    Both are restated, and the threshold is applied to each, so they need not be the same claims.
    """

    reported: float
    ultimate: Estimate

    @classmethod
    def of(cls, claims: Claims) -> Self | None:
        if not claims.is_developed:
            return None
        totals = claims.ultimates.sum(axis=1, where=claims.ultimates >= claims.threshold)
        return cls(claims.as_reported().total or 0.0, Estimate.of(totals))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Fit(Fitted):
    """Draws of a claims model's parameters, with the claims that they were fitted to.

    `basis` is what the likelihood saw: "exact times", "daily counts", "spread times", "moments" or
    "storms". `alternatives` are the other models that were fitted, Poisson among them, with the
    same claim sizes, and `comparison` ranks them with this one.

    A default fit shares its draws among these models, by `weights`. Prices, `risks`, `processes`
    and `level` take those shared draws. `model`, `parameters`, `posterior`, `idata` and `central`
    describe the model with the most weight, as each alternative does its own.
    """

    _tree: xr.DataTree | SavedGroup
    claims: Claims = field()  # Required here, though a Source may have none.
    _record: FitRecord
    alternatives: tuple[Fit, ...] = ()
    comparison: Comparison | None = None

    def __init__(
        self,
        idata: xr.DataTree | SavedGroup | None = None,
        claims: Claims | None = None,
        _record: FitRecord | None = None,
        alternatives: tuple[Fit, ...] = (),
        comparison: Comparison | None = None,
        *,
        _tree: xr.DataTree | SavedGroup | None = None,
    ) -> None:
        # `idata` is a property, yet `dataclasses.replace(fit, idata=…)` must go on working.
        tree = _tree if idata is None else idata
        if isinstance(tree, Mapping) and callable(getattr(tree, "groups", None)):
            tree = tree.to_datatree()  # The `InferenceData` of an older ArviZ.
        if tree is None or claims is None or _record is None:
            raise TypeError("a Fit needs draws, claims and a record: make one with calib.fit")
        if idata is not None and _tree is not None and "weights" in _record:
            # Draws that replace the fit's own are all that is to be priced.
            _record = cast(FitRecord, _record | {"weights": {_record["model"]: 1.0}})
        vars(self).update(_tree=tree, claims=claims, _record=_record)
        vars(self).update(alternatives=alternatives, comparison=comparison)

    def __repr__(self) -> str:
        sizes = f" with {self.severity} sizes" if self.severity else ""
        models = self.models_in_words
        return f"<Fit of {len(self.claims):,} claims: {models}{sizes}, by {self.made_by}>"

    @property
    def weights(self) -> dict[str, float]:
        """Each model's share of the draws that are priced, from the largest, which is `model`."""
        weights = self._record.get("weights") if self.alternatives else None
        return dict(weights or {self.model: 1.0})

    @property
    def models_in_words(self) -> str:
        """The model, or each with its weight, as in "hawkes (88%) and poisson (12%)"."""
        shares = [f"{name} ({weight:.0%})" for name, weight in self.weights.items()]
        return listed(shares) if shares[1:] else self.model

    @property
    def alone(self) -> Self:
        """The fit with every draw taken from `model`, and with no alternatives."""
        return replace(self, alternatives=(), comparison=None)

    @property
    def record(self) -> FitRecord:
        """All that is saved beside the arrays. Change it only through `amended`."""
        return self._record

    @property
    def fitted_calendar(self) -> Calendar:
        return self.calendar

    @cached_property
    def lines(self) -> Lines | None:
        """Each line's share and what links the lines, if the claims have several."""
        return Lines(self) if self._record.get("lines") else None

    @property
    def unreported(self) -> Estimate | None:
        """The IBNR count: claims that had occurred and were not in the file. Needs report dates."""
        found = self._record["unreported"]
        return Estimate(**found) if found else None

    @property
    def development(self) -> Development | None:
        """What development added to the known claims above the threshold, if there was any."""
        return Development.of(self.claims)

    @property
    def storms(self) -> list[Storm]:
        """The storms that the storms model found, in order. Other models have none."""
        return []

    @property
    def storm_of(self) -> IntArray | None:
        """In a storms fit, each claim's place in `storms`, or −1 if it is of the background."""
        return None

    @property
    def severity(self) -> str | None:
        """The family of the claim sizes, or None if they were not fitted."""
        sizes = self._record["severity"]
        return sizes["family"] if sizes else None

    @cached_property
    def calendar(self) -> Calendar:
        """The calendar factor at its central coefficients, on the data's clock."""
        given = tuple(saved_term(*each) for each in self._record["data_terms"].items())
        formulas = [term for term in self._record["calendar"] if term in TERMS]
        central = np.array(self._record["central_calendar"])
        plain = self.claims.calendar(formulas)
        return replace(plain, terms=tuple(formulas), coefficients=central, data_terms=given)

    @cached_property
    def observed(self) -> Observed:
        """The arrivals as the likelihood saw them. A fit by moments binned these."""
        if "line_times" in self._tree.children:
            return saved_line_times(self._tree["line_times"], self.claims)
        if "spread" in self._tree.children:
            return Times(self._tree["spread"]["time"].to_numpy(), self.claims.years)
        return self.claims.observed()

    @property
    def blocks(self) -> Bins:
        """The time blocks of `log_likelihood` and `posterior_predictive`, with their counts."""
        data = self._tree["observed_data"]
        return Bins(data["counts"].to_numpy(), np.append(0.0, data["block_end"].to_numpy()))

    def central(self) -> tuple[Process, Calendar]:
        """The maximum-likelihood process, or the one at each free parameter's posterior median."""
        return PROCESSES[self.model](**self._record["central"]), self.calendar

    def processes(self, draws: int = DEFAULT_DRAWS) -> list[tuple[Process, Calendar]]:
        return self._mixed(draws, lambda fit, rows: fit.processes_at(rows))

    def processes_at(self, rows: IntArray) -> list[tuple[Process, Calendar]]:
        """The arrivals of these draws of `posterior`, counted along each chain in turn."""
        return list(zip(self._processes(rows), self._calendars(rows, self.calendar), strict=True))

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        if lines := self.lines:
            draws = min(draws, lines.most_draws)
        each_draw = self._mixed(draws, lambda fit, rows: fit._risks(rows))
        each_draw = lines.marked(each_draw) if lines else each_draw
        return Risks(each_draw, maximum_first=self.maximum_first)

    def log_priors(self, draws: int = DEFAULT_DRAWS) -> dict[str, FloatArray]:
        if len(self.weights) == 1:
            return super().log_priors(draws)
        logs: dict[str, FloatArray] = {}
        for fit, own, rows in self._shares(draws):
            for name in map(str, fit.group("log_prior").data_vars):
                # Each model's constant is arbitrary, and other models' draws say nothing of it.
                values = fit._column(name, rows, "log_prior")
                logs.setdefault(name, np.zeros(own.size))[own] = values - values.mean()
        return logs

    def level(self, times: ArrayLike, draws: int = DEFAULT_DRAWS) -> FloatArray:
        """The drifting level, as a multiple of its value at the end of the data.

        `times` are years from the window's start, and may lie past its end. The result has a row
        for each of at most `draws` draws, and a column for each time.
        """
        if "level" not in self.calendar.terms:
            raise InputError("this fit has no drifting level: fit it with the calendar level")
        at, end = np.atleast_1d(times).astype(float), self.claims.years

        def of(group: str) -> FloatArray:
            return np.array(self._mixed(draws, lambda fit, rows: fit._column("level", rows, group)))

        knots = np.pad(of("posterior"), ((0, 0), (0, 1)))
        places = np.linspace(0.0, end, knots.shape[1])
        past = np.exp([np.interp(at, places, row) for row in knots])
        future = of("predictions")[:, step_at(FUTURE_STEPS, at - end)]
        return np.where(at <= end, past, future)

    def amended(self, groups: Mapping[str, xr.Dataset] | None = None, **keys: Any) -> Self:
        """A copy with these groups, and these keys of its record, added or replaced."""
        tree = self._tree
        if groups:
            tree = type(self._opened()).from_dict(_groups(self._opened()) | dict(groups))
        return replace(self, _tree=tree, _record=cast(FitRecord, self._record | keys))

    def to_dict(self) -> dict[str, Any]:
        """What `calib fit --json` prints."""
        return {
            "model": self.model,
            "weights": self.weights,
            "severity": self.severity,
            "method": self.method,
            "basis": self.basis,
            "calendar": list(self.calendar.terms),
            "claims": len(self.claims),
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            **self._diagnostics(),
            "pareto_k": self._record["pareto_k"],
            "loglik": self._record["loglik"],
            "unreported": self._record["unreported"],
            "development": (added := self.development) and added.to_dict(),
            "storms": [storm.to_dict() for storm in self.storms],
            "priors": self.priors,
            "settings": self.settings,
            "comparison": self.comparison and self.comparison.to_dict(),
            **(self.lines.to_dict() if self.lines else {}),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write the fit, its claims and its alternatives to one netCDF file that ArviZ opens."""
        import xarray as xr

        for name in _DEFERRED:
            self._fill(name)
        groups = {**_groups(self._opened()), "claims": self.claims.to_dataset()}
        for other in self.alternatives:
            if other.model in self.weights and other.model != "poisson":  # Prices will need it.
                other._fill("filtered_state")
            own = _groups(other._opened()).items()
            groups |= {f"alternatives/{other.model}/{name}": group for name, group in own}
        record = {
            "fit": self._record,
            "alternatives": [other._record for other in self.alternatives],
            "comparison": self.comparison and self.comparison.to_dict(),
        }
        save_tree(path, xr.DataTree.from_dict(groups), "claims", record)

    @classmethod
    def from_saved(cls, tree: Any, record: dict[str, Any]) -> Fit:
        """The fit that `save` wrote, from what `open_arrays` or `open_tree` read."""
        from calib.sources.storm_fit import StormFit  # It builds on this module.

        claims = Claims.from_dataset(tree["claims"])

        def restore(node: Any, own: dict[str, Any], *rest: Any) -> Fit:
            kind = StormFit if "storms" in own else cls
            return kind(_own_groups(node), claims, current_record(own), *rest)

        others = [restore(tree["alternatives"][r["model"]], r) for r in record["alternatives"]]
        comparison = record["comparison"] and Comparison.from_dict(record["comparison"])
        return restore(tree, record["fit"], tuple(others), comparison)

    def _shares(self, draws: int) -> Iterator[tuple[Fit, np.ndarray, IntArray]]:
        """Each model's fit, which of at most `draws` draws it makes, and its rows that they are."""
        fits = {each.model: each for each in (*self.alternatives, self)}
        weights = self.weights
        count = min(fits[name]._rows(draws).size for name in weights)
        owner = _owners(weights.values(), count)
        for at, name in enumerate(weights):
            if (own := owner == at).any():
                yield fits[name], own, fits[name]._rows(count)[own]

    def _mixed(self, draws: int, each: Callable[[Fit, IntArray], Iterable[Any]]) -> list[Any]:
        """What `each` makes of a fit's rows, for the draws of all the models in their order."""
        found: dict[int, Any] = {}
        for fit, own, rows in self._shares(draws):
            found |= zip(np.flatnonzero(own).tolist(), each(fit, rows), strict=True)
        return [found[place] for place in range(len(found))]

    def _risks(self, rows: IntArray) -> Iterator[Risk]:
        parts = self._processes(rows), self._severities(rows), self._ahead(rows), self._states(rows)
        return map(Risk, *parts)

    def _processes(self, rows: IntArray) -> list[Process]:
        make = PROCESSES[self.model]
        return [make(**fields) for fields in self._fields(list(self._record["central"]), rows)]

    def _calendars(self, rows: IntArray, calendar: Calendar) -> list[Calendar]:
        if not calendar.names:
            return [calendar] * rows.size
        # The coefficients level[0], level[1] and so on are saved as one variable.
        saved = self.group("posterior").data_vars
        names = dict.fromkeys(n if n in saved else n.partition("[")[0] for n in calendar.names)
        coefficients = np.column_stack([self._column(name, rows) for name in names])
        return [calendar.with_coefficients(row) for row in coefficients]

    def _ahead(self, rows: IntArray) -> list[Calendar]:
        moved = self.calendar.starting_at(self.claims.years)
        if self.claims.covariates:
            calendars = [calendar.ahead() for calendar in self._calendars(rows, moved)]
        else:  # No other term's future depends on its coefficients.
            calendars = self._calendars(rows, moved.ahead())
        if "level" not in self.calendar.terms:
            return calendars
        paths = self._column("level", rows, "predictions").astype(np.float64)
        return [c.times(Exposure(FUTURE_STEPS, p)) for c, p in zip(calendars, paths, strict=True)]

    def _severities(self, rows: IntArray) -> Sequence[Severity | None]:
        if not (sizes := self._record["severity"]):
            return [None] * rows.size
        return severities_of(sizes, lambda name: self._column(name, rows))

    def _whole(self) -> xr.DataTree:
        for name in _DEFERRED:
            self._fill(name, whole=True)
        return self._opened()

    def _opened(self) -> xr.DataTree:
        """The groups in xarray, which a saved fit does without for as long as it can."""
        if isinstance(tree := self._tree, SavedGroup):
            tree = vars(self)["_tree"] = tree.to_tree()
        return tree

    def group(self, name: str) -> xr.DataTree:
        """Scores and replicated counts may cover only some draws, until `idata` is read."""
        self._fill(name)
        return self._tree[name]  # type: ignore[return-value]

    def _fill(self, name: str, *, whole: bool = False) -> None:
        """Work out a group that the fit put off: for enough draws, or if `whole` for all."""
        known = self._tree.children.get(name)
        lacking = known is None or (whole and "thinned" in known.attrs)
        if name not in _DEFERRED or not lacking:
            return
        from calib.sources.deferred import worked_out

        tree = self._opened()
        if (group := worked_out(self, name, whole)) is not None:
            tree[name] = type(tree)(group)

    def _states(self, rows: IntArray) -> Sequence[State | None]:
        if not (kind := self._record["state"]):
            return [None] * rows.size
        if self.model == "poisson":
            return [State()] * rows.size
        if isinstance(seen := self.observed, LineTimes):
            return [cast(CrossExcitation, each).state_after(seen) for each in self._processes(rows)]
        history = np.zeros(0)
        if kind["history"] and isinstance(observed := self.observed, Times):
            history = observed.times - observed.end
        pending = self._column("pending", rows, "filtered_state")
        excitations = self._column("excitation", rows, "filtered_state").tolist()
        # Each distribution was padded with zeros to the width of the widest.
        widths = pending.shape[2] - pending.any(axis=1)[:, ::-1].argmax(axis=1)
        return [
            State(each[:, :width].copy(), excitation, kind["shown_only"], history)
            for each, width, excitation in zip(pending, widths, excitations, strict=True)
        ]


def _own_groups(node: xr.DataTree | SavedGroup) -> xr.DataTree | SavedGroup:
    others = ("claims", "alternatives")
    if isinstance(node, SavedGroup):
        return node.without(*others)
    return type(node).from_dict(_groups(node, but=others))


def _groups(tree: xr.DataTree, but: Sequence[str] = ()) -> dict[str, xr.Dataset]:
    return {name: node.to_dataset() for name, node in tree.children.items() if name not in but}


def _owners(weights: Iterable[float], count: int) -> IntArray:
    """Which model makes each of `count` draws. The first model makes the first.

    Each has its share to within one draw. Steps of the golden ratio mix them, so that the first
    few draws, and every so many, have nearly those shares too.

    >>> _owners([0.7, 0.3], 10).tolist()
    [0, 0, 0, 1, 0, 0, 1, 0, 1, 0]
    """
    ranks = (np.arange(count) * _GOLDEN % 1).argsort().argsort()
    return np.searchsorted(np.cumsum(list(weights))[:-1] * count, ranks + 1e-9)
