"""Simulated years as tables: a row for each claim, event or year, or Oasis's period loss table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.reading.clock import moments_at
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.simulation.paths import too_many_claims
from pricing.contracts import Contract, Recoveries
from pricing.contracts.lines import on_lines
from pricing.contracts.tower_events import tower_events
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.outcomes import largest_losses
from pricing.simulation.year_losses import Years, map_years

TABLES = ("claims", "events", "years", "oasis")
MOST_ROWS = 20_000_000

Columns = dict[str, Any]


class Tables(NamedTuple):
    """A row for each year, and the `rows` of claims or events that were asked for."""

    years: Columns
    rows: Columns


def simulated_tables(
    risks: Sequence[Risk],
    tower: Sequence[Contract],
    scenario: Scenario,
    years: int,
    table: str,
    rng: np.random.Generator,
) -> Tables:
    """Year i comes from draw i modulo their number, so any run of years is a fair sample.

    The years have `largest` and `subject`, for exceedance curves, wherever there are sizes.
    """
    shares = [len(range(draw, years, len(risks))) for draw in range(len(risks))]
    reader = _Reader(tower, scenario, table)
    options = {"forced": scenario.forced, "esscher": scenario.esscher}
    found = map_years(risks, reader, scenario.horizon, shares, rng, **options)  # type: ignore[arg-type]
    for draw, parts in enumerate(found):
        before = 0
        for part in parts:
            for columns in filter(None, part):
                columns["year"] = (columns["year"] + before) * len(risks) + draw
            before += part.years["year"].size
    every = zip(*(part for parts in found for part in parts), strict=True)
    return Tables(*(_joined(parts, len(risks)) for parts in every))


@dataclass(frozen=True)
class _Reader:
    """Keeps of each part only what the table needs, so that its claims can be forgotten."""

    tower: Sequence[Contract]
    scenario: Scenario
    table: str
    _rows: list[int] = field(default_factory=list)

    def __call__(self, part: Years) -> Tables:
        years: Columns = {"year": np.arange(len(part.paths)), "claims": part.paths.counts}
        money: Columns = {}
        layers: list[Recoveries] = []
        if part.amounts is not None:
            dated = part.paths.times, part.amounts, part.renewals(self.scenario)
            layers = [
                each.recoveries(*dated, lines=part.lines) for each in self.tower or [Contract()]
            ]
            money = {"amount": part.amounts}
            if self.tower:
                money |= _ceded([each.paid for each in layers])
            years |= {name: part.totals(values) for name, values in money.items()}
            if lines := part.lines:
                totals = lines.totals(lines.parts(part.amounts), part.owners, len(part.paths))
                years |= _by_line(lines.names, totals)
            years["largest"], years["subject"] = largest_losses(curves_basis(self.tower), part)
        rows: Columns = {}
        if self.table == "claims":
            rows = {"year": part.owners, "time": part.paths.times, **line_columns(part), **money}
        elif self.table != "years":
            rows = _events(part, layers, self.tower)
        self._rows.append(len(rows.get("year", ())))
        if self._rows[-1] and sum(self._rows) > MOST_ROWS:
            if self.table == "claims":
                raise too_many_claims(MOST_ROWS)
            raise InputError(f"the table needs more than {MOST_ROWS:,} rows: ask for fewer years")
        return Tables(years, rows)


def line_columns(part: Years) -> Columns:
    """Each claim's line or, if claims have parts, a column for each line's."""
    if (lines := part.lines) is None or part.amounts is None:
        return {}
    if lines.shares.shape[1] == 1:
        return {"line": np.array(lines.names, dtype=object)[lines.lines[:, 0]]}
    return _by_line(lines.names, lines.parts(part.amounts))


def _by_line(names: Sequence[str], amounts: FloatArray) -> Columns:
    return {f"amount_{name}": column for name, column in zip(names, amounts.T, strict=True)}


def curves_basis(tower: Sequence[Contract]) -> Contract:
    """The contract whose view of the claims the exceedance curves take."""
    return next((contract for contract in tower if contract.per_event), Contract())


def _ceded(layers: Sequence[FloatArray]) -> Columns:
    each = {f"ceded_{n}": paid for n, paid in enumerate(layers, 1)} if layers[1:] else {}
    return {"ceded": np.sum(layers, axis=0), **each}


def _events(part: Years, layers: Sequence[Recoveries], tower: Sequence[Contract]) -> Columns:
    assert part.amounts is not None
    amounts = on_lines(tower, part.amounts, part.lines)
    first, stop, paid = tower_events(layers, amounts)
    times, ends = part.paths.times, np.column_stack([first, stop]).ravel()
    rows = {"year": part.owners[first], "time": times[first], "end": times[stop - 1]}
    rows["claims"] = stop - first
    if part.lines:
        rows["claims"] = np.add.reduceat(np.append(amounts > 0, 0), ends)[::2]
    rows["amount"] = np.add.reduceat(np.append(amounts, 0.0), ends)[::2]
    return rows | _ceded(list(paid.T)) if tower else rows


def _joined(parts: Sequence[Columns], draws: int) -> Columns:
    if not parts[0]:
        return {}
    year = np.concatenate([part["year"] for part in parts])
    order = np.argsort(year, kind="stable")
    columns = {"year": year[order] + 1, "draw": year[order] % draws + 1}
    rest = [name for name in parts[0] if name != "year"]
    return columns | {name: np.concatenate([part[name] for part in parts])[order] for name in rest}


def with_dates(columns: Columns, opening: np.datetime64, horizon: float) -> Columns:
    """The same table with days in place of times."""
    names = {"time": "date", "end": "end"}
    return {
        names.get(name, name): (
            _moments(opening, values, horizon).astype("M8[D]") if name in names else values
        )
        for name, values in columns.items()
    }


def _moments(opening: np.datetime64, times: FloatArray, horizon: float) -> Any:
    return moments_at(opening, np.minimum(times, horizon - 1e-10))


def period_loss_table(
    events: Columns, years: int, opening: np.datetime64, horizon: float
) -> pd.DataFrame:
    """The sample period loss table of Oasis's Open Results Data, with a summary for each layer."""
    names = [name for name in events if name.startswith("ceded_")]
    names = names or ["ceded" if "ceded" in events else "amount"]
    losses = np.column_stack([events[name] for name in names])
    event, layer = np.nonzero(losses)
    when = pd.DatetimeIndex(_moments(opening, events["time"][event], horizon).astype("M8[s]"))
    return pd.DataFrame(
        {
            "Period": events["year"][event],
            "PeriodWeight": 1 / years,
            "EventId": event + 1,
            "Year": when.year,
            "Month": when.month,
            "Day": when.day,
            "Hour": when.hour,
            "Minute": when.minute,
            "SummaryId": layer + 1,
            "SampleId": 1,
            "Loss": losses[event, layer],
            "ImpactedExposure": 0.0,
        }
    )
