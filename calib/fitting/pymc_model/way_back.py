"""From a user's draws to a kernel's vectors, heeding every edit or saying that it could not."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from calib.fitting.pymc_model.layout import Layout, scalar_name, variable_of
from calib.fitting.pymc_model.trace import Trace
from calib.inference.engine import Draws
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.prior_groups import log_priors, points_of
from calib.inference.priors import normal
from calib.sources.sampling import Sampling
from calib.wording import listed
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_ONE_POINT = (
    "The draws are all one point, as pm.find_MAP gives, and not a posterior. So every sd is 0, and "
    "prices leave out the uncertainty of the parameters. Give what pm.sample returns."
)


@dataclass(frozen=True, eq=False)
class TraceDraws(Draws):
    """Draws under unknown priors. A point is the vector, then the free parameters `kept`."""

    kept: tuple[str, ...] = ()

    @property
    def free(self) -> dict[str, FloatArray]:
        values = super().free
        return {name: values[name] for name in self.kept}

    @property
    def priors(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True, eq=False)
class Resolved:
    """`vectors` is (chain, draw, entry), and `free` are the free parameters that agree with it.

    They are `ours` if they are as they were sampled, under the layout's own priors.
    """

    layout: Layout
    vectors: FloatArray
    free: dict[str, FloatArray]
    ours: bool
    edited: bool
    warnings: tuple[str, ...]

    def draws(self, trace: Trace) -> Draws:
        own, statistics = self.layout.parameterisation, trace.sample_stats
        given, alike = (
            Sampling("given"),
            () if np.ptp(self.vectors, (0, 1)).any() else (_ONE_POINT,),
        )
        if self.ours:
            points = points_of(own, self.free)
            if _same(own.vectors(points), self.vectors):  # Else some lie outside their priors.
                return Draws(own, points, [], given, statistics, warnings=alike)
        entries = [f"entry {at}" for at in range(self.vectors.shape[-1])]
        # A comparison counts the parameters that are not latent, and the model has as many still.
        columns = tuple(
            Free(name, normal(0, 1), latent=at >= own.counted)
            for at, name in enumerate([*entries, *self.free])
        )
        plain = Parameterisation(columns, lambda values: [values[name] for name in entries])
        points = np.dstack([self.vectors, *self.free.values()])
        draws = TraceDraws(plain, points, [], given, statistics, kept=tuple(self.free))
        return replace(draws, warnings=(*alike, *self.warnings))


def resolve(layout: Layout, trace: Trace, terms: Mapping[str, list[str]] | None = None) -> Resolved:
    """Each entry is given by its label, or follows from free parameters, or both.

    `terms` are further variables, each of which stands for several labels.
    """
    free, given = _read(layout, trace, terms or {})
    implied, causes = _implied(layout, free, trace.shape), _causes(layout)
    changed = _priors_changed(layout, trace, free)
    columns, overruled, stale, missing = [], set(), {}, []
    for label, entry, sources in zip(layout.labels, implied, causes, strict=True):
        direct = given.get(label) if label else None
        if np.isnan(entry).any() and not (sources and sources <= free.keys()):
            missing += [(label, sources - free.keys())] if direct is None else []
            overruled |= sources
        elif direct is None or _same(direct, entry):
            direct = entry
        elif _label_prevails(str(label), sources, layout, trace, changed):
            overruled |= sources
        else:
            direct, stale[variable_of(str(label))] = entry, sources
        columns.append(direct)
    if missing:
        raise _lacking(missing, layout)
    # What is also a label, or the level's spread, has a use of its own.
    lasting = {name for name in free if name in given or name == "level_sd"}
    vectors = np.stack([each for each in columns if each is not None], axis=-1)
    if (broken := np.flatnonzero(~np.isfinite(vectors).all(axis=(0, 1)))).size:
        raise InputError(f"some draws of {_listed(causes[broken[0]])} are out of their range")
    kept = {name: each for name, each in free.items() if name not in overruled - lasting}
    kept |= {n: vectors[..., layout.labels.index(n)] for n in kept if n in layout.labels}
    if "level_sd" in layout.free_groups and "level_sd" not in kept:
        raise _lacking([("level_sd", {"level_sd"})], layout)
    unused = free.keys() - kept.keys()
    stated = trace.stated & {*layout.variables}
    edited = bool(changed or stale or (changed is False and unused and not stated))
    ours = changed is False and not (edited or stated)
    warnings = _stale_warnings(stale) + _unused_warnings(unused, changed)
    return Resolved(layout, vectors, kept, ours, edited, warnings)


def refuse_foreign(trace: Trace, ours: Collection[str], foreign: Iterable[str]) -> None:
    """A parameter that the specification has no place for would be left out of the price."""
    prefixes = tuple(foreign)
    for name in trace.variables:
        known = any(name == p or (p.endswith("_") and name.startswith(p)) for p in prefixes)
        if known and name not in ours and not name.endswith("__"):
            late = ", with the report dates that allow for late reports" * (name == "reporting")
            raise InputError(
                f"the draws have a variable {name}, and the model that was specified has no such "
                f"parameter. Specify the model that was sampled{late}, or drop the variable"
            )


def ignored_edits(trace: Trace, made: Mapping[str, FloatArray], read: Collection[str]) -> list[str]:
    """Quantities that only follow from the parameters, and that the draws give otherwise."""
    names = [name for name in made if name in trace.variables and name not in read]
    if not (differing := [name for name in names if not _same(trace.array(name), made[name])]):
        return []
    return [
        f"In the draws, {_listed(differing)} disagreed with the model's parameters, and had to be "
        "worked out again from them. To change a price, edit the parameters themselves."
    ]


def _read(
    layout: Layout, trace: Trace, terms: Mapping[str, list[str]]
) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """The free parameters and the labels that the draws hold."""
    free: dict[str, FloatArray] = {}
    given: dict[str, FloatArray] = {}
    for name, members in {**terms, **layout.label_groups}.items():
        if name in trace.variables:
            given |= trace.entries(name, members, members)
    for name, members in layout.free_groups.items():
        if name in trace.variables and name not in layout.label_groups:
            free |= trace.entries(name, members, members)
        for each in members:
            if scalar_name(each) in trace.variables:
                free |= trace.entries(scalar_name(each), [each], [scalar_name(each)])
            elif each in given:
                free[each] = given[each]
    return {name: free[name] for name in layout.parameterisation.names if name in free}, given


def _implied(layout: Layout, free: Mapping[str, FloatArray], shape: tuple[int, ...]) -> FloatArray:
    """The vector as (entry, …). An entry is NaN if it needs a parameter that is missing."""
    values = {
        name: free.get(name, np.full(shape, np.nan)) for name in layout.parameterisation.names
    }
    with np.errstate(all="ignore"):
        return np.array([np.broadcast_to(e, shape) for e in layout.parameterisation.vector(values)])


def _causes(layout: Layout) -> list[set[str]]:
    """The free parameters that each entry follows from, found by leaving each out in turn."""
    every = layout.parameterisation.free
    trials = np.arange(len(every) + 1)  # The last leaves none out.
    probes = {f.name: np.where(trials == at, np.nan, f.value(0.0)) for at, f in enumerate(every)}
    lost = np.isnan(_implied(layout, probes, trials.shape))
    return [{every[at].name for at in np.flatnonzero(row & ~row[-1])} for row in lost]


def _priors_changed(layout: Layout, trace: Trace, free: Mapping[str, FloatArray]) -> bool | None:
    """Whether the free parameters no longer have the log prior that was recorded with them."""
    if len(free) < len(layout.parameterisation.free):
        return None
    now = log_priors(layout.parameterisation.free, free)
    if layout.witness in trace.variables:
        return not _same(trace.array(layout.witness), sum(now.values(), np.zeros(trace.shape)))
    if now and all(name in trace.log_prior for name in now):
        return not all(_same(trace.log_prior[name].to_numpy(), now[name]) for name in now)
    return None


def _label_prevails(
    label: str, sources: set[str], layout: Layout, trace: Trace, changed: bool | None
) -> bool:
    """Where a label and its free parameters disagree, whether it was the label that was edited."""
    name = variable_of(label)
    stated = {n for each in sources for n in (variable_of(each), scalar_name(each))} - {name}
    if changed is False and name in trace.stated:
        return True
    if changed is None and (name in trace.stated) != bool(stated & trace.stated):
        return name in trace.stated
    flat = any(_is_flat(free) for free in layout.parameterisation.free if free.name in sources)
    if changed is None or (flat and not changed) or name in trace.stated:
        raise InputError(
            f"in these draws {name} disagrees with {_listed(sources)}, from which it follows, and "
            "there is no telling which was meant. Drop the one that you did not edit, as by "
            f'posterior.drop_vars("{name}")'
        )
    return not changed


def _is_flat(free: Free) -> bool:
    """A flat prior's density is the same after any edit."""
    return not np.ptp(free.prior.log_density(free.value(np.array([0.0, 0.5, 1.0]))))


