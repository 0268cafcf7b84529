"""From the parts of the storms model to a `StormFit`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals.calendar_terms import NAMED_TERMS
from calib.fitting.arrivals.data import gather
from calib.fitting.arrivals.fitting import draw_arrivals
from calib.fitting.assembly import assemble
from calib.fitting.sizes.fitting import Sizes, fit_sizes
from calib.fitting.storms.finding import FoundStorms
from calib.fitting.storms.parts import Part, StormParts
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.engine import Draws, infer
from calib.inference.prior_groups import log_priors, prior_draws
from calib.inference.settings import Settings
from calib.reading.claims.patterns import pattern_warnings
from calib.remark import Remark
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from calib.sources.parameter import Parameter
from calib.sources.record import StormsRecord
from calib.sources.storm_fit import (
    BACKGROUND_RATE,
    BOUND_FACTOR,
    SCORE_NAMES,
    StormFit,
    background_name,
    storm_name,
)
from calib.wording import listed, percent

_SAMPLE = ("chain", "draw")
_SHARED_GROUPS = ("posterior", "prior", "log_prior", "predictions")
_UNLISTED = (BACKGROUND_RATE, "storm_baseline")
_FEW_STORMS = 10
_THIN_END = "part of the window may be incomplete"


@dataclass(frozen=True, eq=False)
class PartDraws:
    """Draws of each part, with as many in every chain. `counts` are the sizes of the events."""

    background: Draws
    sizes: Sizes
    events: Draws
    counts: Sizes
    scores: Draws | None


def part_settings(part: Part, settings: Settings, *, apart: bool = False) -> Settings:
    """A part that is `apart` has its own seed, or its draws would move with the other's."""
    seed = int(settings.rng("storms").integers(2**62)) if apart else settings.seed
    return replace(settings, priors=part.priors, seed=seed, progress=False)


def draw_parts(parts: StormParts, sizes: Sizes, settings: Settings) -> PartDraws:
    """Fit each part. `sizes` are those of all the claims."""
    settings.announce(f"Fitting {len(parts.found):,} storms, and the background between them…")
    calm = part_settings(parts.background, settings)
    own = part_settings(parts.events, settings, apart=True)
    both = [
        draw_arrivals(part.data, part.model, each)
        for part, each in ((parts.background, calm), (parts.events, own))
    ]
    length = min(draws.points.shape[1] for draws in both)
    background, events = (_shortened(draws, length) for draws in both)
    scores = None
    if parts.scores:
        fixed = replace(settings, draws=length, progress=False)
        scores = infer(parts.scores.likelihood, parts.scores.parameterisation, fixed, "storm sizes")
    counts = fit_sizes(parts.events.data.claims, parts.events.sizes, own)
    return PartDraws(background, sizes, events, counts, scores)


def _shortened(draws: Draws, length: int) -> Draws:
    statistics = draws.sample_stats.isel(draw=slice(length), missing_dims="ignore")
    return replace(draws, points=draws.points[:, :length], sample_stats=statistics)


