"""Simulated years of claims: the year-loss table, and the price where no transform exists."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.lines.shares import LineShares
from likelihoods.lines.sizes import LineSizes
from likelihoods.processes.storms import FittedStorms, Storms
from likelihoods.severity import Severity
from likelihoods.simulation import MAX_CLAIMS, Paths, simulate_paths
from likelihoods.simulation.lumps import lumps_a_year
from likelihoods.simulation.stationary import stationary_state
from likelihoods.threads import map_threads
from pricing.contracts import Contract
from pricing.esscher.loaded import loaded_risk
from pricing.esscher.measure import Esscher
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario

Part = TypeVar("Part")

_CLAIMS_AT_ONCE = 200_000
_FEWEST_TO_LUMP = 4000
# One draw's years are cut into this many jobs however many cores there are, so a seed's result
# does not depend on them.
_JOBS = 8


@dataclass(frozen=True, eq=False)
class Years:
    """Independent periods of cover. `amounts` has an entry for each of `paths.times`.

    In an account of several lines, `line_sizes` has divided the claims as `lines` says.
    """

    paths: Paths
    amounts: FloatArray | None
    lines: LineShares | None = None
    line_sizes: LineSizes | None = None

    @classmethod
    def of(cls, paths: Paths, sizes: Severity | None, rng: np.random.Generator) -> "Years":
        """The paths, with a size for each claim."""
        if isinstance(sizes, LineSizes):
            return cls(paths, *sizes.marked(paths, rng), sizes)
        return cls(paths, sizes.sample_paths(paths, rng) if sizes else None)

    @classmethod
    def joined(cls, parts: Sequence["Years"]) -> "Years":
        """The periods of all the `parts`, whose claims have nothing but times and amounts."""
        times = np.concatenate([each.paths.times for each in parts])
        offsets = np.concatenate([[0], *(each.paths.counts for each in parts)]).cumsum()
        amounts = [each.amounts for each in parts if each.amounts is not None]
        return cls(Paths(times, offsets), np.concatenate(amounts) if amounts else None)

    @cached_property
    def owners(self) -> IntArray:
        """The period of each claim."""
        return self.paths.owners

    def totals(self, values: FloatArray) -> FloatArray:
        """The sum over each period of a value given for each claim."""
        totals, busy = np.zeros(len(self.paths)), self.paths.counts > 0
        totals[busy] = np.add.reduceat(values, self.paths.offsets[:-1][busy])
        return totals

    def weighted(self, values: FloatArray) -> FloatArray:
        """A value for each entry, times the claims that it stands for."""
        return values if self.paths.weights is None else values * self.paths.weights

    def renewals(self, scenario: Scenario) -> IntArray:
        """For each claim, the number of the stretch in which its annual terms run."""
        each = scenario.periods.size - 1
        if each == 1:
            return self.owners
        return self.owners * each + np.minimum(self.paths.times.astype(np.int64), each - 1)


def simulate_years(
    risk: Risk,
    horizon: float,
    years: int,
    rng: np.random.Generator,
    *,
    forced: ArrayLike = (),
    limit: int = MAX_CLAIMS,
) -> Years:
    """Periods that all start from the risk's state, each with a claim at every `forced` time."""
    paths = simulate_paths(
        risk.arrivals,
        horizon,
        years,
        rng,
        calendar=risk.calendar,
        state=risk.state,
        forced=forced,
        limit=limit,
    )
    return Years.of(paths, risk.severity, rng)


def lumped_if_large(risks: Risks, tower: Sequence[Contract], scenario: Scenario) -> Risks:
    """The draws of a very large book of storms, set to be simulated in lumps if the terms allow."""
    plain = all(each.on_gross and each.least_claims == 1 for each in tower)
    processes: list[Any] = [risk.arrivals for risk in risks]
    if not (plain and all(isinstance(each, FittedStorms) for each in processes)):
        return risks
    if scenario.forced or risks.lines or not all(r.severity and r.sizes.independent for r in risks):
        return risks
    if np.median([rough_count(risk, 1.0) for risk in risks.thinned(9)]) < _FEWEST_TO_LUMP:
        return risks
    lumped = (replace(each, lumped=True) for each in processes)
    return risks.with_draws(
        replace(risk, arrivals=each) for risk, each in zip(risks, lumped, strict=True)
    )