def _lacking(missing: list[tuple[str | None, set[str]]], layout: Layout) -> InputError:
    label, sources = missing[0]
    name = variable_of(str(label))
    instead = {variable_of(each) for each in sources} - {name}
    otherwise = f", nor {_listed(instead)} to work it out from" if instead else ""
    advice = ""
    if (
        name.startswith(("level", "trend", "season_", "weekday_"))
        and "baseline" in layout.variables
    ):
        advice = ', or specify the calendar that was sampled, such as calendar="none"'
    if name == "reporting":
        advice = (
            ". These claims have report dates, and that variable allows for late reports: sample "
            "spec.pymc(), or read the claims without their report dates"
        )
    return InputError(
        f'the draws have no {name}{otherwise}. Say which variable it is, by names={{"{name}": …}}'
        + advice
    )


def _stale_warnings(stale: Mapping[str, set[str]]) -> tuple[str, ...]:
    if not stale:
        return ()
    return (
        f"The draws were edited, so {_listed(stale)} had to be worked out again from "
        f"{_listed(set().union(*stale.values()))}. If that loses an edit, drop the variables that "
        "you did not mean to be used.",
    )


def _unused_warnings(unused: set[str], changed: bool | None) -> tuple[str, ...]:
    if not unused or changed is False:
        return ()
    return (
        f"The draws of {_listed(unused)} were not used, because the parameters that follow from "
        "them were given directly.",
    )


def _same(left: FloatArray, right: FloatArray) -> bool:
    if np.shape(left) != np.shape(right):
        return False
    scale = np.abs(right[np.isfinite(right)]).max(initial=0.0)
    return bool(np.allclose(left, right, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))


def _listed(labels: Iterable[str]) -> str:
    return listed(sorted({variable_of(each) for each in labels}))
