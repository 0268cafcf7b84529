"""Simulated claims from a fit or a model file: one history, or a year-loss table."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.files.atomic import PathLike
from calib.files.csv_file import write_csv
from calib.quoting.discounting.rate_draws import has_arrivals
from calib.quoting.forecast.event_terms import subject_words
from calib.quoting.forecast.forecast import Future, future_of
from calib.quoting.simulation.tables import (
    MOST_ROWS,
    TABLES,
    Columns,
    curves_basis,
    period_loss_table,
    simulated_tables,
    with_dates,
)
from calib.reading.claims import Claims
from calib.reading.clock import Moment, moments_at
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS
from calib.wording import percent
from likelihoods.checks import FloatArray, IntArray, number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.observations import DAY, DAYS_PER_YEAR
from pricing.contracts import Contract, as_tower
from pricing.esscher.measure import Esscher
from pricing.losses.exceedance import ExceedanceCurve
from pricing.scenario import Scenario
from pricing.simulation.year_losses import years_in_parts


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated claims. `means` and `standard_errors` are per year of a year-loss table.

    `start` and `end` are the window of a history, with which to read it back. `posterior_sd` is
    how much each mean varies between draws, beyond its simulation error. `oep` and `aep` are the
    exceedance curves of the largest event and of the total in `horizon` years, of the `basis`.
    """

    frame: pd.DataFrame
    claims: int
    years: float
    start: Moment | None
    end: Moment | None
    means: dict[str, float]
    standard_errors: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    posterior_sd: dict[str, float] = field(default_factory=dict)
    oep: ExceedanceCurve | None = None
    aep: ExceedanceCurve | None = None
    basis: str = "gross losses"
    horizon: float = 1.0

    def __repr__(self) -> str:
        return f"<Simulation: {self.claims:,} claims in {self.years:g} years>"

    def to_claims(self) -> Claims:
        """A history as `calib.fit` takes it, with its whole window."""
        if self.start is None:
            raise InputError("a year-loss table is not one history, so it cannot be read as claims")
        amounts = self.frame.get("amount")
        if "date" in self.frame:
            dates = self.frame["date"]
            return Claims.from_dates(dates, amounts, start=self.start, end=self.end)
        return Claims.from_times(self.frame["time"], amounts, start=0.0, end=self.years)

    def save(self, path: PathLike) -> Path:
        """Write the frame as CSV."""
        return write_csv(path, self.frame)

    def to_dict(self) -> dict[str, Any]:
        curves = {"oep": self.oep, "aep": self.aep}
        window = {"start": self.start, "end": self.end}
        return {
            "claims": self.claims,
            "years": self.years,
            **{k: str(v) if isinstance(v, np.datetime64) else v for k, v in window.items()},
            "columns": list(self.frame.columns),
            "means": self.means,
            "standard_errors": self.standard_errors,
            "posterior_sd": self.posterior_sd,
            **{name: curve.to_list() for name, curve in curves.items() if curve},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def simulate(
    source: SourceLike,
    years: float,
    *,
    table: str | None = None,
    contract: Contract | Sequence[Contract] | None = None,
    horizon: float = 1.0,
    dated: bool = False,
    start: str | datetime.date | None = None,
    esscher: Esscher | str | None = None,
    stress: object = None,
    annual: bool = False,
    inception: object = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> Simulation:
    """Simulate one continuous history of `years` years from `source`, under one draw.

    With `table`, simulate instead that many independent versions of the next `horizon` years,
    taking up to `draws` draws in turn. "claims", "events" and "years" have a row for each of
    those, and "oasis" is the period loss table that catastrophe tools read. A `contract` adds what
    is ceded, and with `annual` its annual terms renew each year.

    `dated` gives days in place of times, from the end of a dated fit's data or else from `start`.
    `inception` starts later: at a date, or some years on. `stress` forces claims at some dates or
    times, and `esscher` simulates under that measure. The same `seed` gives the same result, whose
    `frame` is the table.
    """
    years = number("years", years, above=0, at_most=MOST_ROWS)
    tower = () if contract is None else as_tower(contract)
    rng = np.random.default_rng(whole("seed", seed, 0, 2**63))
    draws, dated = whole("draws", draws, 1, 10**9), dated or start is not None
    if table is None:
        if tower or horizon != 1 or annual:
            raise InputError(
                "a contract, a horizon or --annual needs a year-loss table: add --table claims"
            )
        # A window of dates is a whole number of days.
        horizon = max(int(years * DAYS_PER_YEAR + 0.5), 1) * DAY if dated else years
    else:
        one_of("table", table, TABLES)
        if not years.is_integer():
            raise InputError(f"a year-loss table has a whole number of years, not {years:g}")
        horizon, draws = Scenario(horizon, annual=annual).horizon, min(draws, int(years))
    if not has_arrivals(loaded := load(source)):
        raise InputError(
            "this source has no claims to simulate: for a rate or a loss, use calib.simulate_paths"
        )
    future = future_of(
        loaded,
        tower,
        horizon,
        dated=dated or table == "oasis",
        start=start,
        inception=inception,
        esscher=esscher,
        stress=stress,
        draws=draws,
        seed=seed,
        history=table is None,
    )
    if table is None:
        return _history(future, horizon, rng)
    scenario = Scenario(horizon, forced=future.forced, esscher=future.esscher, annual=annual)
    return _year_loss_table(future, scenario, int(years), table, rng)


def _history(future: Future, years: float, rng: np.random.Generator) -> Simulation:
    risks, opening, notes = future.risks, future.opening, list(future.notes)
    risk = risks[0 if risks.maximum_first or len(risks) == 1 else rng.integers(len(risks))]
    if len(risks) > 1:
        which = "the maximum-likelihood parameters" if risks.maximum_first else "one posterior draw"
        notes.append(f"The history follows on from the end of the data, under {which}.")
    (made,) = years_in_parts(
        risk,
        years,
        1,
        rng.spawn(1)[0],
        forced=future.forced,
        esscher=future.esscher,
        limit=MOST_ROWS,
    )
    columns = {"time": made.paths.times} | (
        {} if made.amounts is None else {"amount": made.amounts}
    )
    first: Moment = 0.0
    last: Moment = years
    if opening is not None:
        columns, first = with_dates(columns, opening, years), opening
        last = moments_at(opening, [years - 1e-10]).astype("M8[D]")[0]
    notes.append(f"Read it back with --start {_text(first)} --end {_text(last)}.")
    frame = pd.DataFrame(columns)
    return Simulation(frame, len(frame), years, first, last, {}, {}, tuple(notes), future.warnings)


def _text(moment: Moment) -> str:
    return str(moment) if isinstance(moment, np.datetime64) else f"{moment:.12g}"


def _year_loss_table(
    future: Future, scenario: Scenario, years: int, table: str, rng: np.random.Generator
) -> Simulation:
    if table in ("events", "oasis"):
        _ = future.risks.sizes
    yearly, rows = simulated_tables(future.risks, future.tower, scenario, years, table, rng)
    draws, curves = yearly["draw"] - 1, {}
    if "largest" in yearly:
        largest, total = yearly.pop("largest"), yearly.pop("subject")
        curves = {
            "oep": ExceedanceCurve.of(largest, draws),
            "aep": ExceedanceCurve.of(total, draws),
        }
        yearly |= {"largest_event": largest} if curves_basis(future.tower).per_event else {}
    names = [name for name in ["claims", "amount", "ceded"] if name in yearly]
    figures = {name: _mean(yearly[name], draws) for name in names}
    means, errors, spreads = ({k: each[n] for k, each in figures.items()} for n in range(3))
    warnings = [*future.warnings, *_mark_infinite(future, means, errors)]
    return Simulation(
        _frame(yearly if table == "years" else rows, table, years, future, scenario.horizon),
        int(yearly["claims"].sum()),
        float(years),
        None,
        None,
        means,
        errors,
        (*future.notes, *_table_notes(table, years, future.tower)),
        tuple(warnings),
        {k: v for k, v in spreads.items() if v is not None and math.isfinite(errors[k])},
        curves.get("oep"),
        curves.get("aep"),
        subject_words(curves_basis(future.tower)),
        scenario.horizon,
    )


def _frame(
    columns: Columns, table: str, years: int, future: Future, horizon: float
) -> pd.DataFrame:
    if future.opening is None:
        return pd.DataFrame(columns)
    if table == "oasis":
        return period_loss_table(columns, years, future.opening, horizon)
    return pd.DataFrame(with_dates(columns, future.opening, horizon))


def _table_notes(table: str, years: int, tower: Sequence[Contract]) -> list[str]:
    if table == "years":
        return []
    row = "claim" if table == "claims" else "event"
    notes = [f"A year with no {row} has no row, so divide totals by {years:,}."]
    if table != "claims" and not curves_basis(tower).per_event:
        notes.append("With no hours clause, each claim is an event of its own.")
    if table != "claims" and any(each.occurrence.retention for each in tower):
        notes.append("Only events that reach a layer are listed.")
    if table == "oasis":
        loss = "what is ceded, with a SummaryId for each layer" if tower else "the gross loss"
        notes.append(f"Loss is {loss}. Sums insured are not modelled, so ImpactedExposure is 0.")
    return notes


def _mean(values: FloatArray, draws: IntArray) -> tuple[float, float, Any]:
    """The mean, its simulation error, and the posterior's spread if the two can be told apart."""
    mean, years = float(values.mean()), np.bincount(draws)
    if years.size == 1 or years.min() < 2:
        error = float(values.std(ddof=1)) / math.sqrt(values.size) if values.size > 1 else math.inf
        return mean, error, None
    means = np.bincount(draws, values) / years
    variances = np.bincount(draws, (values - means[draws]) ** 2) / (years - 1)
    spread = math.sqrt(max(means.var(ddof=1) - np.mean(variances / years), 0.0))
    return mean, math.sqrt(years @ variances) / values.size, spread


def _mark_infinite(future: Future, means: dict[str, float], errors: dict[str, float]) -> list[str]:
    """A moment that is infinite is never given as its sample's number."""
    if not future.risks.has_sizes:
        return []
    indices, warnings = np.array([law.tail_index for law in future.risks.sizes]), []
    unlimited = any(math.isinf(each.line) and math.isinf(each.claim_cap) for each in future.tower)
    for order, what, spoilt in ((1, "mean", means), (2, "variance", errors)):
        if share := float(np.mean(indices <= order)):
            spoilt.update(dict.fromkeys(["amount", "ceded"] if unlimited else ["amount"], math.inf))
            warnings.append(
                f"The {what} of a year's total is infinite in {percent(share)} of draws, "
                f"whatever the table's sample {what} is."
            )
    return warnings
