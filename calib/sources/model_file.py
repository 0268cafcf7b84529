"""Model files: parameters written in TOML, which price like a posterior with one draw."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.reading.limits import MAX_MODEL_BYTES
from calib.reading.remarks import Remarks, quoted
from calib.reading.text import as_utf8, read_bytes
from calib.sources.source import DEFAULT_DRAWS, Source
from likelihoods.checks import build, one_of
from likelihoods.errors import InputError
from pricing.risk import Risk, Risks

if TYPE_CHECKING:
    from likelihoods.process import Process
    from likelihoods.severity import Severity
    from pricing.bonds import RateModel
    from pricing.loss_process import LossProcess

TABLES = ("arrivals", "severity", "rates", "loss")


@dataclass(frozen=True, eq=False)
class Model(Source):
    """Known parameters: a field for each table of a model file."""

    arrivals: Process | None = None
    severity: Severity | None = None
    rates: RateModel | None = None
    loss: LossProcess | None = None

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        if self.arrivals is None:
            return super().risks(draws)
        return Risks([Risk(self.arrivals, self.severity)])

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
    tables = _tables(content)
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
    parts = {}
    for name, table in tables.items():
        try:
            parts[name] = _part(name, table)
        except InputError as error:
            raise InputError(f"in [{name}], {error}") from None
    return Model(**parts)


def _tables(content: bytes) -> dict[str, Any]:
    try:
        text = as_utf8(content, None, Remarks()).decode()
    except InputError:
        raise InputError("this is not a TOML model file: it is not text") from None
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0").replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a TOML model file: {error}{_hint(text, error)}") from None


def _hint(text: str, error: Exception) -> str:
    """Show the line at fault, and name the usual slips."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1] if place else lines[-1]
    slips = {
        r"=\s*-?\d+,\d": "write decimals with a point",
        r"=\s*-?\.\d": "put a 0 before the point",
        r"[“”„‘’]": "use straight quotes",
        r"=\s*[A-Za-z]": "put words in quotes, and write nothing but a number for a parameter",
    }
    advice = [f": {cure}" for slip, cure in slips.items() if re.search(slip, line)]
    return f", in {quoted(line.strip())}{''.join(advice[:1])}" if line.strip() else ""


def _part(name: str, table: dict[str, Any]) -> Any:
    # Each registry is imported only if its table is there, to keep start-up short.
    if name == "arrivals":
        from likelihoods.processes import PROCESSES

        return _registered(PROCESSES, "model", table)
    if name == "severity":
        from likelihoods.severity import FAMILIES

        return _registered(FAMILIES, "family", table)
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
