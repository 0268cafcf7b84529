"""A background of single claims, and storms that each bring many."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, IntArray, check_field, numbers
from likelihoods.errors import InputError
from likelihoods.process import Process
from likelihoods.processes.hawkes import Hawkes
from likelihoods.processes.poisson import Poisson
from likelihoods.severity import Gpd, Severity
from likelihoods.storms.scores import Mix, ScoreMixture
from likelihoods.storms.shapes import Shapes

MOST_IN_A_STORM = 1e9
_COUNT_BANDS = 24


@dataclass(frozen=True, eq=False)
class Storms(Process):
    """Poisson claims at the rate `baseline`, and `storm_rate` storms a year.

    A storm has `smallest_storm` claims and a generalised Pareto number more, with `storm_shape` and
    `storm_scale`, but at most `largest_storm`. They fall on successive days in the shares
    `storm_days`. With `storm_branching` and `storm_decay`, storms set off storms, as Hawkes claims
    do. The `storm_size_` fields tie the claims' sizes together: see `likelihoods.storms.scores`.

    >>> Storms(100, 2, storm_shape=0, storm_scale=15, largest_storm=10_000).long_run_rate()
    140.0
    """

    model: ClassVar[str] = "storms"

    baseline: float
    storm_rate: float
    storm_shape: float
    storm_scale: float
    largest_storm: float
    _: KW_ONLY
    smallest_storm: float = 5.0
    storm_days: tuple[float, ...] = (1.0,)
    storm_branching: float = 0.0
    storm_decay: float = 12.0
    storm_size_shift: float = 0.0
    storm_size_slope: float = 0.0
    storm_size_sd: float = 0.0
    storm_size_spread: float = 1.0

    def __post_init__(self) -> None:
        for name in ("baseline", "storm_rate", "storm_size_sd"):
            check_field(self, name, at_least=0)
        for name in ("storm_scale", "storm_decay", "storm_size_spread"):
            check_field(self, name, above=0)
        for name in ("storm_shape", "storm_size_shift", "storm_size_slope"):
            check_field(self, name, above=-100, below=100)
        check_field(self, "storm_branching", at_least=0, below=1)
        check_field(self, "smallest_storm", at_least=1)
        check_field(self, "largest_storm", at_least=self.smallest_storm, at_most=MOST_IN_A_STORM)
        if abs(numbers("storm_days", self.storm_days, at_least=0).sum() - 1) > 1e-6:
            raise InputError("storm_days are shares of a storm's claims, and must add up to 1")

    @cached_property
    def dates(self) -> Process:
        """The process of the storms' starts."""
        if not self.storm_branching:
            return Poisson(self.storm_rate)
        uncaused = self.storm_rate * (1 - self.storm_branching)
        return Hawkes(uncaused, self.storm_decay, self.storm_branching)

    @property
    def counts(self) -> Severity:
        """The distribution of a storm's claims, before it is capped and rounded at random."""
        return Gpd(self.storm_shape, self.storm_scale, self.smallest_storm)

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes.of_shares(np.array(self.storm_days) / np.sum(self.storm_days))

    @cached_property
    def mean_count(self) -> float:
        """The claims in an average storm."""
        return float(self.counts.limited_moment(self.largest_storm))

    @np.errstate(over="ignore")
    def draw_counts(self, rng: np.random.Generator, storms: int) -> IntArray:
        """The claims of so many storms. Rounding at random keeps their mean."""
        counts = np.minimum(self.counts.sample(rng, storms), self.largest_storm)
        return (counts + rng.random(storms)).astype(np.int64)

    @property
    def ties_sizes(self) -> bool:
        moves = self.storm_size_shift or self.storm_size_slope or self.storm_size_sd
        return bool(moves) or self.storm_size_spread != 1

    def mean_score(self, counts: FloatArray | IntArray) -> FloatArray:
        """The mean size score in storms of these counts."""
        return self.storm_size_shift + self.storm_size_slope * np.log(counts / self.smallest_storm)

    @cached_property
    def bands(self) -> tuple[FloatArray, FloatArray]:
        """For narrow bands of counts: the share of storms in each, and their mean count."""
        edges = np.geomspace(self.smallest_storm, self.largest_storm, _COUNT_BANDS)
        above = self.counts.survival(edges)
        below = self.counts.limited_moment(edges) - edges * above
        shares = np.append(-np.diff(above, prepend=1.0), above[-1])
        claims = np.append(np.diff(below, prepend=0.0), above[-1] * edges[-1])
        held = shares > 1e-12
        return shares[held], np.maximum(claims[held] / shares[held], 1.0)

    def mix(self, calendar: Calendar = FLAT, years: float = 1.0) -> Mix:
        """The claims that are expected in so many years, by the size of their storm."""
        storms = self.storm_rate * float(calendar.of_storms.integral(years))
        shares, counts = self.bands
        return Mix(
            self.baseline * float(calendar.integral(years)), counts, storms * shares * counts
        )

    def scores(self, mix: Mix) -> ScoreMixture:
        """The scores of all these claims together."""
        sd = np.hypot(self.storm_size_sd, self.storm_size_spread)
        return ScoreMixture(
            np.append(mix.background + 1e-300, mix.claims),
            np.append(0.0, self.mean_score(mix.counts)),
            np.append(1.0, np.full(mix.counts.size, sd)),
        )

    def scaled(self, background: float, storms: float) -> Self:
        """The process with its two rates multiplied by these factors."""
        return replace(
            self, baseline=background * self.baseline, storm_rate=storms * self.storm_rate
        )

    def long_run_rate(self) -> float:
        return self.baseline + self.storm_rate * self.mean_count

    def vector(self) -> FloatArray:
        return np.array([self.baseline, self.storm_rate, self.storm_shape, self.storm_scale])

    def dynamics(self) -> None:
        return None

    def initial_state(self) -> None:
        return None

    def _no_likelihood(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "the storms model has no likelihood of single claims: its storms are read off the "
            "claims first, and then fitted apart from the background"
        )

    likelihood = filter = origins = loglik = _no_likelihood


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStorms(Storms):
    """A draw of a fit, whose storms have averaged tails for their counts and copy past storms.

    If `lumped`, its paths have `weights`, which whoever asks for that must heed.
    """

    tails: Severity
    past: Shapes
    lumped: bool = False

    @property
    def counts(self) -> Severity:
        return self.tails

    @property
    def shapes(self) -> Shapes:  # type: ignore[override]
        return self.past

    def mean_score(self, counts: FloatArray | IntArray) -> FloatArray:
        """Sizes are not taken to go on rising with the count beyond the largest storm seen."""
        return super().mean_score(np.minimum(counts, self.past.counts[-1]))
