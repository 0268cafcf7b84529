"""Simulated paths of a rate, of the intensity of claims, or of an accumulated loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.quoting.discounting.rate_draws import (
    RatesSource,
    arrivals_of,
    driving,
    has_arrivals,
    load_rates,
    pair,
)
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.simulation.path_table import LABELS, Passing, SimulatedPaths
from calib.sources.source import DEFAULT_DRAWS, Source
from likelihoods.checks import FloatArray, number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.bonds.prices import LONGEST_MATURITY
from pricing.bonds.square_root import SquareRootProcess

_MOST_VALUES = 20_000_000
_PATHS_FOR_LEVEL = 100_000
Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Walker:
    """`walk(draw, paths, rng)` gives the columns of that many paths from one of `draws`."""

    draws: int
    walk: Callable[[int, int, np.random.Generator], Columns]
    models: Sequence[Any] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def simulate_paths(
    source: RatesSource,
    years: float = 1.0,
    *,
    of: str | None = None,
    paths: int = 1000,
    steps: int = 250,
    level: float | None = None,
    rates: RatesSource | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> SimulatedPaths:
    """Simulate `paths` paths over `years`, each read at time 0 and after each of `steps` steps.

    `of` is "rate", "loss" or "intensity": by default the first of these that `source` has. With
    `rates` the rate comes from there, and jumps at the events of `source`. A fit goes on from the
    end of its data, and the paths take at most `draws` of its draws in turn. `level` adds the
    probability that a loss or a CIR rate passes it. `seed` fixes the result, a `SimulatedPaths`.

    >>> from pricing import Cir
    >>> simulate_paths(Cir(0.03, 0.05, 0.4, 0.1), 5, paths=10, steps=60).values.shape
    (10, 61)
    """
    years = number("years", years, above=0, at_most=LONGEST_MATURITY)
    paths, steps = whole("paths", paths, 1, _MOST_VALUES), whole("steps", steps, 1, _MOST_VALUES)
    if paths * steps > _MOST_VALUES:
        raise InputError(f"paths × steps must be at most {_MOST_VALUES:,}")
    draws = whole("draws", draws, 1, 10**9)
    rng = np.random.default_rng(whole("seed", seed, 0, 2**63))
    loaded, times = load_rates(source), np.linspace(0.0, years, steps + 1)
    of = _quantity(loaded, of, rates is not None)
    leader = loaded if rates is None else load_rates(rates)
    if of == "rate":
        walker = _rates(loaded, leader, times, draws)
    else:
        walker = (_losses if of == "loss" else _intensities)(loaded, times, draws)
    passing = None if level is None else _passing(leader, walker.models, level, years, rng)
    count = min(walker.draws, paths)
    chosen = np.arange(count) * walker.draws // count
    sizes = [len(range(place, paths, count)) for place in range(count)]
    jobs = zip(chosen.tolist(), sizes, rng.spawn(count), strict=True)
    parts = map_threads(lambda job: walker.walk(*job), jobs)
    order = np.argsort(np.concatenate([np.arange(place, paths, count) for place in range(count)]))
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    notes = list(walker.notes)
    if count > 1:
        notes.append(
            f"The paths take {count:,} draws in turn, so they include the uncertainty of the "
            "parameters."
        )
    warnings = tuple(dict.fromkeys([*loaded.warnings, *walker.warnings]))
    return SimulatedPaths(
        of, times, columns, np.resize(chosen, paths), passing, tuple(notes), warnings
    )


def _quantity(source: Source, of: str | None, has_rates: bool) -> str:
    if of is not None and one_of("quantity", of, LABELS) != "rate" and has_rates:
        raise InputError(f"--rates plays no part in paths of the {of}")
    if of is not None or has_rates or source.rates:
        return of or "rate"
    return "loss" if source.loss else "intensity" if has_arrivals(source) else "rate"


def _rates(first: Source, source: Source, times: FloatArray, draws: int) -> _Walker:
    events = driving(source, first)
    if first is not source and first is not events:
        raise InputError("this rate does not jump at the source's events: simulate the rates alone")
    ahead = arrivals_of(events, times[-1], draws)
    paired = pair(source, ahead, draws)
    models, risks = paired.models, paired.risks

    def walk(draw: int, paths: int, rng: np.random.Generator) -> Columns:
        model, risk = models[draw % len(models)], risks[draw % len(risks)] if risks else None
        states = model.states(times, paths, rng, risk)
        columns: Columns = {"rate": states.rates, "discount": np.exp(-states.integrals)}
        return columns | {"regime": states.regimes} if model.regimes > 1 else columns

    notes, warnings = (ahead.notes, ahead.warnings) if ahead else ([], [])
    if source.basis == "curve":
        notes.append("A curve gives risk-neutral dynamics: these paths price, but do not forecast.")
    return _Walker(max(len(models), len(risks)), walk, models, notes, warnings + paired.warnings)


def _losses(source: Source, times: FloatArray, draws: int) -> _Walker:
    if source.loss is None:
        raise InputError(
            "this source has no loss process: give a model file with [loss], or fit-loss"
        )
    processes = source.loss_processes(draws)

    def walk(draw: int, paths: int, rng: np.random.Generator) -> Columns:
        return {"loss": processes[draw].walk(times, paths, rng)[0]}

    return _Walker(len(processes), walk, processes)


def _intensities(source: Source, times: FloatArray, draws: int) -> _Walker:
    from pricing.simulation.intensity import intensities

    forecast = Forecast.of(source, (), times[-1], draws=draws, money=None)
    risks = forecast.risks or source.risks(draws)

    def walk(draw: int, paths: int, rng: np.random.Generator) -> Columns:
        values, claims, regimes = intensities(risks[draw], times, paths, rng)
        columns: Columns = {"intensity": values, "claims": claims}
        return columns | {"regime": regimes} if switching else columns

    switching = any((form := risk.arrivals.dynamics()) and form.regimes > 1 for risk in risks)
    notes, warnings = forecast.notes, forecast.warnings
    decays = [form.decay for risk in risks.thinned(9) if (form := risk.arrivals.dynamics())]
    if decays and np.median(decays) * times[1] > 2:
        notes.append(
            "Clusters fade within one step, so most peaks fall between the times that are read."
        )
    return _Walker(len(risks), walk, (), notes, warnings)


def _passing(
    source: Source, models: Sequence[Any], level: float, years: float, rng: np.random.Generator
) -> Passing:
    from pricing.bonds.erosion import steadied

    if not models or not isinstance(models[0], SquareRootProcess):
        raise InputError("--level is for a [loss] process or a CIR rate")
    level, leads = number("level", level, above=0), source.maximum_first and len(models) > 1
    total = min(model.affordable_paths(years, _PATHS_FOR_LEVEL) for model in models[:9])
    counts = np.full(len(models), max(total // len(models), 20))
    counts[0] = total if leads else counts[0]

    def chances(job: tuple[SquareRootProcess, int, np.random.Generator]) -> FloatArray:
        values, _, passed = job[0].walk(np.array([years]), job[1], job[2], level)
        outcomes = np.array([passed, values[:, 0] > level])
        return np.array([outcomes.mean(axis=1), outcomes.std(axis=1, ddof=1) / job[1] ** 0.5])

    jobs = zip(models, counts.tolist(), rng.spawn(len(models)), strict=True)
    means, errors = np.transpose(map_threads(chances, jobs), (1, 2, 0))
    (within, error), (at_end, _) = (
        steadied(*each, leads) for each in zip(means, errors, strict=True)
    )
    return Passing(level, source.estimate(within), source.estimate(at_end), error)
