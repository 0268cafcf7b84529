"""The premium under each choice, from the one that moves it most."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from calib.files.atomic import PathLike
from calib.sensitivities.variants import KINDS
from calib.sources.estimate import Estimate
from calib.wording import money

_SLIGHT = 0.02


@dataclass(frozen=True)
class Choice:
    """`choice` is in words, and `kind` one of threshold, window, calendar, sizes, arrivals, claim
    and year. `change` is relative to the premium as it stands, and None if that is 0 or infinite.
    `warnings` are those that only this choice's fit gave. `technical_premiums` has each
    layer's, before any minimum.
    """

    choice: str
    kind: str
    premium: Estimate
    change: float | None
    warnings: tuple[str, ...] = ()
    technical_premiums: tuple[float, ...] = ()


def relative_change(premium: float, base: float) -> float | None:
    return premium / base - 1 if 0 < base < math.inf else None


def by_effect(choices: Iterable[Choice]) -> tuple[Choice, ...]:
    def effect(each: Choice) -> float:
        return each.premium.mean if each.change is None else abs(each.change)

    return tuple(sorted(choices, key=effect, reverse=True))


@dataclass(frozen=True)
class NotRun:
    choice: str
    reason: str


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """The `premium` of the cover `title` as it stands, and under other `choices`, by effect.

    `method` says how they were compared.
    """

    title: str
    premium: Estimate
    choices: tuple[Choice, ...]
    not_run: tuple[NotRun, ...] = ()
    method: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    technical_premiums: tuple[float, ...] = ()
    minimums: tuple[float, ...] = ()

    def signed(self, layer: int | None = None) -> Sensitivity:
        """The same with technical premiums for means: the whole tower's, or one `layer`'s alone."""

        def technical(each: Choice | Sensitivity) -> Estimate:
            amounts = list(map(max, each.technical_premiums, self.minimums))
            if layer is None and each.premium.sd:
                return replace(each.premium, mean=sum(amounts))
            return Estimate.of([sum(amounts) if layer is None else amounts[layer]])

        base = technical(self)
        found = [replace(each, premium=technical(each)) for each in self.choices]
        moved = [replace(c, change=relative_change(c.premium.mean, base.mean)) for c in found]
        return replace(self, premium=base, choices=by_effect(moved))

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.title}: {self.summary}>"

    @property
    def summary(self) -> str:
        """What matters most, in a sentence or two."""
        if not self.choices:
            return "No other choice could be priced."
        first, base = self.choices[0], self.premium
        if first.change is None:
            return f"The premium is {money(base.mean)}, so no change can be measured against it."
        if abs(first.change) < _SLIGHT:
            return f"No choice that was tried moves the premium by as much as {_SLIGHT:.0%}."
        size = f" ({first.change:+,.0%})".replace("-", "−") if math.isfinite(first.change) else ""
        return (
            f"What matters most is {KINDS[first.kind]}: “{first.choice}” takes the premium from "
            f"{money(base.mean)} to {money(first.premium.mean)}{size}.{self._against_interval()}"
        )

    def _against_interval(self) -> str:
        low, high = self.premium.q05, self.premium.q95
        if low == high:
            return ""
        outside = sum(not low <= each.premium.mean <= high for each in self.choices)
        where = f"its 90% interval of {money(low)} to {money(high)}"
        if not outside:
            return f" Every choice tried leaves it inside {where}."
        if len(self.choices) == 1:
            return f" That is outside {where}."
        verb = "takes" if outside == 1 else "take"
        return f" Of {len(self.choices)} choices tried, {outside} {verb} it outside {where}."

    def to_dict(self) -> dict[str, Any]:
        """What `calib sensitivity --json` prints."""
        return {
            "contract": self.title,
            "premium": self.premium.to_dict(),
            "technical_premiums": list(self.technical_premiums),
            "choices": [asdict(each) | {"warnings": list(each.warnings)} for each in self.choices],
            "not_run": [asdict(each) for each in self.not_run],
            "summary": self.summary,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def plot(self, path: PathLike) -> None:
        """Draw each choice's premium and interval to `path`, a PNG, SVG or PDF file."""
        from calib.sensitivities.plot import save_plot

        save_plot(self, path)
