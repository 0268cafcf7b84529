"""The hidden intensity at the start of cover, which is what the Esscher measure scales.

Pending claims are Poisson given that intensity, so scaling it by c turns their generating function
P(F) into P(1 − c(1 − F)). As a power series that diverges after a storm. The intensity's own
distribution is therefore recovered, as the mixture of Poisson distributions that gives the pending
claims theirs.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from pricing.risk import Risk

_MOST_MISFIT = 1e-4
_NEGLIGIBLE = 1e-14
_SPACINGS = (0.3, 0.33, 0.27, 0.37, 0.45)
"""Finer means fit better, until they are so alike that rounding makes the search go in circles."""
_NEAR_ZERO = (0.25, 0.5, 0.75, 1.25, 1.6)
_MIXTURES: WeakKeyDictionary[State, tuple[FloatArray, FloatArray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class HiddenIntensity:
    """What the intensity holds above its baseline, as an expected number of pending claims.

    That is `levels[r, k]` in regime r, with probability `chances[r, k]`, plus the `known` part,
    plus a gamma variable for the shocks that have not yet shown a claim.
    """

    chances: FloatArray
    levels: FloatArray
    known: float
    unseen_shape: float
    unseen_scale: float
    decay: float

    def sample(self, rng: np.random.Generator, paths: int) -> tuple[IntArray, FloatArray]:
        """A regime for each path, and its intensity above the baseline, in claims a year."""
        picked = rng.choice(self.chances.size, paths, p=self.chances.ravel())
        pending = self.levels.ravel()[picked] + self.known
        if self.unseen_shape:
            pending += rng.gamma(self.unseen_shape, self.unseen_scale, paths)
        return picked // self.chances.shape[1], self.decay * pending


def hidden_intensity(risk: Risk) -> HiddenIntensity:
    """The whole distribution of the intensity at time 0, for a risk with an exponential kernel."""
    dynamics, state = risk.arrivals.dynamics(), risk.state
    if dynamics is None:
        raise InputError(f"the {risk.arrivals.model} model has no hidden intensity")
    if state is None:
        from likelihoods.simulation.stationary import stationary_state

        state = stationary_state(dynamics, risk.calendar)
    known = state.excitation / dynamics.decay
    return HiddenIntensity(*poisson_mixture(state), known, *unseen_shocks(risk), dynamics.decay)


def unseen_shocks(risk: Risk) -> tuple[float, float]:
    """The gamma shape and scale of the expected claims of past shocks that have shown none."""
    dynamics, state = risk.arrivals.dynamics(), risk.state
    if dynamics is None or state is None or not state.shown_only or not dynamics.shock_size[0]:
        return 0.0, 0.0
    rate, size = dynamics.shock_rate[0] * risk.calendar.factor(0.0), dynamics.shock_size[0]
    return float(rate / (dynamics.decay + size)), float(size / dynamics.decay)


def poisson_mixture(state: State) -> tuple[FloatArray, FloatArray]:
    """Probabilities and Poisson means, a row for each regime, that mix to `state.pending`.

    >>> half = np.exp(-2.0) * np.array([2.0**k / math.factorial(k) for k in range(25)]) / 2
    >>> chances, means = poisson_mixture(State(np.array([half + np.eye(25)[0] / 2])))
    >>> [round(float((chances * means**k).sum()), 5) for k in (1, 2, 3)]
    [1.0, 2.0, 4.0]
    """
    if state not in _MIXTURES:
        rows = [_unmixed(law) for law in state.pending / state.pending.sum()]
        both = np.zeros((2, len(rows), max(row.shape[1] for row in rows)))
        for regime, row in enumerate(rows):
            both[:, regime, : row.shape[1]] = row
        _MIXTURES[state] = both[0], both[1]
    return _MIXTURES[state]


def poisson_pmfs(means: FloatArray, size: int) -> FloatArray:
    """The probabilities of 0 to `size` − 1, along a new last axis."""
    counts = np.arange(size)
    log_factorials = np.log(np.maximum(counts, 1)).cumsum()
    logs = np.log(np.maximum(means, 1e-300))[..., None] * counts
    return np.exp(logs - means[..., None] - log_factorials)


def _unmixed(law: FloatArray) -> FloatArray:
    """Two rows, probabilities and means, that keep the distribution's total and mean exactly."""
    total, counts = float(law.sum()), np.arange(law.size)
    if total <= _NEGLIGIBLE or law[1:].sum() <= _NEGLIGIBLE * total:
        return np.array([[total], [0.0]])
    law = law / total
    mean = float(law @ counts)
    spread = math.sqrt(max(float(law @ (counts - mean) ** 2) - mean, 0.0))
    law = law[: np.flatnonzero(law > _NEGLIGIBLE)[-1] + 1]
    for spacing in _SPACINGS:
        means = _trial_means(law.size, mean, spread, spacing)
        chances, misfit = _nearest_mixture(law, means)
        if misfit * total <= _MOST_MISFIT:
            chances, means = chances[chances > 0] / chances.sum(), means[chances > 0]
            return np.array([total * chances, means * mean / max(float(chances @ means), 1e-300)])
    raise InputError(
        "the Esscher measure scales the hidden intensity, but no distribution of it gives these "
        "pending claims: their number must be a mixture of Poisson distributions, as a filter's is"
    )


def _trial_means(size: int, mean: float, spread: float, spacing: float) -> FloatArray:
    """Even in the square root, with more near 0, and around an intensity that is nearly known."""
    roots = spacing * np.append(np.arange(math.sqrt(size + 1) / spacing), _NEAR_ZERO)
    near = mean + spread * np.linspace(-3, 4, 15) if spread**2 < 4 * mean else np.zeros(0)
    return np.unique(np.append(roots**2, np.maximum(near, 0.0)))


def _nearest_mixture(law: FloatArray, means: FloatArray) -> tuple[FloatArray, float]:
    """The probability of each mean, and the total by which the mixture misses the distribution."""
    from scipy.optimize import nnls  # Slow to import, and seldom needed.

    # Small probabilities are matched more closely, since scaling makes them larger.
    laws, weights = poisson_pmfs(means, law.size).T, 1 / np.sqrt(law + 1e-8)
    lengths = np.linalg.norm(weights[:, None] * laws, axis=0)
    try:
        scaled = nnls(weights[:, None] * laws / lengths, weights * law, maxiter=30 * means.size)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(means.size), math.inf
    return scaled / lengths, float(np.abs(laws @ (scaled / lengths) - law).sum())
