"""Claims whose rates are switched by a hidden Markov chain."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, check_field, numbers, square_matrix
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.process import Filtered, Origins, Process
from likelihoods.processes.contagion import check_lasting, working_decay
from likelihoods.regimes.starts import poisson_pending, quiet_pending, stationary_pending

MOST_REGIMES = 8


@dataclass(frozen=True, eq=False)
class Regime(Process):
    """The regime-switching shot-noise process of Dong, Wang and Yuen, with optional contagion.

    A hidden chain with rate matrix `generator` (Q) chooses the entry of `baseline` (a),
    `shock_rate` (ρ) and `shock_size` (E[X]) that is in force. Jumps fade at one rate, `decay` (δ),
    and each claim causes `branching` (n) more. With only `generator` and `baseline` it is the
    Markov-modulated Poisson process.

    The first regime is `initial_regime`, counted from 0, or else is drawn from the long-run
    shares. The first intensity is `initial_intensity` in whichever regime that is. Without it a
    likelihood starts quiet, and a price starts from the stationary distribution given the regime.

    >>> round(Regime([[-1, 1], [3, -3]], [10, 50]).long_run_rate(), 9)
    20.0
    """

    model: ClassVar[str] = "regime"

    generator: FloatArray
    baseline: FloatArray
    _: KW_ONLY
    decay: float | None = None
    shock_rate: FloatArray | None = None
    shock_size: FloatArray | None = None
    branching: float = 0.0
    initial_regime: int | None = None
    initial_intensity: float | None = None
    shock_shape: float = 1.0
    jump_shape: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "generator", _checked_generator(self.generator))
        self._check_list("baseline")
        if (self.shock_rate is None) != (self.shock_size is None):
            missing = "shock_rate" if self.shock_rate is None else "shock_size"
            raise InputError(f"the parameter {missing} is missing: shocks need a rate and a size")
        if self.shock_rate is not None:
            self._check_list("shock_rate")
            self._check_list("shock_size")
        check_field(self, "branching", at_least=0)
        check_field(self, "shock_shape", above=0, infinite=True)
        check_field(self, "jump_shape", above=0, infinite=True)
        if self.decay is not None:
            check_field(self, "decay", at_least=0)
        elif self.branching or self.shock_rate is not None or self.initial_intensity is not None:
            raise InputError(
                "the parameter decay is missing: shocks, branching and initial_intensity need it"
            )
        self._check_start()
        check_lasting(self)

    @property
    def regimes(self) -> int:
        return len(self.generator)

    def vector(self) -> FloatArray:
        """Each regime's baseline, each shock rate, each shock size, decay, branching, and the
        generator off its diagonal, row by row. What is left out is 0, or 1 for decay.
        """
        form = self.dynamics()
        switches = self.generator[~np.eye(self.regimes, dtype=bool)]
        shared = [form.decay, form.branching]
        return np.concatenate([form.baseline, form.shock_rate, form.shock_size, shared, switches])

    def dynamics(self) -> Dynamics:
        none = np.zeros(self.regimes)
        return Dynamics(
            baseline=self.baseline,
            shock_rate=none if self.shock_rate is None else self.shock_rate,
            shock_size=none if self.shock_size is None else self.shock_size,
            decay=working_decay(self.decay),
            branching=self.branching,
            shock_shape=self.shock_shape,
            jump_shape=self.jump_shape,
            generator=self._settling_generator(),
        )

    def initial_state(self) -> State | None:
        first = self._first_regime()[:, None]
        if self.initial_intensity is not None:
            # `excitation` is common to all regimes, so those with a lower baseline hold the rest.
            highest = self.baseline[first[:, 0] > 0].max()
            rest = np.maximum(highest - self.baseline, 0.0) * (first[:, 0] > 0)
            pending = poisson_pending(rest / self.dynamics().decay)
            return State(first * pending, excitation=float(self.initial_intensity - highest))
        if self.initial_regime is not None:
            return State(first * stationary_pending(self.dynamics(), self.initial_regime))
        return None

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        """A fast surrogate for the exact likelihood: see `likelihoods.regimes.stand_in`."""
        from likelihoods.regimes.stand_in import stand_in_likelihood

        self._require_exponential_jumps()
        if self.initial_intensity is not None:
            raise InputError("a regime model is fitted from a quiet start: omit initial_intensity")
        return stand_in_likelihood(
            observed, calendar, self.regimes, self.decay is not None, self.initial_regime
        )

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        from likelihoods.regimes.exact import exact_loglik

        return exact_loglik(self.dynamics(), self._start(calendar), observed, calendar)

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        from likelihoods.regimes.exact import exact_filter

        return exact_filter(self.dynamics(), self._start(calendar), observed, calendar, edges)

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        from likelihoods.regimes.smoother import exact_origins

        return exact_origins(self.dynamics(), self._start(calendar), observed, calendar)

    def _start(self, calendar: Calendar) -> FloatArray:
        """The probability of each regime and number of pending claims where a likelihood starts."""
        self._require_exponential_jumps()
        form = self.dynamics()
        if self.initial_intensity is None:
            pending = quiet_pending(form, float(calendar.factor(0.0)))
        else:
            excitation = np.maximum(self.initial_intensity - self.baseline, 0.0)
            pending = poisson_pending(excitation / form.decay)
        return self._first_regime()[:, None] * pending

    def _first_regime(self) -> FloatArray:
        if self.initial_regime is None:
            return self.dynamics().regime_shares
        return np.eye(self.regimes)[self.initial_regime]

    def _settling_generator(self) -> FloatArray:
        """The generator, with any regime that cannot be reached led into the first one.

        No path changes, and the chain is left with the one long-run distribution that it can reach.
        """
        if self.initial_regime is None or _has_one_long_run(self.generator):
            return self.generator
        unit = np.eye(self.regimes)
        reached = _reachable(self.generator)[self.initial_regime]
        return np.where(reached[:, None], self.generator, unit[self.initial_regime] - unit)

    def _require_exponential_jumps(self) -> None:
        if self.decay == 0:
            raise InputError("a likelihood needs a decay above 0")
        for name in ("shock_shape", "jump_shape"):
            if getattr(self, name) != 1:
                raise InputError(f"the likelihood needs exponential jumps, so {name} must be 1")

    def _check_list(self, name: str) -> None:
        values = numbers(name, getattr(self, name), at_least=0)
        if values.size != self.regimes:
            raise InputError(
                f"{name} must have one entry for each of the generator's {self.regimes} regimes, "
                f"not {values.size}"
            )
        object.__setattr__(self, name, values)

    def _check_start(self) -> None:
        first = self.initial_regime
        if first is not None:
            whole = isinstance(first, Integral) and not isinstance(first, bool)
            if not whole or not 0 <= first < self.regimes:
                raise InputError(
                    f"initial_regime must be a whole number from 0 to {self.regimes - 1}, "
                    f"not {first!r}"
                )
            object.__setattr__(self, "initial_regime", int(first))
        if not _has_one_long_run(self._settling_generator()):
            raise InputError(
                "the generator has regimes that never lead to each other, so it has no one "
                "long-run distribution: connect them, or give an initial_regime that can end in "
                "only one"
            )
        if self.initial_intensity is not None:
            check_field(self, "initial_intensity", at_least=0)
            highest = self.baseline[self._first_regime() > 0].max()
            if self.initial_intensity < highest:
                raise InputError(
                    f"initial_intensity must be at least {highest:g}, the baseline of a regime "
                    f"that the process may start in, not {self.initial_intensity:g}"
                )


def _checked_generator(rows: object) -> FloatArray:
    generator = square_matrix("generator", rows)
    if len(generator) > MOST_REGIMES:
        raise InputError(f"generator may have at most {MOST_REGIMES} regimes, not {len(generator)}")
    switches = generator - np.diag(np.diag(generator))
    if (switches < 0).any():
        raise InputError("generator must have no negative entry off its diagonal")
    leaving = switches.sum(axis=1)
    for row, total in enumerate(generator.sum(axis=1)):
        if abs(total) > 1e-6 * leaving[row]:
            raise InputError(
                f"each row of generator must add up to 0, but that of regime {row} gives {total:g}"
            )
    return switches - np.diag(leaving)


def _reachable(generator: FloatArray) -> np.ndarray:
    """Whether the regime of each row can lead to the regime of each column."""
    step = (generator > 0) + np.eye(len(generator))
    return np.linalg.matrix_power(step, len(generator)) > 0


def _has_one_long_run(generator: FloatArray) -> bool:
    return bool(_reachable(generator).all(axis=0).any())
