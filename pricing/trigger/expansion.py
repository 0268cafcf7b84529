"""The expansion of E[K·h(L)] over shifted Hawkes processes, and its bounds, as count weights.

Term n of the paper's Theorem 4.3 is the part of the value that claims of generation n pay: such a
claim and its n − 1 ancestors are the forced claims of the shifted process. With τ years left, a
claim and its descendants number with generating function

    H(τ) = z·exp(Φ∗(H − 1)),    and    D₁ = H,  Dₙ₊₁ = H·(Φ∗Dₙ)

follows a line of n forced claims. If μ(t) is the rate of claims with no parent inside the cover,
the count has P(z) = exp ∫μ(T − τ)(H − 1) dτ, and term n has weights P(z)·∫μ(T − τ)·Dₙ dτ. The
paper's μ is constant. Here it carries the calendar and the excitation from earlier claims, and
pending claims, whose number may be uncertain, join the first generation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import fft, special

from likelihoods import PowerLaw
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.simulation.envelope import HIGH, envelope
from likelihoods.simulation.stationary import stationary_state
from pricing.risk import Risk
from pricing.transform.backward_solver import ComplexArray
from pricing.trigger.mixtures import Weights

_ORDER = 7
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_FROM_VALUES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
MOST_BRANCHING = 0.97
_MOST_CLAIMS = 2**16


@dataclass(frozen=True, eq=False)
class Expansion:
    """The distribution of the count, and the weights of each term and bound.

    `forced_lower` is Proposition 4.4, `lower` Corollary 4.7, and `poisson` the first term of that.
    `upper` is Corollary 4.9. `family_upper` gives each forced claim the whole horizon in which to
    have descendants, which is far tighter.
    """

    law: FloatArray
    terms: list[Weights]
    poisson: Weights
    forced_lower: Weights
    lower: Weights
    family_upper: Weights
    upper: Weights


def is_hawkes(risk: Risk) -> bool:
    """Whether the expansion applies: one regime, no shocks, and jumps of a fixed size."""
    form = risk.arrivals.dynamics()
    if form is None:
        return isinstance(risk.arrivals, PowerLaw)
    fixed = form.branching == 0 or math.isinf(form.jump_shape)
    return fixed and form.regimes == 1 and not form.shock_rate.any()


def expand(risk: Risk, horizon: float, terms: int) -> Expansion:
    """The weights for a Hawkes risk. A power-law risk with no history starts quiet."""
    tree = _Families(risk, horizon)
    spread = tree.second_moments[-1] / tree.first_moments[-1]
    reach = tree.masses.sum() * (1 + 8 * math.sqrt(spread / (1 + tree.masses.sum()))) + 25 * spread
    size = 2 ** math.ceil(math.log2(reach + tree.masses.size / 2 + 16))
    while size <= _MOST_CLAIMS:
        law, family, *parts = fft.irfft(tree.transforms(size, terms), size)
        if abs(family[-size // 8 :].sum()) < 1e-9 * (1 + family.sum()):
            return _with_bounds(tree, law, family, parts)
        size *= 2
    raise InputError(
        f"the expansion follows at most {_MOST_CLAIMS:,} claims: try a shorter horizon"
    )


class _Mesh:
    """Gauss nodes on panels from 0 to `end`, the first of them no longer than `finest`.

    The panels double in length and a function is a polynomial on each, so a kernel that fades in
    an hour costs little more than one that fades in a year.
    """

    def __init__(self, end: float, finest: float) -> None:
        doublings = max(math.ceil(math.log2(end / finest)), 2)
        self.edges = np.append(0.0, end * 0.5 ** np.arange(doublings, -1, -1))
        half = np.diff(self.edges)[:, None] / 2
        self.nodes = (self.edges[:-1, None] + half * (1 + _NODES)).ravel()
        self.weights = (half * _WEIGHTS).ravel()

    def convolution(
        self,
        kernel: Callable[[FloatArray], FloatArray],
        at: FloatArray,
        kinks: FloatArray | None = None,
    ) -> FloatArray:
        """The matrix from y at the nodes to ∫₀ᵗ kernel(s)·y(t − s) ds, a row for each t in `at`."""
        own = self.edges if kinks is None else np.union1d(self.edges, kinks)
        at = at[:, None]
        cuts = np.hstack([np.minimum(own, at), np.maximum(at - self.edges, 0.0)])
        cuts.sort(axis=1)
        row, piece = np.nonzero(np.diff(cuts, axis=1))
        half = (cuts[row, piece + 1] - cuts[row, piece])[:, None] / 2
        lags = cuts[row, piece, None] + half * (1 + _NODES)
        times = at[row] - lags
        panels = self.edges.size - 1
        panel = np.clip(np.searchsorted(self.edges, times[:, _ORDER // 2]) - 1, 0, panels - 1)
        low, high = self.edges[panel, None], self.edges[panel + 1, None]
        basis = legendre.legvander(2 * (times - low) / (high - low) - 1, _ORDER - 1)
        moments = np.einsum("pn,pnk->pk", kernel(lags) * half * _WEIGHTS, basis)
        matrix = np.zeros((at.size, panels, _ORDER))
        np.add.at(matrix, (row, panel), moments @ _FROM_VALUES)
        return matrix.reshape(at.size, -1)


class _Families:
    """The integral equations of one risk. `masses[n − 1]` is the paper's μ·m_Φ(Δⁿ)."""

    def __init__(self, risk: Risk, horizon: float) -> None:
        self.process, form = risk.arrivals, risk.arrivals.dynamics()
        if form is None:
            assert isinstance(self.process, PowerLaw)
            baseline, self.branching = self.process.baseline, self.process.branching
            self.speed, state = self.process.exponent / self.process.cutoff, risk.state or State()
        else:
            baseline, self.branching, self.speed = form.baseline[0], form.branching, form.decay
            state = risk.state or stationary_state(form, risk.calendar)
        if self.branching > MOST_BRANCHING:
            raise InputError(f"the expansion needs branching of at most {MOST_BRANCHING}")

        def excitation(times: FloatArray) -> FloatArray:
            earlier = np.zeros(times.shape)
            for first in range(0, state.history.size, 256):
                earlier += self.delay(times[..., None] - state.history[first : first + 256]).sum(-1)
            return self.branching * earlier + state.excitation * np.exp(-self.speed * times)

        mesh, end = _Mesh(horizon, 0.5 / self.speed), np.array([horizon])
        self.spacing = mesh.weights
        self.delayed = mesh.convolution(self.delay, np.append(mesh.nodes, horizon))
        self.founding = mesh.convolution(excitation, end)[0]
        kinks = risk.calendar.panels(horizon)
        self.founding += baseline * mesh.convolution(risk.calendar.factor, end, kinks)[0]
        self.highest = baseline * envelope(risk.calendar, horizon)[:, HIGH].max()
        self.highest += max(excitation(np.zeros(1))[0], 0.0)
        self.pending = state.pending[0] / state.pending.sum()
        self.waiting = polynomial.polyder(self.pending)

        self.step = self.branching * self.delayed
        inverse = np.linalg.inv(np.eye(mesh.nodes.size) - self.step[:-1])
        first = inverse.sum(axis=1)
        self.first_moments = np.append(first, 1 + self.step[-1] @ first)
        second = inverse @ first**2
        self.second_moments = np.append(
            second, self.first_moments[-1] ** 2 + self.step[-1] @ second
        )

        line = np.ones(mesh.nodes.size)
        found: list[tuple[FloatArray, FloatArray]] = []
        while not found or sum(found[-1]) > 1e-13 * sum(found[0]):
            found.append((self.founding @ line, self.delayed[-1] @ line))
            line = self.step[:-1] @ line
        self.founded, self.fired = np.maximum(found, 0.0).T
        self.masses = self.founded + self.waiting.sum() * self.fired

    def delay(self, lags: FloatArray) -> FloatArray:
        """The density of the time from a claim to its child: Φ / branching."""
        if isinstance(law := self.process, PowerLaw):
            return (law.exponent - 1) / law.cutoff * (1 + lags / law.cutoff) ** -law.exponent
        return self.speed * np.exp(-self.speed * lags)

    def transforms(self, size: int, terms: int) -> ComplexArray:
        """On half the unit circle: the count's distribution, the family bound, and each term."""
        circle = np.exp(-2j * np.pi / size * np.arange(size // 2 + 1))
        # Childless founders alone make every transform vanish on most of the circle.
        z = circle[self.founding.sum() * math.exp(-self.branching) * (1 - circle.real) < 40]
        family = np.tile(z, (self.step.shape[0], 1))
        unsettled = np.arange(z.size)
        while unsettled.size:
            old = family[:, unsettled]
            new = z[unsettled] * np.exp(_apply(self.step, old[:-1] - 1))
            family[:, unsettled] = new
            unsettled = unsettled[np.abs(new - old).max(axis=0) > 1e-13]
        line, whole = family[:-1], family[-1]
        fired = 1 + _apply(self.delayed[-1], line - 1)
        founders = np.exp(_apply(self.founding, line - 1))
        count = founders * polynomial.polyval(fired, self.pending)
        others = founders * polynomial.polyval(fired, self.waiting)
        rows = np.zeros((2 + terms, circle.size), np.complex128)
        rows[0, : z.size] = count
        rows[1, : z.size] = whole * (
            count * polynomial.polyval(whole, self.founded)
            + others * polynomial.polyval(whole, self.fired)
        )
        for row in rows[2:]:
            row[: z.size] = count * _apply(self.founding, line)
            row[: z.size] += others * _apply(self.delayed[-1], line)
            line = family[:-1] * _apply(self.step[:-1], line)
        return rows

    def squared_counts(self, rates: FloatArray) -> FloatArray:
        """The paper's cₙ: E[N²] at each constant baseline, with the pending claims added."""
        counts = np.arange(self.pending.size)
        laws = [self.pending, self.waiting / (self.waiting.sum() or 1.0)]
        once, pairs = (
            max(law @ moment[: law.size] for law in laws) for moment in (counts, counts**2 - counts)
        )
        each, each_squared = self.first_moments[-1], self.second_moments[-1]
        mean = rates * (self.spacing @ self.first_moments[:-1])
        own = rates * (self.spacing @ self.second_moments[:-1]) + mean**2
        return own + 2 * mean * once * each + once * each_squared + pairs * each**2


def _apply(matrix: FloatArray, values: ComplexArray) -> ComplexArray:
    """A real matrix times a complex one, without making the first complex."""
    return (matrix @ np.ascontiguousarray(values).view(np.float64)).view(np.complex128)


def _with_bounds(
    tree: _Families, law: FloatArray, family: FloatArray, terms: list[FloatArray]
) -> Expansion:
    forced = np.append(0.0, tree.masses)
    founders = poisson_pmf(float(tree.founding.sum()))
    generations = np.arange(forced.size)
    rates = tree.highest + generations * tree.branching * tree.delay(np.zeros(1))[0]
    squares = forced * tree.squared_counts(rates)
    size = max(law.size, 2 * forced.size)
    upper = np.convolve(squares, np.append(0.0, 1.0 / np.arange(1, size) ** 2))[:size]
    upper[: forced.size] += forced * np.exp(-rates * tree.spacing.sum())
    beyond = float(squares @ special.polygamma(1, size - generations))
    return Expansion(
        np.maximum(law, 0.0),
        [Weights(term) for term in terms],
        poisson=Weights(np.append(0.0, forced[1] * founders)),
        forced_lower=Weights(forced),
        lower=Weights(np.convolve(forced, founders)),
        family_upper=Weights(family),
        upper=Weights(upper, beyond=beyond),
    )


def poisson_pmf(mean: float) -> FloatArray:
    """P(N = 0), P(N = 1), … for as long as it matters."""
    counts = np.arange(math.ceil(mean + 9 * math.sqrt(mean) + 25))
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
