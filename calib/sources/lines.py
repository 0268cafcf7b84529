"""The lines of a fit: how its record and its group `lines` divide future claims among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.reading.claims import Claims
from calib.sources.estimate import Estimate
from calib.sources.parameter import Parameter
from calib.sources.record import severities_of
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.lines.process import CrossExcitation, LineTimes
from likelihoods.lines.sizes import ByLine, InParts, PastParts, Stretched
from likelihoods.observations import DAY, Days, Times
from pricing.risk import Risk

if TYPE_CHECKING:
    from calib.files.atomic import PathLike
    from calib.sources.fit import Fit
    from likelihoods.severity import Severity

DEPENDENCE = {
    "parts": "Each claim is divided among the lines as a past claim of like size was",
    "storms": "A storm strikes the lines that a past storm of like size struck",
    "shared": "The lines share the account's claim rate, and any clusters in it",
    "cross-excitation": "A claim on one line raises the claim rate of others",
    "independent": "Each line's claims cluster on their own, and the lines share only the calendar",
}
MATRIX_TITLE = "Claims on each row's line that one claim on the column's causes (90% intervals)"


def line_times(claims: Claims, rng: np.random.Generator | None = None) -> LineTimes:
    """The claims' times and lines. With `rng`, dated claims are spread at random over their day."""
    observed = claims.observed()
    if claims.line is None or not isinstance(observed, Times | Days if rng else Times):
        raise InputError(
            "lines that excite each other need claims that each have one line, from "
            f"--line-column, and {'a date or ' if rng else ''}an exact time"
        )
    times = claims.times
    if rng and isinstance(observed, Days):
        times = times + DAY * rng.uniform(-0.5, 0.5, times.size)
    order = np.argsort(times, kind="stable")
    inside = np.clip(times[order], 0.0, claims.years)
    return LineTimes(inside, claims.years, claims.line[order], len(claims.lines))


def matrix_names(names: tuple[str, ...], exciting: list[int] | None) -> tuple[str, ...]:
    """The names of the `exciting` lines, and one for the rest. None stands for all the lines."""
    if exciting is None:
        return names
    return (*(names[line] for line in exciting), f"{len(names) - len(exciting)} thin lines")


def saved_line_times(group: Any, claims: Claims) -> LineTimes:
    """The times and lines that a fit of lines that excite each other saw."""
    times, line, steps, factors = (group[k].to_numpy() for k in ("time", "line", "start", "factor"))
    return LineTimes(times, claims.years, line, factors.shape[1], steps, factors)


@dataclass(frozen=True)
class FittedLine:
    """`share` is the line's share of next year's claims or, if claims have parts, of their cost.

    Under storms it is that of the claims outside them. `own_sizes` is false if the line's sizes
    come from the account's distribution.
    """

    line: str
    claims: int
    total: float | None
    share: Estimate
    own_sizes: bool

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"share": self.share.to_dict()}