def assemble_storms(
    parts: StormParts, draws: PartDraws, settings: Settings, keywords: dict[str, Any]
) -> StormFit:
    """One fit, whose groups and record hold those of the background and of the events."""

    def whole(part: Part, arrivals: Draws, sizes: Sizes, apart: bool) -> Fit:
        own = part_settings(part, settings, apart=apart)
        return assemble(part.data, part.model, arrivals, sizes, own, keywords)

    calm = whole(parts.background, draws.background, draws.sizes, False)
    events = whole(parts.events, draws.events, draws.counts, True)
    groups = _merged_groups(parts, draws, calm, events, settings)
    about = StormsRecord(
        counts=parts.found.counts.tolist(),
        largest=parts.largest,
        spread=parts.scores.spread if parts.scores else 1.0,
        drift=parts.drift,
        events=events.amended(notes=[], warnings=[], parameters={}, settings={}).record,
    )
    record = calm.amended(model="storms", basis="storms", state=None, storms=about).record
    fit = StormFit(xr.DataTree.from_dict(groups), parts.claims, record)

    posterior = groups["posterior"]
    rates = [process.long_run_rate() for process, _ in fit.processes(10**9)]
    posterior["long_run_rate"] = _SAMPLE, np.reshape(rates, posterior["baseline"].shape)
    derived = [name for name in (*SCORE_NAMES, "long_run_rate") if name in posterior]
    sampled = draws.background.sampled
    own = _renamed_keys(events.parameters, storm_name)
    own |= summarise({name: posterior[name].to_numpy() for name in derived}, sampled=sampled)
    table = _table(_renamed_keys(calm.parameters, background_name), own)
    diverged = int(np.sum(groups.get("sample_stats", xr.Dataset()).get("diverging", 0)))
    samplers = calm.record["sampling"] | {"storms' dates": events.record["sampling"]["arrivals"]}
    samplers["storms' counts"] = events.record["sampling"]["sizes"]
    if draws.scores:
        samplers["sizes in storms"] = draws.scores.sampling.to_dict()
    sampling = sampling_warnings(calm.parameters, calm.divergences)
    # A year without storms is no sign of missing claims, so only the background can show those.
    warnings = [text for text in calm.warnings if text not in sampling and _THIN_END not in text]
    warnings += [text for text in pattern_warnings(calm.claims) if _THIN_END in text]
    warnings += [*_warnings(parts), *sampling_warnings(table, diverged)]
    priors = _renamed_keys(calm.priors, background_name) | _renamed_keys(events.priors, storm_name)
    return fit.amended(
        {"posterior": posterior},
        parameters={name: each.to_dict() for name, each in table.items()},
        priors=priors | (draws.scores.priors if draws.scores else {}),
        divergences=diverged,
        sampling=samplers,
        loglik=calm.record["loglik"] + events.record["loglik"],
        free_parameters=calm.record["free_parameters"] + events.record["free_parameters"],
        unreported=calm.unreported and _unreported(parts, calm.unreported).to_dict(),
        notes=[*(n for n in calm.notes if "daily counts" not in n), *_notes(parts, keywords)],
        warnings=warnings,
    )