def rough_count(risk: Risk, horizon: float) -> float:
    """About how many claims a period has, for planning work."""
    rate = risk.arrivals.long_run_rate()
    if isinstance(risk.arrivals, FittedStorms) and risk.arrivals.lumped:
        return horizon * lumps_a_year(rate)
    return (rate if math.isfinite(rate) else 1e3) * float(risk.calendar.integral(horizon))


def years_in_parts(
    risk: Risk,
    horizon: float,
    years: int,
    rng: np.random.Generator,
    *,
    forced: ArrayLike = (),
    esscher: Esscher | None = None,
    limit: int = MAX_CLAIMS,
) -> Iterator[Years]:
    """The same under any measure, in parts, so that memory does not grow with `years`."""
    each, form = rough_count(risk, horizon), risk.arrivals.dynamics()
    if esscher and not esscher.is_steady and form is not None:
        from pricing.simulation.esscher_thinning import esscher_years  # It builds on this module.

        stress = tuple(np.ravel(forced).tolist())
        make = partial(esscher_years, risk, esscher, forced=stress)
    else:
        risk = loaded_risk(risk, esscher) if esscher else risk
        if risk.state is None and form is not None:
            risk = replace(risk, filtered=stationary_state(form, risk.calendar))
        make = partial(simulate_years, risk, forced=forced)
    while years:
        part = min(years, math.ceil(_CLAIMS_AT_ONCE / (1 + each)))
        simulated = make(horizon, part, rng, limit=limit)
        each = simulated.paths.times.size / part
        years -= part
        yield simulated


def map_years(
    risks: Sequence[Risk],
    read: Callable[[Years], Part],
    horizon: float,
    years: Sequence[int],
    rng: np.random.Generator,
    *,
    forced: ArrayLike = (),
    esscher: Esscher | None = None,
) -> list[list[Part]]:
    """For each risk, what `read` makes of each part of its `years`. It runs on every core."""
    jobs = []
    for draw, own in enumerate(rng.spawn(len(risks))):
        cuts = 1
        if len(risks) < _JOBS:
            parts = years[draw] * (1 + rough_count(risks[draw], horizon)) / _CLAIMS_AT_ONCE
            cuts = max(int(min(parts, _JOBS, years[draw])), 1)
        for cut, generator in enumerate(own.spawn(cuts) if cuts > 1 else [own]):
            jobs.append((draw, len(range(cut, years[draw], cuts)), generator))

    def run(job: tuple[int, int, np.random.Generator]) -> list[Part]:
        draw, count, own = job
        parts = years_in_parts(risks[draw], horizon, count, own, forced=forced, esscher=esscher)
        return [read(part) for part in parts]

    results: list[list[Part]] = [[] for _ in risks]
    for job, found in zip(jobs, map_threads(run, jobs), strict=True):
        results[job[0]] += found
    return results


def simulate_losses(
    risks: Sequence[Risk],
    pay: Callable[[Years], FloatArray],
    *,
    horizon: float = 1.0,
    years: int = 1000,
    seed: int = 0,
    forced: ArrayLike = (),
    esscher: Esscher | None = None,
) -> FloatArray:
    """What `pay` makes of `years` periods from each risk, with axes (draws, years, …)."""
    horizon, rng = number("horizon", horizon, above=0), np.random.default_rng(seed)
    claims = years * (1 + max(rough_count(risk, horizon) for risk in Risks.of(risks).thinned(9)))
    marked = any(isinstance(r.arrivals, Storms) or isinstance(r.severity, LineSizes) for r in risks)
    together = int(min(_CLAIMS_AT_ONCE / claims, len(risks) / _JOBS))
    if together > 1 and not marked:
        # Threads would otherwise spend their time waiting for Python between short steps.
        generators = rng.spawn(len(risks))
        np.empty(15 * _CLAIMS_AT_ONCE)  # Once it has freed this much, glibc stops giving it back.
        make = partial(years_in_parts, forced=forced, esscher=esscher)

        def run(first: int) -> FloatArray:
            draws = range(first, min(first + together, len(risks)))
            parts = [p for at in draws for p in make(risks[at], horizon, years, generators[at])]
            return pay(Years.joined(parts))

        paid = np.concatenate(map_threads(run, range(0, len(risks), together)))
        return paid.reshape(len(risks), years, *paid.shape[1:])
    each = [years] * len(risks)
    found = map_years(risks, pay, horizon, each, rng, forced=forced, esscher=esscher)
    return np.stack([np.concatenate(parts) for parts in found])