@dataclass(frozen=True, eq=False, repr=False)
class Lines:
    """What a fit of several lines says of them. `dependence` names what links them."""

    fit: Fit

    def __repr__(self) -> str:
        return f"<Lines {', '.join(self.names)}: {self.dependence}>"

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.claims.lines

    @property
    def dependence(self) -> str:
        return self.fit.record["lines"]["dependence"]

    @property
    def most_draws(self) -> int:
        """How many draws there are of the lines' shares and sizes."""
        return len(self._values("share"))

    @cached_property
    def rows(self) -> list[FittedLine]:
        """Each line's past claims, and its share."""
        claims, size = self.fit.claims, len(self.names)
        split = claims.line_split
        assert split is not None
        whole = np.zeros(len(claims), np.int64)
        counts = split.totals(np.sign(split.shares), whole, 1)[0].astype(int).tolist()
        totals = [None] * size
        if claims.amounts is not None:
            totals = split.totals(split.parts(claims.amounts), whole, 1)[0].tolist()
        shares = map(self.fit.estimate, self._values("share").T)
        own = map(bool, self.fit.record["lines"]["sizes"])
        return list(map(FittedLine, self.names, counts, totals, shares, own))

    @property
    def matrix_names(self) -> tuple[str, ...]:
        """The lines of `branching`. Of very many, the thin ones share its last row and column."""
        return matrix_names(self.names, self.fit.record["lines"]["exciting"])

    @property
    def branching(self) -> list[list[Parameter]] | None:
        """Entry [i][j] is the number of claims of line i that one of line j causes directly."""
        if "branching[0,0]" not in (known := self.fit.parameters):
            return None
        lines = range(len(self.matrix_names))
        return [[known[f"branching[{i},{j}]"] for j in lines] for i in lines]

    @property
    def matrix_cells(self) -> list[list[str]]:
        """A row of text for each line: its name, and each entry with its 90% interval."""
        return [
            [name, *(f"{each.mean:.2f} ({each.q05:.2f}–{each.q95:.2f})" for each in row)]
            for name, row in zip(self.matrix_names, self.branching or (), strict=False)
        ]

    def plot(self, path: PathLike) -> None:
        """Write a picture of the branching matrix, with each entry's 90% interval."""
        if self.branching is None:
            raise InputError("this fit has no branching matrix: fit it with --model hawkes")
        from calib.plotting import saved_figure
        from calib.sources.matrix_plot import draw_matrix

        with saved_figure(path, (8, 2 + 0.6 * len(self.branching))) as figure:
            axes = figure.add_subplot(title="Branching ratios, with 90% intervals")
            draw_matrix(axes, self.matrix_names, self.branching)

    def to_dict(self) -> dict[str, Any]:
        """The keys that this adds to the fit's."""
        data: dict[str, Any] = {
            "dependence": self.dependence,
            "lines": [row.to_dict() for row in self.rows],
        }
        if matrix := self.branching:
            data["branching_lines"] = list(self.matrix_names)
            data["branching_matrix"] = [[each.to_dict() for each in row] for row in matrix]
        return data | {"dependence_scores": self.fit.record["lines"]["scores"]}

    def marked(self, risks: list[Risk]) -> list[Risk]:
        """The account's draws, each with a draw of the lines."""
        rows = np.arange(len(risks)) * self.most_draws // len(risks)
        if self.dependence != "parts":
            return self._by_line(risks, rows)
        if (parts := self.fit.claims.parts) is None or self.fit.severity is None:
            return risks
        past, one = PastParts(parts), np.ones(1)
        return [
            replace(risk, severity=InParts(self.names, (risk.sizes,), one, past, seed))
            for risk, seed in zip(risks, part_seeds(self.fit, rows), strict=True)
        ]

    def _by_line(self, risks: list[Risk], rows: np.ndarray) -> list[Risk]:
        shares, marked = self._values("share")[rows], []
        past, storm_of = self.fit.claims.line, self.fit.storm_of
        assert past is not None
        stormy = np.zeros(len(self.names))
        if storm_of is not None:
            stormy = np.bincount(past[storm_of >= 0], minlength=stormy.size) / past.size
        odds = self._values("storm_odds")[0] if "storm_odds" in self._group.data_vars else None
        pooled = self.fit.record["lines"]["exciting"]
        marks = past, odds, None if pooled is None else np.array(pooled)
        sizes = self._sizes(risks, rows) if self.fit.severity else [None] * rows.size
        for risk, row, share, own in zip(risks, rows, shares, sizes, strict=True):
            process, overall = risk.arrivals, stormy + (1 - stormy.sum()) * share
            if crossed := isinstance(process, CrossExcitation):
                baseline = process.baseline * self._values("baseline_factor")[row]  # type: ignore[attr-defined]
                process = replace(process, baseline=baseline)  # type: ignore[type-var]
            calm = share if process.model == "storms" else overall
            lines = own and ByLine(self.names, own, overall, calm, *marks, independent=not crossed)
            marked.append(replace(risk, arrivals=process, severity=lines))
        return marked

    def _sizes(self, risks: list[Risk], rows: np.ndarray) -> list[Any]:
        """For each draw, the distribution of each line."""
        if len(self.names) == 1:
            return [(risk.sizes,) for risk in risks]

        def own(line: int, record: dict[str, Any] | None) -> list[Severity]:
            if record:
                return severities_of(record, lambda name: self._values(f"{name}_{line}")[rows])
            factors = self._values("size_factor")[rows, line]
            return list(map(Stretched, (risk.sizes for risk in risks), factors))

        columns = [own(*each) for each in enumerate(self.fit.record["lines"]["sizes"])]
        return list(zip(*columns, strict=True))

    def _values(self, name: str) -> FloatArray:
        return self._group[name].to_numpy()[0]

    @cached_property
    def _group(self) -> Any:
        return self.fit.group("lines")


def part_seeds(fit: Fit, rows: np.ndarray) -> list[tuple[int, ...] | None]:
    """What resamples the past claims' parts in each of these draws. A maximum takes them all."""
    seed = fit.settings["seed"]
    return [(seed, row) if row or not fit.maximum_first else None for row in rows.tolist()]
