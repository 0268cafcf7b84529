"""Simulated claims from a fit or a model file: one history, or a year-loss table."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.files.atomic import PathLike
from calib.files.csv_file import write_csv
from calib.quoting.simulated_estimate import first_leads
from calib.quoting.stress import forced_times
from calib.reading.claims import Claims
from calib.reading.clock import Moment, moments_at, shifted
from calib.sources.loading import load
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.wording import figure, percent
from likelihoods.checks import FloatArray, IntArray, number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.observations import DAY, DAYS_PER_YEAR
from likelihoods.simulation.paths import too_many_claims
from likelihoods.threads import map_threads
from pricing.contracts import Contract, as_tower
from pricing.esscher.loaded import loaded_risk
from pricing.esscher.measure import Esscher
from pricing.losses.totals import sizes_of
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.esscher_thinning import esscher_years
from pricing.simulation.year_losses import Years, simulate_years

TABLES = ("claims", "years")
MOST_ROWS = 20_000_000
_DEFAULT_START = np.datetime64("2000-01-01")
_LAST_DAY = np.datetime64("9999-12-31")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated claims. `means` and `standard_errors` are per year of a year-loss table.

    `start` and `end` are the window of a history, with which to read it back.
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
        window = {"start": self.start, "end": self.end}
        return {
            "claims": self.claims,
            "years": self.years,
            **{k: str(v) if isinstance(v, np.datetime64) else v for k, v in window.items()},
            "columns": list(self.frame.columns),
            "means": self.means,
            "standard_errors": self.standard_errors,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def simulate(
    source: Source | PathLike,
    years: float,
    *,
    table: str | None = None,
    contract: Contract | Sequence[Contract] | None = None,
    horizon: float = 1.0,
    dated: bool = False,
    start: str | datetime.date | None = None,
    esscher: Esscher | str | None = None,
    stress: object = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
) -> Simulation:
    """Simulate one continuous history of `years` years, from one draw.

    With `table`, simulate instead that many independent versions of the next `horizon` years,
    taking the draws in turn: "claims" has a row for each claim, and "years" one for each year.
    A `contract` adds what is ceded. `dated` gives days in place of times, from the end of a dated
    fit's data or else from `start`. `stress` forces claims at some dates or times.
    """
    years = number("years", years, above=0, at_most=MOST_ROWS)
    esscher = Esscher.parse(esscher) if isinstance(esscher, str) else esscher
    if not isinstance(esscher, Esscher | None):
        raise InputError(f"esscher must be text or an Esscher, not {esscher!r}")
    tower = () if contract is None else as_tower(contract)
    rng = np.random.default_rng(whole("seed", seed, 0, 2**63))
    loaded = load(source)
    opening = _opening(loaded.claims, start) if dated or start is not None else None
    draws, periods = whole("draws", draws, 1, 10**9), 1
    if table is None:
        if tower or horizon != 1:
            raise InputError("a contract or a horizon needs a year-loss table: add --table claims")
        # A window of dates is a whole number of days.
        years = horizon = (
            years if opening is None else max(int(years * DAYS_PER_YEAR + 0.5), 1) * DAY
        )
    else:
        one_of("table", table, TABLES)
        if not years.is_integer():
            raise InputError(f"a year-loss table has a whole number of years, not {years:g}")
        periods, horizon = int(years), Scenario(horizon).horizon
    if opening is not None and horizon > (_LAST_DAY - opening) / np.timedelta64(1, "D") * DAY:
        raise InputError("dates cannot pass the year 9999: simulate times, or fewer years")
    risks = loaded.risks(draws if table is None else min(draws, periods))
    notes, warnings = [], [*loaded.warnings, *_trend_warnings(risks, horizon)]
    if table is None and len(risks) > 1:
        best = first_leads(loaded, len(risks))
        risks = [risks[0 if best else rng.integers(len(risks))]]
        which = "the maximum-likelihood parameters" if best else "one posterior draw"
        notes.append(f"The history follows on from the end of the data, under {which}.")
    if tower:
        sizes_of(risks[0])
    if esscher:
        esscher = _capped(esscher, risks, tower, notes)
        notes.append(f"The claims follow the Esscher measure ({esscher.form} form).")
    forced = forced_times(stress, loaded.claims, horizon)
    if not all(0 <= time <= horizon for time in forced):
        raise InputError(f"a forced claim must fall between 0 and {horizon:g} years")
    columns = _claim_columns(risks, periods, horizon, esscher, forced, rng)
    claims = columns["time"].size
    if tower:
        columns |= _ceded(tower, columns["amount"], columns["year"])
    if opening is not None:
        days = moments_at(opening, np.minimum(columns["time"], horizon - 1e-10)).astype("M8[D]")
        columns = {
            "date" if k == "time" else k: days if k == "time" else v for k, v in columns.items()
        }
    if table is None:
        first: Moment = 0.0 if opening is None else opening
        last: Moment = years if opening is None else _last_day(opening, years)
        notes.append(f"Read it back with --start {_text(first)} --end {_text(last)}.")
        frame = pd.DataFrame({k: v for k, v in columns.items() if k not in ("year", "draw")})
        return Simulation(frame, claims, years, first, last, {}, {}, tuple(notes), tuple(warnings))
    yearly = _yearly(columns, periods, len(risks))
    means, errors = _means(yearly, risks, tower, warnings)
    if table == "claims":
        notes.append(f"A year with no claim has no row, so divide totals by {periods:,}.")
    frame = yearly if table == "years" else pd.DataFrame(columns)
    return Simulation(
        frame, claims, years, None, None, means, errors, tuple(notes), tuple(warnings)
    )


def _last_day(opening: np.datetime64, years: float) -> np.datetime64:
    return moments_at(opening, [years - 1e-10]).astype("M8[D]")[0]


def _text(moment: Moment) -> str:
    return str(moment) if isinstance(moment, np.datetime64) else f"{moment:.12g}"


def _opening(claims: Claims | None, start: str | datetime.date | None) -> np.datetime64:
    """The moment at which simulated dates begin."""
    if claims is not None and claims.dated:
        if start is not None:
            raise InputError("a dated fit goes on from the end of its data, so leave out --start")
        return np.datetime64(shifted(claims.start, claims.years))  # type: ignore[arg-type]
    try:
        return np.datetime64(datetime.date.fromisoformat(str(start or _DEFAULT_START)[:10]))
    except ValueError:
        raise InputError(f"cannot read the start {start!r}: write it as 2025-01-01") from None


def _trend_warnings(risks: list[Risk], years: float) -> list[str]:
    if "trend" not in risks[0].calendar.terms:
        return []
    slope = float(np.quantile([abs(risk.calendar.coefficients[0]) for risk in risks], 0.9))
    if slope * years < math.log(2):
        return []
    return [
        f"The fitted trend is carried on for {years:g} years, over which it can change the claim "
        f"rate {figure(math.exp(min(slope * years, 700)), 2)}-fold. Fit with --calendar none, or "
        "use --table, for years like the next."
    ]


def _capped(
    esscher: Esscher, risks: list[Risk], tower: Sequence[Contract], notes: list[str]
) -> Esscher:
    """The measure that prices the tower: heavy tails are tilted only up to its top."""
    top = max((each.per_claim.top for each in tower), default=math.inf)
    if not esscher.nu or esscher.cap is not None or math.isinf(top):
        return esscher
    if all(sizes_of(risk).tilt_limit for risk in risks):
        return esscher
    notes.append(f"The sizes are heavy-tailed, so the measure tilts claims capped at {top:g}.")
    return replace(esscher, cap=top)


def _claim_columns(
    risks: list[Risk],
    periods: int,
    horizon: float,
    esscher: Esscher | None,
    forced: tuple[float, ...],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Year i comes from draw i modulo their number, so any run of years is a fair sample."""
    made: list[int] = []

    def one(job: tuple[int, np.random.Generator]) -> Years:
        (draw, own), left = job, MOST_ROWS - sum(made)
        risk, count = risks[draw], len(range(draw, periods, len(risks)))
        if esscher and not esscher.is_steady and risk.arrivals.dynamics() is not None:
            part = esscher_years(risk, esscher, horizon, count, own, forced=forced, limit=MOST_ROWS)
        else:
            risk = loaded_risk(risk, esscher) if esscher else risk
            part = simulate_years(risk, horizon, count, own, forced=forced, limit=MOST_ROWS)
        made.append(part.paths.times.size)
        if made[-1] > left:
            raise too_many_claims(MOST_ROWS)
        return part

    parts = map_threads(one, enumerate(rng.spawn(len(risks))))
    if sum(made) > MOST_ROWS:
        raise too_many_claims(MOST_ROWS)
    year = np.concatenate([d + len(risks) * part.paths.owners for d, part in enumerate(parts)])
    order = np.argsort(year, kind="stable")
    columns = {"year": year[order] + 1, "draw": year[order] % len(risks) + 1}
    columns["time"] = np.concatenate([part.paths.times for part in parts])[order]
    if amounts := [part.amounts for part in parts if part.amounts is not None]:
        columns["amount"] = np.concatenate(amounts)[order]
    return columns


