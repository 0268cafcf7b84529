"""The chance of ruin for one draw of the parameters, by the best method that applies."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.simulation.chain import make_chain
from likelihoods.simulation.envelope import envelope
from likelihoods.simulation.stationary import stationary_state
from pricing.risk import Risk
from pricing.ruin.long_run import LongRun, long_run, mean_factor, settled, severity_of
from pricing.ruin.passage import Passages, chain_passages, stored_passages
from pricing.ruin.poisson import exact_probabilities, renewal_curve
from pricing.ruin.proposals import Proposal
from pricing.ruin.tilting import Tilter

EXACT, TILTED, PLAIN = "exact", "importance sampling", "simulation"
_FEWEST_PATHS = 20
_MOST_KEPT = 200_000
_MOST_CLAIMS_A_PATH = 2e7
# Enough for the far future to be a small part, unless the premium barely covers the claims.
_CLAIMS_BEFORE_THE_FAR_FUTURE = 2_500


@dataclass(frozen=True)
class Effort:
    """Simulate about `claims` claims on at most `paths` paths or, if `fixed`, on just so many."""

    claims: float = 4e7
    paths: float = 4e5
    fixed: bool = False

    def times(self, share: float) -> "Effort":
        return replace(self, claims=self.claims * share, paths=self.paths * share)

    def paths_for(self, claims_each: float) -> int:
        wanted = self.paths if self.fixed else min(self.paths, self.claims / (1 + claims_each))
        return max(round(wanted), _FEWEST_PATHS)


@dataclass(frozen=True, eq=False)
class Chances:
    """The chance of ruin from each capital, and its standard error.

    The other fields are for the last capital. `times` are simulated times of ruin, and `weights`
    their chances. `late` is the chance of ruin after the paths ended. Where that was approximated,
    `stand_in` is what the same approximation gives for the whole chance.
    """

    probability: FloatArray
    standard_error: FloatArray
    method: str
    paths: int = 0
    times: FloatArray = field(default_factory=lambda: np.zeros(0))
    weights: FloatArray = field(default_factory=lambda: np.zeros(0))
    late: float = 0.0
    stand_in: float | None = None

    def plus(self, other: "Chances") -> "Chances":
        """Add the chance of another way to be ruined, which was simulated apart."""
        return replace(
            self,
            probability=np.minimum(self.probability + other.probability, 1.0),
            standard_error=np.hypot(self.standard_error, other.standard_error),
            paths=self.paths + other.paths,
            times=np.append(self.times, other.times),
            weights=np.append(self.weights, other.weights),
        )


class Surplus:
    """One draw of the claims against a premium rate, up to a horizon that may be infinite.

    For ever, the calendar's trend and exposure stay as they are at time 0.
    """

    def __init__(self, risk: Risk, premium_rate: float, horizon: float) -> None:
        self.for_ever = math.isinf(horizon)
        self.risk = replace(risk, calendar=settled(risk.calendar)) if self.for_ever else risk
        self.sizes = severity_of(risk)
        self.premium_rate, self.horizon = premium_rate, horizon
        # The envelope refuses, by name, a calendar that is too long or that overflows.
        self.panels = envelope(self.risk.calendar, 1.0 if self.for_ever else horizon)
        self.level = mean_factor(risk.calendar, horizon)
        self.moments: LongRun = long_run(risk, self.level)
        self.drift = premium_rate - self.moments.mean
        self.certain = self.for_ever and self.drift <= 0 and self.moments.rate > 0
        self._plain = Proposal(self.sizes)

    def typical_variance(self, capital: float) -> float:
        """The long-run variance with claims capped at the capital, which is what paths show."""
        cap = max(capital, 10 * float(self.sizes.exceeded_with(0.1)))
        first, second = (float(self.sizes.limited_moment(cap, order)) for order in (1, 2))
        return self.moments.rate * (second - first**2) + first**2 * self.moments.count_variance

    def chances(
        self, capitals: FloatArray, effort: Effort, rng: np.random.Generator, *, timed: bool = True
    ) -> Chances:
        """Ruin from each of the rising `capitals`. Unless `timed`, a formula needs no paths."""
        zeros = np.zeros(capitals.size)
        if self.certain:
            exact: FloatArray | None = zeros + 1
        elif self.moments.rate == 0 and self.risk.state is None:
            return Chances(zeros, zeros, EXACT)
        else:
            arguments = (self.moments, capitals, self.premium_rate, self.horizon)
            exact = exact_probabilities(self.risk, *arguments)
        if exact is None:
            return self._simulated(capitals, effort, rng)
        if not timed or math.isinf(self.moments.rate) or self._too_long(self.horizon):
            return Chances(exact, zeros, EXACT, late=float(exact[-1]))
        paths = self._simulated(capitals, effort if effort.fixed else effort.times(0.25), rng)
        scale = exact[-1] / paths.probability[-1] if paths.probability[-1] else 0.0
        late = paths.late * scale if scale else float(exact[-1])
        return Chances(exact, zeros, EXACT, paths.paths, paths.times, paths.weights * scale, late)

    @cached_property
    def _tilter(self) -> Tilter | None:
        dynamics = self.risk.arrivals.dynamics()
        if dynamics is None:
            return None
        state = self.risk.state or stationary_state(dynamics, self.risk.calendar)
        return Tilter(dynamics, state, self.level, self._plain.log_mgf)

    @cached_property
    def _lundberg(self) -> float:
        assert self._tilter is not None
        return self._tilter.for_ever(self.premium_rate, self.moments.size)

    def _too_long(self, years: float) -> bool:
        return math.isfinite(years) and self._claims_in(years) > _MOST_CLAIMS_A_PATH

    def _claims_in(self, years: float) -> float:
        """Roughly the events on a path, even if branching is 1 or more."""
        dynamics = self.risk.arrivals.dynamics()
        if dynamics is None:
            return self.moments.rate * years
        silent = self.level * dynamics.shock_rate.max() - dynamics.generator.min()
        if math.isfinite(self.moments.rate):
            return (self.moments.rate + silent) * years
        founders = self.level * replace(dynamics, branching=0.0).regime_rates.max()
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
            tilt = tilter.within(self.horizon, capital, self.premium_rate, moments.size)
        if not tilt:
            return 0.0, 0.0
        lower, gap = tilt * (1 - 1e-4), tilt * 1e-4
        speed = (tilter.cumulant(tilt) - tilter.cumulant(lower)) / gap
        size = (self._plain.log_mgf(tilt) - self._plain.log_mgf(lower)) / gap
        climb = speed - self.premium_rate
        years = (capitals[-1] + 1 / tilt) / climb if climb > 0 else math.inf
        claims = speed / size * min(years, self.horizon)
        if self.for_ever and claims > max(effort.claims / _FEWEST_PATHS, 2e4):
            return 0.0, 0.0
        return tilt, claims + (
            0.0 if self.for_ever else self._claims_in(min(years, self.horizon)) / 4
        )

    def _end(self, capital: float) -> float:
        """How long to simulate before the rest of for ever is approximated."""
        if self.moments.rate == 0:
            return 50 / self._tilter.dynamics.decay if self._tilter else 1e6
        longest = _CLAIMS_BEFORE_THE_FAR_FUTURE / self._claims_in(1.0)
        if self.drift <= 0:
            return 10 * longest
        wanted = 4 * (capital + self.typical_variance(capital) / self.drift) / self.drift
        return min(max(wanted, 30 / self.moments.rate), longest)

    def _proposal(self, tilt: float, capitals: FloatArray, end: float) -> Proposal:
        if tilt or self.sizes.tilt_limit > 0 or self.certain:
            return replace(self._plain, tilt=tilt)
        claims = max(self.moments.rate * end, 1.0)
        if not claims * float(self.sizes.survival(capitals[-1])) < 0.05:
            return self._plain
        ruinous = capitals[-1] + min(max(self.drift, 0.0), self.premium_rate) * end
        rarest = float(np.clip(self.sizes.survival(ruinous), 1e-30, 0.01 / claims))
        return replace(self._plain, boost=0.4 / claims, rarest=rarest)

    def _far_future(self, capital: float, end: float) -> tuple[FloatArray, FloatArray]:
        if self.certain or self.moments.rate == 0:
            return np.zeros(1), np.full(1, float(self.certain))
        gain = self.drift * end + 4 * math.sqrt(self.typical_variance(capital) * end)
        reach = capital + min(1.5 * gain, self.premium_rate * end)
        return renewal_curve(self.sizes, self.moments, self.premium_rate, reach)

    def _small_claims(self, capitals: FloatArray, end: float) -> Proposal | None:
        """A tilt for the ruin that a heavy tail brings about with no claim above half the capital.

        Over-sampling large claims would miss it, and under a mild tail it is most of the chance.
        """
        capital = float(np.median(capitals))
        if self._tilter is None or self.sizes.survival(capital / 2) > 0.5:
            return None
        capped = Proposal(self.sizes, cap=capital / 2)
        size = float(self.sizes.limited_moment(capped.cap))
        tilter = replace(self._tilter, log_mgf=capped.log_mgf)
        tilt = tilter.within(end, capital, self.premium_rate, size)
        return replace(capped, tilt=tilt) if tilt * capital > 4 else None

    def _simulated(self, capitals: FloatArray, effort: Effort, rng: np.random.Generator) -> Chances:
        tilt, claims = self._tilt(capitals, effort)
        end, curve = self.horizon, None
        if not tilt:
            if self.for_ever:
                end = self._end(capitals[-1])
                curve = self._far_future(capitals[-1], end)
            claims = self._claims_in(end)
            if self.drift < 0 and self._tilter and math.isfinite(self.moments.mean):
                claims = min(claims, self._claims_in(2 * capitals[-1] / -self.drift) + 100)
        if claims > _MOST_CLAIMS_A_PATH:
            raise InputError(
                f"a path to this horizon has about {claims:,.0f} claims, too many to simulate: "
                "shorten the horizon, or leave it out to get ruin ever"
            )
        proposal, tally = self._proposal(tilt, capitals, end), _Tally(capitals, curve)
        small = self._small_claims(capitals, end) if proposal.boost else None
        if small is None:
            self._run(tally, proposal, end, effort.paths_for(claims), claims, math.inf, rng)
            return tally.chances(TILTED if tilt or proposal.boost else PLAIN)
        rest = _Tally(capitals, None)
        self._run(tally, proposal, end, effort.times(0.8).paths_for(claims), claims, small.cap, rng)
        self._run(rest, small, end, effort.times(0.2).paths_for(claims), claims, math.inf, rng)
        return tally.chances(TILTED).plus(rest.chances(TILTED))

    def _run(
        self,
        tally: "_Tally",
        proposal: Proposal,
        end: float,
        paths: int,
        claims: float,
        cut: float,
        rng: np.random.Generator,
    ) -> None:
        """Add paths to the tally. With a finite `cut`, ruin counts only after a larger claim."""
        most = max(1, int(min(500_000 / tally.capitals.size, 2e6 / (1 + claims))))
        shared = (proposal, tally.capitals, self.premium_rate, end)
        parts = [min(most, paths - done) for done in range(0, paths, most)]
        if self._tilter is None:
            for part in parts:
                tally.add(stored_passages(self.risk, *shared, part, rng))
            return
        tilted = replace(self._tilter, log_mgf=proposal.log_mgf).tilted(proposal.tilt)
        chain = make_chain(tilted.dynamics, tilted.state, self.panels)
        for part in parts:
            tally.add(chain_passages(chain, tilted, *shared, part, claims, cut, rng))


class _Tally:
    """Sums over paths. One that outlasts the simulation counts for what `curve` gives it."""

    def __init__(self, capitals: FloatArray, curve: tuple[FloatArray, FloatArray] | None) -> None:
        self.capitals, self.curve = capitals, curve
        self.paths, self.late = 0, 0.0
        self.sums, self.squares = np.zeros(capitals.size), np.zeros(capitals.size)
        self.times, self.weights = np.zeros(0), np.zeros(0)

    def add(self, found: Passages) -> None:
        ruined = np.isfinite(found.times)
        if self.curve is None:
            values = np.exp(found.log_weights, where=ruined, out=np.zeros(ruined.shape))
        else:
            later = np.interp(self.capitals - found.deficits[:, None], *self.curve)
            values = np.exp(found.log_weights) * np.where(ruined, 1.0, later)
        if math.isfinite(found.cut):
            values[ruined & (found.times < found.large[:, None])] = 0.0
        self.paths += len(values)
        self.sums += values.sum(axis=0)
        self.squares += (values**2).sum(axis=0)
        last = ruined[:, -1]
        self.late += float(values[~last, -1].sum())
        if self.times.size < _MOST_KEPT:
            self.times = np.append(self.times, found.times[last, -1])
            self.weights = np.append(self.weights, values[last, -1])

    def chances(self, method: str) -> Chances:
        mean, late = self.sums / self.paths, self.late / self.paths
        error = np.sqrt(np.maximum(self.squares / self.paths - mean**2, 0.0) / (self.paths - 1))
        weights = self.weights * (mean[-1] - late) / (self.weights.sum() or 1.0)
        stand_in = self.curve and float(np.interp(self.capitals[-1], *self.curve))
        return Chances(
            np.minimum(mean, 1.0), error, method, self.paths, self.times, weights, late, stand_in
        )
