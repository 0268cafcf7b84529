"""The forecast that every product is made from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from calib.quoting.forecast import remarks
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.forecast.inception import CoverStart, cover_start, forced_times
from calib.quoting.forecast.level import StartingLevel
from calib.quoting.past.as_if import Past
from calib.sources.loading import SourceLike, load
from calib.sources.source import DEFAULT_DRAWS, Source
from likelihoods.checks import whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.contracts import Contract
from pricing.esscher.measure import Esscher
from pricing.risk import Risks
from pricing.scenario import Scenario
from pricing.transform.later_start import starting_later

if TYPE_CHECKING:
    import numpy as np

_FEWEST_STORM_DRAWS = 250


@dataclass(frozen=True, eq=False)
class Forecast:
    """A source's draws as they will stand when cover starts, in its money, and under its terms.

    Make one with `Forecast.of`. Nothing is worked out until it is read, so `replace` is cheap.
    `tower` is the one that was `written`, with its event terms suited to the claims' dates and
    its layers moved by the `index_factor` of any index clause. `esscher` is the measure as it was
    given. `forced` are the times of any stress.
    """

    source: Source
    start: CoverStart
    horizon: float
    written: tuple[Contract, ...]
    annual: bool
    esscher: Esscher | None
    forced: tuple[float, ...]
    draws: int
    seed: int
    money: str | None
    level: StartingLevel
    index_factor: float = 1.0

    @classmethod
    def of(
        cls,
        source: SourceLike,
        tower: Sequence[Contract] = (),
        horizon: float = 1.0,
        *,
        inception: object = None,
        annual: bool = False,
        esscher: Esscher | str | None = None,
        stress: object = None,
        draws: int = DEFAULT_DRAWS,
        seed: int = 0,
        level: str | None = None,
        money: str | None = "cover",
        first_day: np.datetime64 | None = None,
    ) -> Forecast:
        """The keywords are those of `calib.price`, but for two.

        Sizes are in the `money` of the whole "cover", or of its "first year" for a product that
        runs on in constant money. None is for a product that takes no sizes. `first_day` dates
        the start of a source that has no dates of its own.
        """
        loaded = load(source)
        if first_day is not None and inception is None:
            loaded = loaded.dated_at(first_day)
        loaded, start = cover_start(loaded, inception, horizon if money == "cover" else 1.0)
        if start.moment is None:
            start = replace(start, moment=first_day)
        if isinstance(esscher, str):
            esscher = Esscher.parse(esscher)
        if not isinstance(esscher, Esscher | None):
            raise InputError(f"esscher must be text or an Esscher, not {esscher!r}")
        forced = forced_times(stress, start.moment, horizon)
        draws, seed = _whole("draws", draws, 1), _whole("seed", seed, 0)
        terms = tuple(tower), annual, esscher, forced
        return cls(
            loaded, start, horizon, *terms, draws, seed, money, StartingLevel.of(loaded, level)
        )

    def __post_init__(self) -> None:
        _ = self.tower  # Terms that the data cannot bear are refused before any work.

    @cached_property
    def _suited(self) -> tuple[tuple[Contract, ...], list[str]]:
        return suited_to(self.source.claims, self.written)

    @cached_property
    def tower(self) -> tuple[Contract, ...]:
        return tuple(each.indexed(self.index_factor) for each in self._suited[0])

    @property
    def scenario(self) -> Scenario:
        """The periods of cover, in the real world, with no stress and no discount."""
        return Scenario(self.horizon, annual=self.annual)

    @cached_property
    def drawn(self) -> Risks:
        """The draws from the end of the data, at the starting level. A `[loss]` has none."""
        source = self.source
        if source.loss and not source.arrivals:
            return Risks()
        draws = self.draws
        if source.basis == "storms":  # They are simulated, and each draw needs years of its own.
            draws = max(min(draws, _FEWEST_STORM_DRAWS), draws // 4)
        return self.level.risks(Risks.of(source.risks(draws)))

    @cached_property
    def risks(self) -> Risks:
        """The draws with their state and calendar run on to the start, and their sizes inflated."""
        risks, start = self.drawn, self.start
        if start.years:
            later = map_threads(lambda r: starting_later(r, start.years, seed=self.seed), risks)
            risks = risks.with_draws(later)
        if start.money == 1 or not risks.has_sizes:
            return risks
        return risks.with_draws(replace(r, severity=r.sizes.inflated(start.money)) for r in risks)

    def thinned(self, most: int) -> Forecast:
        """The same with at most this many draws."""
        return replace(self, draws=most) if most < len(self.drawn) else self

    @property
    def measure(self) -> Esscher | None:
        """The Esscher measure that prices the tower."""
        return self.esscher and (self.capped(self.esscher) if self.esscher.nu else self.esscher)

    def capped(self, measure: Esscher, *others: Contract) -> Esscher:
        """The measure, tilting heavy tails only up to the top of the tower and of the `others`."""
        top = max((each.claim_cap for each in (*self.tower, *others)), default=math.inf)
        heavy = any(sizes.tilt_limit == 0 for sizes in self.risks.sizes)
        return (
            replace(measure, cap=top) if heavy and not measure.cap and top < math.inf else measure
        )

    def past(self, scenario: Scenario | None = None) -> Past | None:
        """The claims that were seen, as if under this cover. `scenario` may add a discount."""
        claims = self.source.claims
        if claims is None or claims.amounts is None or not len(claims):
            return None
        cover = scenario or self.scenario, self.start.years, self.start.money
        return Past(claims.as_reported(), *cover, claims if claims.is_developed else None)

    @property
    def notes(self) -> list[str]:
        """What every product made from this forecast assumes."""
        return [*remarks.notes(self), *self._suited[1]]

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with every product made from it."""
        return remarks.warnings(self)


def _whole(name: str, value: object, least: int) -> int:
    count = int(value) if isinstance(value, float) and value.is_integer() else value
    return whole(name, count, least, 2**128)
