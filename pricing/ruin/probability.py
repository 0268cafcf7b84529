"""The probability of ruin for one draw of the parameters, by the best method that applies."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.processes import Storms
from likelihoods.simulation.stationary import stationary_state
from pricing.risk import Risk
from pricing.ruin.course import Course
from pricing.ruin.diffusion import Diffusion
from pricing.ruin.long_run import LongRun, long_run, long_run_counts
from pricing.ruin.passage import Stage, no_passages, stored_passages
from pricing.ruin.poisson import exact_probabilities, renewal_curve
from pricing.ruin.proposals import Proposal
from pricing.ruin.tally import FEWEST_PATHS, Effort, RuinEstimate, Tally
from pricing.ruin.tilting import Tilter

EXACT, TILTED, PLAIN = "exact", "importance sampling", "simulation"
_MOST_CLAIMS_A_PATH = 2e7
# Enough for the far future to be a small part, unless the premium barely covers the claims.
_CLAIMS_BEFORE_THE_FAR_FUTURE = 2_500


class Surplus:
    """One draw of the claims against a premium rate, up to a horizon that may be infinite.

    `moments` and `drift` are those of the long run, at the `course`'s level.
    """

    def __init__(self, risk: Risk, premium_rate: float, horizon: float) -> None:
        if dynamics := risk.arrivals.dynamics():
            dynamics.require_fading("ruin")
        self.for_ever = math.isinf(horizon)
        self.sizes, self.course = risk.sizes, Course(risk.calendar, horizon)
        self.risk = replace(risk, calendar=self.course.calendar)
        self.premium_rate, self.horizon = premium_rate, horizon
        if isinstance(risk.arrivals, Storms) and risk.calendar.storms and self.course.level:
            # The long run knows one level, so the storms' own goes into their rate.
            ratio = Course(risk.calendar.storms, horizon).level / self.course.level
            risk = replace(risk, arrivals=risk.arrivals.scaled(1.0, ratio))
        self._steady = risk
        self.moments: LongRun = long_run(risk, self.course.level)
        self._opening_rate = long_run_counts(risk, self.course.opening_level)[0]
        self.drift = premium_rate - self.moments.mean
        self.certain = self.for_ever and self.drift <= 0 and self.moments.rate > 0
        self._plain = Proposal(self.sizes)

    def typical_variance(self, capital: float) -> float:
        """The long-run variance with claims capped at the capital, which is what paths show."""
        cap = max(capital, 10 * float(self.sizes.exceeded_with(0.1)))
        first, second = (float(self.sizes.limited_moment(cap, order)) for order in (1, 2))
        return replace(self.moments, size=first, size_variance=second - first**2).variance

    def diffusion(self, capital: float) -> Diffusion:
        """The Brownian motion with the loss's mean and variance in each step of the calendar."""
        edges, levels = self.course.steps()
        each = [long_run(self._steady, level) for level in levels]
        drifts, variances = np.array([(self.premium_rate - m.mean, m.variance) for m in each]).T
        return Diffusion(capital, edges, drifts, variances)

    def ruin_from(
        self, capitals: FloatArray, effort: Effort, rng: np.random.Generator, *, timed: bool = True
    ) -> RuinEstimate:
        """Ruin from each of the rising `capitals`. Unless `timed`, a formula needs no paths."""
        zeros = np.zeros(capitals.size)
        if self.certain:
            exact: FloatArray | None = zeros + 1
        elif self.course.opening:
            exact = None
        elif self.moments.rate == 0 and self.risk.state is None:
            return RuinEstimate(zeros, zeros, EXACT)
        else:
            arguments = (self.moments, capitals, self.premium_rate, self.horizon)
            exact = exact_probabilities(self.risk, *arguments)
        if exact is None:
            return self._simulated(capitals, effort, rng)
        if not timed or math.isinf(self.moments.rate) or self._too_long(self.horizon):
            return RuinEstimate(exact, zeros, EXACT, late=float(exact[-1]))
        paths = self._simulated(capitals, effort if effort.fixed else effort.times(0.25), rng)
        scale = exact[-1] / paths.probability[-1] if paths.probability[-1] else 0.0
        late = paths.late * scale if scale else float(exact[-1])
        timing = (paths.times, paths.weights * scale, late, None, paths.followed)
        return RuinEstimate(exact, zeros, EXACT, paths.paths, *timing)

    @cached_property
    def _tilter(self) -> Tilter | None:
        dynamics = self.risk.arrivals.dynamics()
        if dynamics is None:
            return None
        state = self.risk.state or stationary_state(dynamics, self.risk.calendar)
        return Tilter(dynamics, state, self.course.level, self._plain.log_mgf)

    @cached_property
    def _lundberg(self) -> float:
        assert self._tilter is not None
        return self._tilter.for_ever(self.premium_rate, self.moments.size)

    def _too_long(self, years: float) -> bool:
        return math.isfinite(years) and self._claims_in(years) > _MOST_CLAIMS_A_PATH

    def _expected(self, years: float) -> float:
        """The mean number of claims in so many years."""
        early = min(years, self.course.opening)
        spans = ((self._opening_rate, early), (self.moments.rate, years - early))
        return sum(rate * span for rate, span in spans if span)

    def _gain(self, years: float) -> float:
        """The mean of the premiums less the claims in so many years."""
        claims = self._expected(years)
        return self.premium_rate * years - (claims and claims * self.moments.size)

    def _claims_in(self, years: float) -> float:
        """Roughly the events on a path, even if branching is 1 or more."""
        dynamics, level = self.risk.arrivals.dynamics(), self.course.mean_level(years)
        if dynamics is None:
            return self._expected(years)
        silent = level * dynamics.shock_rate.max() - dynamics.generator.min()
        if math.isfinite(self.moments.rate):
            return self._expected(years) + silent * years
        founders = level * replace(dynamics, branching=0.0).regime_rates.max()
        # Explosive paths stop at ruin, so their growth counts for only so much.
        return (silent + founders * min(1 + dynamics.decay * years, 1e3)) * years

    def _tilt(self, capitals: FloatArray, effort: Effort) -> tuple[float, float]:
        """The tilt, which is 0 if none helps, and about how many claims a path then has."""
        tilter, moments = self._tilter, self.moments
        usable = self.sizes.tilt_limit > 0 and 0 < moments.rate < math.inf and not self.certain
        if tilter is None or not usable:
            return 0.0, 0.0
        if self.for_ever:
            tilt = self._lundberg
        else:
            capital = float(np.median(capitals))
            tilt = self._within(tilter, self.horizon, capital, moments.size)
        if not tilt:
            return 0.0, 0.0
        lower, gap = tilt * (1 - 1e-4), tilt * 1e-4
        speed = (tilter.cumulant(tilt) - tilter.cumulant(lower)) / gap
        size = (self._plain.log_mgf(tilt) - self._plain.log_mgf(lower)) / gap
        climb = speed - self.premium_rate
        height = capitals[-1] + 1 / tilt + max(self._gain(self.course.opening), 0.0)
        years = height / climb if climb > 0 else math.inf
        claims = speed / size * min(years, self.horizon)
        if self.for_ever and claims > max(effort.claims / FEWEST_PATHS, 2e4):
            return 0.0, 0.0
        if self.for_ever:
            return tilt, claims + self._claims_in(self.course.opening)
        return tilt, claims + self._claims_in(min(years, self.horizon)) / 4

    def _within(self, tilter: Tilter, years: float, capital: float, size: float) -> float:
        """The best tilt for ruin within so many years."""
        times, exposed = self.course.exposed(years)
        if not exposed[-1]:
            return 0.0
        tilter = replace(tilter, level=exposed[-1] / years)
        return tilter.within(exposed / tilter.level, self.premium_rate * times, capital, size)

    def _opening_proposal(self, later: Proposal, capitals: FloatArray) -> Proposal:
        """The proposal until the calendar settles.

        A tilt that suits the settled years would give wild weights to busier ones before them.
        """
        if self._tilter is None or self.certain or not self.sizes.tilt_limit > 0:
            return later
        capital = float(np.median(capitals))
        tilt = self._within(self._tilter, self.course.opening, capital, self.moments.size)
        return replace(later, tilt=min(tilt, self._lundberg) if self.moments.rate else tilt)

    def _end(self, capital: float) -> float:
        """How long to simulate before the rest of for ever is approximated."""
        opening = self.course.opening
        if self.moments.rate == 0:
            return opening + (50 / self._tilter.dynamics.decay if self._tilter else 1e4)
        early = self._claims_in(opening)
        yearly = self._claims_in(opening + 1) - early
        allowed = _CLAIMS_BEFORE_THE_FAR_FUTURE * (10 if self.drift <= 0 else 1)
        longest = opening + max(allowed - early, 0.0) / yearly
        if self.drift <= 0:
            return longest
        wanted = 4 * (capital + self.typical_variance(capital) / self.drift) / self.drift
        return min(max(wanted, 30 / self.moments.rate, opening), longest)

    def _proposal(self, tilt: float, capitals: FloatArray, end: float) -> Proposal:
        if tilt or self.sizes.tilt_limit > 0 or self.certain:
            return replace(self._plain, tilt=tilt)
        if self.risk.arrivals.ties_sizes:
            return self._plain
        claims = max(self._expected(end), 1.0)
        if not claims * float(self.sizes.survival(capitals[-1])) < 0.05:
            return self._plain
        ruinous = capitals[-1] + max(0.0, self._gain(end))
        rarest = float(np.clip(self.sizes.survival(ruinous), 1e-30, 0.01 / claims))
        return replace(self._plain, boost=0.4 / claims, rarest=rarest)

    def _far_future(self, capital: float, end: float) -> tuple[FloatArray, FloatArray]:
        if self.certain or self.moments.rate == 0:
            return np.zeros(1), np.full(1, float(self.certain))
        gain = max(self._gain(end), 0.0) + 4 * math.sqrt(self.typical_variance(capital) * end)
        reach = capital + min(1.5 * gain, self.premium_rate * end)
        return renewal_curve(self.sizes, self.moments, self.premium_rate, reach)

    def _small_claims(self, capitals: FloatArray, end: float) -> Proposal | None:
        """A tilt for the ruin that a heavy tail brings about with no claim above half the capital.

        Over-sampling large claims would miss it, and under a mild tail it is most of all ruin.
        """
        capital = float(np.median(capitals))
        if self._tilter is None or self.sizes.survival(capital / 2) > 0.5:
            return None
        capped = Proposal(self.sizes, cap=capital / 2)
        size = float(self.sizes.limited_moment(capped.cap))
        tilter = replace(self._tilter, log_mgf=capped.log_mgf)
        tilt = self._within(tilter, end, capital, size)
        return replace(capped, tilt=tilt) if tilt * capital > 4 else None

    def _simulated(
        self, capitals: FloatArray, effort: Effort, rng: np.random.Generator
    ) -> RuinEstimate:
        tilt, claims = self._tilt(capitals, effort)
        end, curve = self.horizon, None
        if not tilt:
            if self.for_ever:
                end = self._end(capitals[-1])
                curve = self._far_future(capitals[-1], end)
            claims = self._claims_in(end)
            if self.drift < 0 and self._tilter and math.isfinite(self.moments.mean):
                falling = self.course.opening + 2 * capitals[-1] / -self.drift
                claims = min(claims, self._claims_in(falling) + 100)
        if claims > _MOST_CLAIMS_A_PATH:
            raise InputError(
                f"a path has about {claims:,.0f} claims, too many to simulate: "
                + ("give a horizon" if self.for_ever else "shorten the horizon")
            )
        proposal, tally = self._proposal(tilt, capitals, end), Tally(capitals, curve)
        small = self._small_claims(capitals, end) if proposal.boost else None
        if small is None:
            self._run(tally, proposal, end, effort.paths_for(claims), claims, math.inf, rng)
            return tally.estimate(TILTED if tilt or proposal.boost else PLAIN, end)
        rest = Tally(capitals, None)
        self._run(tally, proposal, end, effort.times(0.8).paths_for(claims), claims, small.cap, rng)
        self._run(rest, small, end, effort.times(0.2).paths_for(claims), claims, math.inf, rng)
        return tally.estimate(TILTED, end).plus(rest.estimate(TILTED, end))

    def _run(
        self,
        tally: Tally,
        proposal: Proposal,
        end: float,
        paths: int,
        claims: float,
        cut: float,
        rng: np.random.Generator,
    ) -> None:
        """Add paths to the tally. With a finite `cut`, ruin counts only after a larger claim."""
        most = max(1, int(min(500_000 / tally.capitals.size, 2e6 / (1 + claims))))
        parts = [min(most, paths - done) for done in range(0, paths, most)]
        if self._tilter is None:
            for part in parts:
                shared = (proposal, tally.capitals, self.premium_rate, end)
                tally.add(stored_passages(self.risk, *shared, part, rng))
            return
        course, stages = self.course, []
        if course.opening:
            early = self._opening_proposal(proposal, tally.capitals)
            tilter = replace(self._tilter, level=course.opening_level)
            stages.append(Stage.of(tilter, early, course.opening_panels, 0.0, course.opening))
        if end > course.opening:
            stages.append(Stage.of(self._tilter, proposal, course.panels, course.opening, end))
        for part in parts:
            found = no_passages(part, tally.capitals, cut)
            for stage in stages:
                stage.run(found, tally.capitals, self.premium_rate, claims, rng)
            tally.add(found)
