"""Simulated claims from a fit or a model file: one history, or a year-loss table."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.files.atomic import PathLike
from calib.files.csv_file import write_csv
from calib.quoting.discounting.rate_draws import has_arrivals
from calib.quoting.forecast.event_terms import subject_words
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.remarks import annual_notes, cap_notes
from calib.quoting.past.periods import renewals
from calib.quoting.simulation.tables import (
    MOST_ROWS,
    TABLES,
    Columns,
    curves_basis,
    line_columns,
    period_loss_table,
    simulated_tables,
    with_dates,
)
from calib.reading.claims import Claims
from calib.reading.clock import Moment, moments_at
from calib.remark import idle
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import percent
from likelihoods.checks import FloatArray, IntArray, number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.observations import DAY, DAYS_PER_YEAR
from pricing.contracts import Contract, as_tower
from pricing.esscher.measure import Esscher
from pricing.losses.exceedance import ExceedanceCurve
from pricing.scenario import Scenario
from pricing.simulation.year_losses import years_in_parts

_DEFAULT_START = np.datetime64("2000-01-01")
_LAST_DAY = np.datetime64("9999-12-31")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated claims. `means` and `standard_errors` are those of one `horizon` of a table.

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
        if len(self.frame.columns) > 2:
            return self._with_lines()
        if "date" in self.frame:
            dates = self.frame["date"]
            return Claims.from_dates(dates, amounts, start=self.start, end=self.end)
        return Claims.from_times(self.frame["time"], amounts, start=0.0, end=self.years)

    def _with_lines(self) -> Claims:
        from calib.reading.claims.claims_file import read_claims

        parts = {name: name.removeprefix("amount_") for name in self.frame if "amount_" in name}
        frame = self.frame.drop(columns="amount").rename(columns=parts) if parts else self.frame
        lines: Any = {"line_columns": list(parts.values())} if parts else {"line_column": "line"}
        clock = None if "date" in frame else "years"
        return read_claims(frame, date_format=clock, start=self.start, end=self.end, **lines)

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
    start_level: str | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> Simulation:
    """Simulate one continuous history of `years` years from `source`, under one draw.

    With `table`, simulate instead that many independent versions of the next `horizon` years,
    taking up to `draws` draws in turn. "claims", "events" and "years" have a row for each of
    those, and "oasis" is the period loss table that catastrophe tools read. A `contract` adds what
    is ceded, and with `annual` its annual terms renew each year.

    `dated` gives days in place of times, from the end of a dated fit's data or else from `start`.
    `inception` starts later: at a date, or some years on. `start_level` is the `level` of `price`.
    `stress` forces claims at some dates or times, and `esscher` simulates under that measure. The
    same `seed` gives the same result, whose `frame` is the table.
    """
    years = number("years", years, above=0, at_most=MOST_ROWS)
    tower = () if contract is None else as_tower(contract)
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
    first_day = _first_day(loaded, start, inception) if dated or table == "oasis" else None
    forecast = Forecast.of(
        loaded,
        tower,
        horizon,
        inception=inception,
        level=start_level,
        annual=annual,
        esscher=esscher,
        stress=stress,
        draws=draws,
        seed=seed,
        money="cover" if table else "first year",
        first_day=first_day,
    )
    opening, rng = forecast.start.moment, np.random.default_rng(forecast.seed)
    if first_day is None or opening is None:
        opening = None
    elif horizon * DAYS_PER_YEAR > (_LAST_DAY - opening.astype("M8[D]")).astype(int):
        raise InputError("dates cannot pass the year 9999: simulate times, or fewer years")
    if table is None:
        return _history(forecast, opening, rng)
    return _year_loss_table(forecast, opening, int(years), table, rng)


def _first_day(source: Source, start: object, inception: object) -> np.datetime64:
    if start is None:
        return _DEFAULT_START
    if source.origin is not None:
        raise InputError(
            "this source has dates of its own and goes on from them, so leave out --start. To "
            "begin later, give --inception"
        )
    if inception is not None:
        raise InputError("give --start or --inception, not both")
    try:
        return np.datetime64(datetime.date.fromisoformat(str(start)[:10]))
    except ValueError:
        raise InputError(f"cannot read the start {start!r}: write it as 2025-01-01") from None


def _notes(forecast: Forecast) -> list[str]:
    notes = [*forecast.notes, *annual_notes(forecast.tower, forecast)]
    if measure := forecast.measure:
        notes.append(f"The claims follow the Esscher measure ({measure.form} form).")
    return notes + cap_notes(forecast.esscher, measure)


def _history(
    forecast: Forecast, opening: np.datetime64 | None, rng: np.random.Generator
) -> Simulation:
    risks, years, notes = forecast.risks, forecast.horizon, _notes(forecast)
    risk = risks[0 if risks.maximum_first or len(risks) == 1 else rng.integers(len(risks))]
    if len(risks) > 1:
        which = "the maximum-likelihood parameters" if risks.maximum_first else "one posterior draw"
        notes.append(f"The history follows on from the end of the data, under {which}.")
    measure, forced, (own,) = forecast.measure, forecast.forced, rng.spawn(1)
    (made,) = years_in_parts(risk, years, 1, own, forced=forced, esscher=measure, limit=MOST_ROWS)
    columns = {"time": made.paths.times}
    if made.amounts is not None:
        columns |= {"amount": made.amounts, **line_columns(made)}
    first: Moment = 0.0
    last: Moment = years
    if opening is not None:
        columns, first = with_dates(columns, opening, years), opening
        last = moments_at(opening, [years - 1e-10]).astype("M8[D]")[0]
    notes.append(f"Read it back with --start {_text(first)} --end {_text(last)}.")
    frame = pd.DataFrame(columns)
    return Simulation(
        frame, len(frame), years, first, last, {}, {}, tuple(notes), tuple(forecast.warnings)
    )


def _text(moment: Moment) -> str:
    return str(moment) if isinstance(moment, np.datetime64) else f"{moment:.12g}"


def _year_loss_table(
    forecast: Forecast,
    opening: np.datetime64 | None,
    years: int,
    table: str,
    rng: np.random.Generator,
) -> Simulation:
    scenario = replace(forecast.scenario, forced=forecast.forced, esscher=forecast.measure)
    if forecast.tower or table in ("events", "oasis"):
        _ = forecast.risks.sizes
    yearly, rows = simulated_tables(forecast.risks, forecast.tower, scenario, years, table, rng)
    draws, oep, aep = yearly["draw"] - 1, None, None
    if "largest" in yearly:
        largest, total = yearly.pop("largest"), yearly.pop("subject")
        oep, aep = ExceedanceCurve.of(largest, draws), ExceedanceCurve.of(total, draws)
        yearly |= {"largest_event": largest} if curves_basis(forecast.tower).per_event else {}
    names = [name for name in ["claims", "amount", "ceded"] if name in yearly]
    figures = {name: _mean(yearly[name], draws) for name in names}
    means, errors, spreads = ({k: each[n] for k, each in figures.items()} for n in range(3))
    warnings = [*forecast.warnings, *_mark_infinite(forecast, means, errors)]
    return Simulation(
        _frame(yearly if table == "years" else rows, table, years, opening, scenario.horizon),
        int(yearly["claims"].sum()),
        float(years),
        None,
        None,
        means,
        errors,
        (*_notes(forecast), *_table_notes(table, years, forecast, dated=opening is not None)),
        tuple(warnings),
        {k: v for k, v in spreads.items() if v is not None and math.isfinite(errors[k])},
        oep,
        aep,
        subject_words(curves_basis(forecast.tower)),
        scenario.horizon,
    )


def _frame(
    columns: Columns, table: str, years: int, opening: np.datetime64 | None, horizon: float
) -> pd.DataFrame:
    if opening is None:
        return pd.DataFrame(columns)
    # The model's year has 365.25 days, and the calendar's may end a few hours sooner.
    close = min(horizon, float(renewals(opening, horizon, 1)))
    if table == "oasis":
        return period_loss_table(columns, years, opening, close)
    return pd.DataFrame(with_dates(columns, opening, close))


def _table_notes(table: str, years: int, forecast: Forecast, *, dated: bool) -> list[str]:
    if table == "years":
        return [idle("--dated", "a table of years has no column of dates")] if dated else []
    row, tower = "claim" if table == "claims" else "event", forecast.tower
    period = "year" if forecast.horizon == 1 else "period"
    notes = [f"A {period} with no {row} has no row, so divide totals by {years:,}."]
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


def _mark_infinite(
    forecast: Forecast, means: dict[str, float], errors: dict[str, float]
) -> list[str]:
    """A moment that is infinite is never given as its sample's number."""
    if not forecast.risks.has_sizes:
        return []
    indices, warnings = np.array([law.tail_index for law in forecast.risks.sizes]), []
    unlimited = any(math.isinf(each.line) and math.isinf(each.claim_cap) for each in forecast.tower)
    for order, what, spoilt in ((1, "mean", means), (2, "variance", errors)):
        if share := float(np.mean(indices <= order)):
            spoilt.update(dict.fromkeys(["amount", "ceded"] if unlimited else ["amount"], math.inf))
            warnings.append(
                f"The {what} of a period's total is infinite in {percent(share)} of draws, "
                f"whatever the table's sample {what} is."
            )
    return warnings
