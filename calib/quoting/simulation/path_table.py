"""Simulated paths as a table, a summary and a plot."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.files.atomic import PathLike
from calib.sources.estimate import Estimate
from likelihoods.checks import FloatArray, IntArray

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

LABELS = {"rate": "short rate", "loss": "accumulated loss", "intensity": "claims a year"}
_DRAWN = 3


@dataclass(frozen=True)
class Passing:
    """The probabilities of being above `level` at some time, and at the end.

    `standard_error` is what the simulation leaves in the mean of `chance`.
    """

    level: float
    chance: Estimate
    chance_at_end: Estimate
    standard_error: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedPaths:
    """Each of `columns` has a row for each path and a column for each of `times`, in years.

    They are the quantity `of`; a rate's `discount` factor; the `claims` so far, beside an
    intensity; and the `regime`, if there are several. `draws` says which draw made each path.
    """

    of: str
    times: FloatArray
    columns: dict[str, np.ndarray]
    draws: IntArray
    passing: Passing | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<SimulatedPaths: {len(self.values):,} of the {self.of}, {self.times[-1]:g} years>"

    @property
    def values(self) -> FloatArray:
        """The rate, the loss or the intensity itself."""
        return self.columns[self.of]

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each path and time. Paths and draws are numbered from 1."""
        import pandas as pd

        paths, times = self.values.shape
        keys = {"path": np.arange(paths) + 1, "draw": self.draws + 1}
        frame = {name: np.repeat(each, times) for name, each in keys.items()}
        frame["time"] = np.tile(self.times, paths)
        return pd.DataFrame(frame | {name: each.ravel() for name, each in self.columns.items()})

    def save(self, path: PathLike) -> Path:
        """Write the frame as CSV."""
        from calib.files.csv_file import write_csv

        return write_csv(path, self.frame)

    def summary(self) -> dict[float, Estimate]:
        """The spread over the paths at the start, at the end, and at three times between."""
        places = np.unique(np.linspace(0, self.times.size - 1, 5).round().astype(int))
        return {float(self.times[at]): Estimate.of(self.values[:, at]) for at in places}

    def to_dict(self) -> dict[str, Any]:
        return {
            "of": self.of,
            "paths": len(self.values),
            "years": float(self.times[-1]),
            "steps": self.times.size - 1,
            "columns": ["path", "draw", "time", *self.columns],
            "summary": [{"time": time, **each.to_dict()} for time, each in self.summary().items()],
            "passing": self.passing and self.passing.to_dict(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def draw(self, axes: Axes) -> None:
        """Draw a few paths over the mean and the bands of all."""
        from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers

        if len(self.values) >= 20:
            low, high, lower, upper = np.quantile(self.values, [0.05, 0.95, 0.25, 0.75], axis=0)
            band: dict[str, Any] = {"color": BLUE, "linewidth": 0}
            axes.fill_between(self.times, low, high, alpha=0.15, label="90% of paths", **band)
            axes.fill_between(self.times, lower, upper, alpha=0.3, label="half of them", **band)
            axes.plot(self.times, self.values.mean(axis=0), color=BLUE, label="mean")
        for path, colour in zip(self.values[:_DRAWN], (INK, ORANGE, GREY), strict=False):
            axes.plot(self.times, path, color=colour, linewidth=0.7)
        if self.passing:
            axes.axhline(self.passing.level, color=INK, linestyle=":", label="level")
        axes.set(xlabel="years from now", ylabel=LABELS[self.of], xlim=(0, self.times[-1]))
        plain_numbers(axes.yaxis, percent=self.of == "rate")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)

    def plot(self, path: PathLike) -> None:
        """Write that as PNG, SVG or PDF."""
        from calib.plotting import saved_figure

        with saved_figure(path, (8, 3.8)) as figure:
            self.draw(figure.subplots())
