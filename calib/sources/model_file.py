"""Parameters that the user gives: a TOML model file, which prices as one draw, or many draws."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.reading.limits import MAX_MODEL_BYTES
from calib.reading.remarks import quoted
from calib.reading.tables.text import read_bytes
from calib.sources.calendar_table import CalendarTable
from calib.sources.source import DEFAULT_DRAWS, Source
from calib.sources.toml_file import toml_tables
from likelihoods.checks import build, one_of
from likelihoods.errors import InputError
from pricing.risk import Risk, Risks

if TYPE_CHECKING:
    import numpy as np

    from likelihoods.process import Process
    from likelihoods.severity import Severity
    from pricing.bonds import RateModel
    from pricing.loss_process import LossProcess

TABLES = ("arrivals", "severity", "calendar", "lines", "rates", "loss")
_OF_LINES = ("cross-excitation", "independent")


@dataclass(frozen=True, eq=False)
class Model(Source):
    """Known parameters: a field for each table of a model file."""

    arrivals: Process | None = None
    severity: Severity | None = None
    rates: RateModel | None = None
    loss: LossProcess | None = None
    calendar: CalendarTable | None = None

    def __post_init__(self) -> None:
        if self.calendar and self.arrivals is None:
            raise InputError("a [calendar] multiplies the rate of claims, so it needs [arrivals]")

    @property
    def assumptions(self) -> tuple[str, ...]:
        table = self.calendar
        if table and table.start is None and {"season", "weekday"} & set(table.factor.terms):
            return ("The [calendar] has no start date, so it starts on a Monday, 1 January.",)
        return ()

    @property
    def origin(self) -> np.datetime64 | None:
        return self.calendar.start if self.calendar else None

    def dated_at(self, day: np.datetime64) -> Model:
        if self.arrivals is None or self.origin is not None:
            return self
        return replace(self, calendar=replace(self.calendar or CalendarTable(), start=day))

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        if self.arrivals is None:
            return super().risks(draws)
        return Risks(
            [Risk(self.arrivals, self.severity, (self.calendar or CalendarTable()).ahead())]
        )

    def rate_models(self, draws: int = DEFAULT_DRAWS) -> list[RateModel]:
        return super().rate_models(draws) if self.rates is None else [self.rates]


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a TOML model file. A misspelt, missing or impossible parameter is refused by name."""
    content = read_bytes(path, MAX_MODEL_BYTES)
    try:
        return parse_model(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_model(content: bytes) -> Model:
    """The model that the bytes of a model file describe."""
    tables = toml_tables(content, "model")
    if not tables:
        raise InputError("the model file is empty: it needs [arrivals], [rates] or [loss]")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(
                f"write the table as [{name}], once"
                if name in TABLES
                else f"{quoted(name)} must come under a table, such as [arrivals]"
            )
        one_of("table", name, TABLES)
    parts: dict[str, Any] = {}
    for name, table in sorted(tables.items(), key=lambda each: each[0] == "lines"):
        try:
            parts["severity" if name == "lines" else name] = _part(name, table, parts)
        except InputError as error:
            raise InputError(f"in [{name}], {error}") from None
    if (
        "lines" not in tables
        and "severity" in tables
        and tables.get("arrivals", {}).get("model") in _OF_LINES
    ):
        raise InputError("name the lines of [arrivals], with a table for each such as [lines.fire]")
    return Model(**parts)


def _part(name: str, table: dict[str, Any], earlier: Mapping[str, Any]) -> Any:
    # Each registry is imported only if its table is there, to keep start-up short.
    if name == "arrivals":
        from likelihoods.processes import PROCESSES

        return _registered(PROCESSES, "model", table)
    if name == "severity":
        from likelihoods.severity import FAMILIES

        return _registered(FAMILIES, "family", table)
    if name == "lines":
        from calib.sources.lines_table import line_sizes

        given = earlier.get("arrivals"), earlier.get("severity")
        return line_sizes(table, *given, lambda own: _part("severity", own, earlier))
    if name == "calendar":
        return CalendarTable.parse(table)
    if name == "rates":
        from pricing.bonds import RATE_MODELS

        return _registered(RATE_MODELS, "model", table)
    from pricing.loss_process import LossProcess

    return build(LossProcess, table)


def _registered(registry: Mapping[str, Any], key: str, table: dict[str, Any]) -> Any:
    if key not in table:
        raise InputError(f"the key {key} is missing; choose from {', '.join(registry)}")
    chosen = registry[one_of(key, table[key], registry)]
    return build(chosen, {name: value for name, value in table.items() if name != key})


@dataclass(frozen=True, eq=False)
class GivenDraws(Source):
    """A `Risk`, or a list of them, from any model or sampler."""

    given: Risks

    @property
    def maximum_first(self) -> bool:
        return self.given.maximum_first

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        risks = self.given.thinned(draws)
        return risks.with_draws(map(_ahead, risks))


def _ahead(risk: Risk) -> Risk:
    """A trend stops in time, as a fit's does."""
    risk.calendar.require_formulas()
    return replace(risk, calendar=risk.calendar.ahead()) if "trend" in risk.calendar.terms else risk