def _renamed_keys(named: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    return {rename(name): each for name, each in named.items()}


def _table(calm: dict[str, Parameter], own: dict[str, Parameter]) -> dict[str, Parameter]:
    rates = {"baseline": calm["baseline"], "storm_rate": own["storm_rate"]}
    return {name: each for name, each in (rates | own | calm).items() if name not in _UNLISTED}


def _merged_groups(
    parts: StormParts, draws: PartDraws, calm: Fit, events: Fit, settings: Settings
) -> dict[str, xr.Dataset]:
    def renamed(fit: Fit, name: str, rename: Callable[[str], str]) -> xr.Dataset:
        try:
            group = fit.group(name).to_dataset()
        except KeyError:
            return xr.Dataset()
        names = map(str, {*group.variables, *group.dims} - set(_SAMPLE))
        return group.rename({each: rename(each) for each in names if rename(each) != each})

    groups = {
        name: renamed(calm, name, background_name).merge(renamed(events, name, storm_name))
        for name in _SHARED_GROUPS
    }
    if parts.events.model != "poisson":
        groups["filtered_state"] = renamed(events, "filtered_state", storm_name)
    if scores := draws.scores:
        own = {"posterior": dict(zip(SCORE_NAMES, np.moveaxis(scores.vectors, -1, 0), strict=True))}
        if scores.priors:
            own["prior"] = prior_draws(scores, settings.rng("storm priors")).free
            own["log_prior"] = log_priors(scores.parameterisation.free, scores.free)
        for name, values in own.items():
            groups[name] = groups[name].assign({k: (_SAMPLE, v) for k, v in values.items()})
    statistics = groups["sample_stats"] = renamed(calm, "sample_stats", str)
    others = (each.sample_stats for each in (draws.events, scores) if each)
    if flags := [each["diverging"] for each in (statistics, *others) if "diverging" in each]:
        groups["sample_stats"] = statistics.assign(diverging=(_SAMPLE, np.any(flags, axis=0)))
    observed = calm.group("observed_data").to_dataset()
    counts = parts.claims.observed().counts_between(calm.blocks.edges).astype(np.int64)
    groups["observed_data"] = observed.assign(counts=("block", counts))
    groups["storms"] = xr.Dataset({"storm": ("claim", parts.found.members)})
    return {name: group for name, group in groups.items() if group}


def _unreported(parts: StormParts, calm: Estimate) -> Estimate:
    """The background's unreported claims, and a negative binomial number for each storm."""
    found = parts.found
    missing = found.occurred - found.seen
    sd = math.sqrt(calm.sd**2 + np.sum(missing * found.occurred / found.seen))
    mean, stretch = calm.mean + float(missing.sum()), sd / calm.sd if calm.sd else 1.0
    points = (max(mean + stretch * (q - calm.mean), 0.0) for q in (calm.q05, calm.q50, calm.q95))
    return Estimate(mean, sd, *points)


def _notes(parts: StormParts, keywords: Mapping[str, Any]) -> list[str]:
    found = parts.found
    share = percent(found.seen.sum() / len(parts.claims))
    storms = "One storm holds" if len(found) == 1 else f"{len(found):,} storms hold"
    why = "as asked" if keywords["largest_storm"] else f"{BOUND_FACTOR} times the largest seen"
    notes = [
        f"{storms} {share} of the claims, and the largest had {found.counts.max():,.0f}. A future "
        "storm is spread in time as one of the past storms nearest in size was.",
        f"A storm is taken to have at most {parts.largest:,.0f} claims, {why} (--largest-storm).",
    ]
    if terms := parts.events.data.calendar.terms:
        notes.append(f"Storms have calendar terms of their own: {listed(terms)}.")
    if parts.drift:
        notes.append("The rate of storms also moves with the background's level.")
    if parts.background.sizes.family == "markov":
        notes.append("Markov sizes follow their own chain, so they do not depend on the storm.")
    return notes


def _warnings(parts: StormParts) -> list[str]:
    warnings: list[str] = []
    if (count := len(parts.found)) < _FEW_STORMS:
        text = (
            f"With only {count} storm{'s' * (count > 1)} to go on, the price of a large one leans "
            "on the prior for storm_shape and on --largest-storm."
        )
        warnings.append(Remark(text, "few_storms"))
    if parts.found.are_faint(parts.claims.years):
        warnings.append(
            "The storms hardly stand out from ordinary days. On such books the storms model can "
            "price a cover per event several times too high. To check one, fit --model dcp too, "
            "with --method mle if the book is large."
        )
    if parts.unused:
        warnings.append(
            f"The storms model has no {listed(parts.unused)}, so no prior for that was used."
        )
    return warnings


def beside_poisson(
    fit: StormFit, parts: StormParts, sizes: Sizes, settings: Settings, reason: str | None
) -> StormFit:
    """The fit with its alternative, Poisson arrivals of all claims, and why "auto" took it."""
    terms = tuple(term for term in fit.calendar.terms if term in NAMED_TERMS)
    own = part_settings(parts.background, settings)
    own = replace(own, priors={k: v for k, v in own.priors.items() if k != "long_run_rate"})
    data = gather(parts.claims, ["poisson"], terms, own, 2, None)
    plain = assemble(data, "poisson", draw_arrivals(data, "poisson", own), sizes, own, fit.settings)
    chosen = [f"The storms model is chosen, because {reason}."] if reason else []
    return replace(fit.amended(notes=[*fit.notes, *chosen]), alternatives=(plain,))


def without_storms(fit: Fit, found: FoundStorms | None, unused: Sequence[str]) -> Fit:
    """The fit of another model, with what it should say if storms were asked for or found."""
    notes, warnings = list(fit.notes), list(fit.warnings)
    if fit.settings["model"] == "storms":
        warnings.append(
            "No storms were found in these claims, so this is a fit of Poisson arrivals."
        )
    elif found:
        notes.append(
            f"The claims have {len(found):,} storm{'s' * (len(found) > 1)}, of up to "
            f"{found.counts.max():,.0f} claims, which this fit can make. To check an event cover, "
            "price it under --model storms too."
        )
    if unused:
        warnings.append(f"The storms model was not taken, so {listed(unused)} had no effect.")
    return fit.amended(notes=notes, warnings=warnings)