def _ceded(tower: Sequence[Contract], amounts: FloatArray, year: IntArray) -> dict[str, FloatArray]:
    """What each claim adds to its year's recovery, as annual deductibles and limits are used up."""
    layers = []
    for contract in tower:
        own = contract.per_claim.pay(amounts)
        before = pd.Series(own).groupby(year).cumsum().groupby(year).shift(fill_value=0.0)
        annual, used = contract.annual, before.to_numpy()
        deductible = np.maximum(annual.retention - used, 0.0)
        layers.append(
            contract.share * np.clip(own - deductible, 0.0, annual.limit - annual.pay(used))
        )
    each = {f"ceded_{n}": layer for n, layer in enumerate(layers, 1)} if len(tower) > 1 else {}
    return {"ceded": np.sum(layers, axis=0), **each}


def _yearly(columns: dict[str, Any], periods: int, draws: int) -> pd.DataFrame:
    index, year = np.arange(periods), columns["year"] - 1
    yearly = {"year": index + 1, "draw": index % draws + 1}
    yearly["claims"] = np.bincount(year, minlength=periods)
    for name in columns:
        if name.startswith(("amount", "ceded")):
            yearly[name] = np.bincount(year, columns[name], periods)
    return pd.DataFrame(yearly)


def _means(
    yearly: pd.DataFrame, risks: list[Risk], tower: Sequence[Contract], warnings: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """Sample means and their errors, but never a number for a moment that is infinite."""
    figures = yearly[[name for name in ("claims", "amount", "ceded") if name in yearly]]
    means = figures.mean().to_dict()
    errors = figures.sem().fillna(math.inf).to_dict()
    if risks[0].severity is not None:
        indices = np.array([sizes_of(risk).tail_index for risk in risks])
        unlimited = any(math.isinf(contract.line) for contract in tower)
        for order, what, spoilt in ((1, "mean", means), (2, "variance", errors)):
            if share := float(np.mean(indices <= order)):
                spoilt.update(dict.fromkeys(["amount", "ceded"][: 1 + unlimited], math.inf))
                warnings.append(
                    f"The {what} of a year's total is infinite in {percent(share)} of draws, "
                    f"whatever the table's sample {what} is."
                )
    return means, errors
