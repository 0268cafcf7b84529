"""The distribution of bond prices at a later date, over parameters and paths."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.files.atomic import PathLike
from calib.sources.estimate import Estimate
from calib.wording import span
from likelihoods.checks import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class FutureBond:
    """`var` and `tvar` are falls below the mean price: at the quantile, and on average beyond it.

    `var_error` is the standard error that the simulation leaves in `var`.
    """

    maturity: float
    price: Estimate
    var: float
    tvar: float
    var_error: float

    @classmethod
    def of(cls, maturity: float, prices: FloatArray, confidence: float) -> FutureBond:
        """
        >>> bond = FutureBond.of(5, np.arange(1001.0), 0.9)
        >>> round(bond.var), round(bond.tvar)
        (400, 450)
        """
        tail = 1 - confidence
        reach = math.sqrt(tail * confidence / prices.size)
        low, worst, high = np.quantile(prices, np.clip([tail - reach, tail, tail + reach], 0, 1))
        price = Estimate.of(prices)
        var = price.mean - float(worst)
        beyond = float(np.maximum(worst - prices, 0.0).mean()) / tail
        return cls(maturity, price, var, var + beyond, float(high - low) / 2)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class FuturePrices:
    """The bonds that have not matured `at` years from now.

    `prices` has a row for each path and a column for each bond. `discounts` has each path's
    discount factor from today to that date.
    """

    at: float
    confidence: float
    bonds: tuple[FutureBond, ...]
    prices: FloatArray
    discounts: FloatArray

    def __repr__(self) -> str:
        return f"<FuturePrices at {self.at:g} years: {len(self.prices):,} paths>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "at": self.at,
            "confidence": self.confidence,
            "paths": len(self.prices),
            "bonds": [each.to_dict() for each in self.bonds],
        }

    def draw(self, axes: Axes, maturity: float | None = None) -> None:
        """Draw the prices of the bond nearest to `maturity`, by default the longest."""
        from calib.plotting import BLUE, INK, ORANGE

        maturities = np.array([each.maturity for each in self.bonds])
        column = int(np.abs(maturities - (maturity or maturities.max())).argmin())
        bond, prices = self.bonds[column], self.prices[:, column]
        mean, level = bond.price.mean, f"{100 * self.confidence:g}%"
        low, high = np.quantile(prices, [(1 - self.confidence) / 10, 0.999])
        room = max(high - low, 1e-6) / 20
        counts, edges = np.histogram(prices, 70, (min(low, mean - bond.tvar) - room, high + room))
        axes.stairs(counts / prices.size, edges, fill=True, color=BLUE, alpha=0.55)
        axes.axvline(mean, color=INK, linewidth=1, label=f"mean {mean:.4f}")
        for name, fall, style in (("VaR", bond.var, "-"), ("TVaR", bond.tvar, ":")):
            label = f"{level} {name} {fall:.4f}"
            axes.axvline(mean - fall, color=ORANGE, linestyle=style, linewidth=1.2, label=label)
        axes.set_xlabel(f"price of the {bond.maturity:g}-year bond in {span(self.at)}")
        axes.set_yticks([])
        axes.set_ylim(top=1.35 * axes.get_ylim()[1])
        axes.legend(loc="upper right")

    def draw_by_maturity(self, axes: Axes) -> None:
        """Draw each bond's VaR and TVaR, as shares of its mean price."""
        from calib.plotting import ORANGE, plain_numbers

        bonds = sorted(self.bonds, key=lambda each: each.maturity)
        for name, style in (("VaR", "o-"), ("TVaR", ".:")):
            falls = [getattr(each, name.lower()) / each.price.mean for each in bonds]
            axes.plot([each.maturity for each in bonds], falls, style, color=ORANGE, label=name)
        axes.set(xlabel="maturity at issue, years", ylabel="fall below the mean price")
        axes.set_ylim(bottom=0)
        plain_numbers(axes.yaxis, percent=True)
        axes.legend()

    def plot(self, path: PathLike) -> None:
        """Write a PNG, SVG or PDF of the longest bond's prices, and of the risk of each."""
        from calib.plotting import saved_figure

        several = len(self.bonds) > 1
        with saved_figure(path, (9 if several else 6, 3.4)) as figure:
            panels = figure.subplots(1, 1 + several, squeeze=False)[0]
            self.draw(panels[0])
            if several:
                self.draw_by_maturity(panels[1])
