"""The distribution of the total S that a per-claim layer recovers, for each draw."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import MarkovSizes, Severity
from pricing.contracts import Layer
from pricing.losses.atoms import Atoms
from pricing.losses.compounding import compound_independent, compound_markov
from pricing.losses.lattice import STENCIL, STRIDES, Lattice
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_solver import ComplexArray
from pricing.transform.counts import count_pmf, count_reach, discounted_moments, plain_moments
from pricing.transform.forecast import Forecast
from pricing.transform.panels import legendre_projection

_PADDING, _DAMPING = 3, 24.0
"""What wraps around the FFT shrinks by exp(−24), and rounding grows by exp(24 / 3) at most."""
_POINTS_AT_ONCE = 2**15
FEW_DRAWS = 8
_TYPICAL_DRAWS = 9
_LONGEST_LAW = 4096
_KEPT_BYTES = 2**23


def recovery_moments(sizes: Severity, layer: Layer) -> tuple[float, float]:
    """The first two moments of what the layer pays on one claim. Either may be infinite."""
    ends = np.array([layer.retention, layer.top])
    low, high = sizes.limited_moment(ends).tolist()
    if math.isinf(high):
        return math.inf, math.inf
    low_square, high_square = sizes.limited_moment(ends, 2).tolist()
    mean = max(high - low, 0.0)
    return mean, max(high_square - low_square - 2 * layer.retention * mean, mean**2)


class Total:
    """One draw's total: its exact moments, and the distribution of the number of claims in it."""

    def __init__(self, risk: Risk, layer: Layer, scenario: Scenario) -> None:
        self.risk, self.layer, self.scenario = risk, layer, scenario
        real = risk.sizes  # A risk without sizes is refused first.
        self.sizes, self.peak_branching = self.forecast.sizes or real, self.forecast.peak_branching
        self.count, self.count_variance = plain_moments(self.forecast)
        # Claims that cannot pay are thinned out, but not so far as to magnify rounding.
        self.keep = 1.0
        if layer.retention and self.sizes.independent:
            self.keep = max(self._reaching[0], 1e-3)
        # The count's distribution serves every frequency, unless it is too long or time matters.
        long = count_reach(self.count, self.count_variance, self.keep) > _LONGEST_LAW
        self.direct = (scenario.discounts or long) and self.sizes.independent

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.risk, self.scenario)

    @cached_property
    def _ends(self) -> FloatArray:
        """The sizes above which a claim touches the layer, and exhausts it."""
        return np.array([self.layer.retention, math.nextafter(min(self.layer.top, 1e150), 0)])

    @cached_property
    def _reaching(self) -> list[float]:
        return self.sizes.survival(self._ends).tolist()

    @cached_property
    def tails(self) -> tuple[int, FloatArray]:
        """How many claims are certain, and P(N > k) from there on, after thinning."""
        law = count_pmf(self.forecast, self.count, self.count_variance, self.keep)
        if not self.direct:
            del self.forecast  # It is no longer needed, and many totals are kept.
        certain = int(np.argmax(law != 0))
        return certain, law[:certain:-1].cumsum()[::-1].copy()

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean, variance, squares = self.count, self.count_variance, self.count
        if self.scenario.discounts:
            mean, variance, squares = discounted_moments(self.forecast)
        first, second = recovery_moments(self.sizes, self.layer)
        if not mean:
            return 0.0, 0.0
        if math.isinf(second):
            return mean * first, math.inf
        variance = first**2 * variance + (second - first**2) * squares
        if isinstance(self.sizes, MarkovSizes):
            variance += self._serial_covariance(self.sizes, first)
        return mean * first, max(variance, 0.0)

    def _serial_covariance(self, chain: MarkovSizes, mean: float) -> float:
        """2 Σ Cov(claim 0, claim k)·E(N − k)⁺."""
        certain, tails = self.tails
        pairs = np.concatenate([np.ones(certain), tails])[::-1].cumsum()[::-1]
        ahead = centred = self.layer.pay(chain.values) - mean
        total, negligible = 0.0, 1e-13 * np.abs(centred).max()
        for count in pairs[1:]:
            ahead = chain.transition @ ahead
            total += 2 * count * (chain.stationary @ (centred * ahead))
            if np.abs(ahead).max() <= negligible:
                break
        return total

    def reach_probabilities(self) -> FloatArray:
        """The probabilities that some claim touches the layer, and that some claim exhausts it."""
        gaps = np.ones(2, np.complex128)
        if isinstance(chain := self.sizes, MarkovSizes):
            found = np.greater.outer(chain.values, self._ends).astype(np.complex128)
            found = compound_markov(found, gaps, chain.transition, chain.stationary, *self.tails)
        elif self.direct:
            found = self.forecast.complement(-np.array([self._reaching], np.complex128))
        else:
            found = np.array(self._reaching, np.complex128) / self.keep
            compound_independent(found, gaps, *self.tails)
        return found.real.clip(0.0, 1.0)

    def rough_quantile(self, chance: float) -> float:
        """A total that is exceeded with about this probability, to choose a first lattice by."""
        single = float(self.sizes.exceeded_with(min(chance / max(self.count, 1e-300), 0.5)))
        single = float(self.layer.pay(min(single, 1e100)))
        single = single or min(self.layer.limit, self.layer.retention or 1.0)
        first, second = recovery_moments(self.sizes, Layer(single, self.layer.retention))
        spread = math.sqrt(first**2 * self.count_variance + (second - first**2) * self.count)
        return first * self.count + single - math.log(chance) / 2 * spread

    def limited_means(self, lattice: Lattice) -> FloatArray:
        """Rows of E[min(recovery, x)] over the lattice, up to a constant.

        There is one row, or one for each state of a chain of sizes, or one for each Legendre
        coefficient over time if claims are discounted.
        """
        layer, scenario = self.layer, self.scenario
        points = np.linspace(0.0, lattice.step * lattice.cells, lattice.cells + 1)
        if isinstance(self.sizes, MarkovSizes):
            return np.minimum.outer(layer.pay(self.sizes.values), points)
        if not scenario.discounts:
            return self._limited(points)[None, :] / (1.0 if self.direct else self.keep)
        force = scenario.discount_range
        degree = math.ceil(4 + 6 * force)
        # The highest atom sweeps over this many cells as time passes.
        paid = np.append(layer.pay(self.sizes.atoms[0]), [0.0, layer.limit])
        swept = math.expm1(force) * paid[paid <= 4 * points[-1]].max() / lattice.step
        nodes = 2 * degree + 8 * math.ceil(min(swept, 256) / 4)
        times, projection = legendre_projection(max(nodes, 96) if scenario.curve else nodes, degree)
        factors = scenario.factors(scenario.horizon * times)[:, None]
        inside = points[: points.searchsorted(layer.limit * factors.max()) + 1]
        means = self.sizes.limited_moment(
            layer.retention + np.minimum(inside / factors, layer.limit)
        )
        return np.pad(
            projection @ (factors * means), ((0, 0), (0, points.size - inside.size)), "edge"
        )

    def _limited(self, points: FloatArray) -> FloatArray:
        reach = self.layer.limit
        if points.size > 4096:  # On a long lattice, it pays to find where a light tail ends.
            reach = min(reach, float(self.layer.pay(self.sizes.exceeded_with(1e-20))))
        inside = np.minimum(points[: points.searchsorted(reach) + 1], self.layer.limit)
        means = self.sizes.limited_moment(self.layer.retention + inside)
        if inside.size == points.size:
            return means
        return np.concatenate([means, np.full(points.size - inside.size, means[-1])])

    def compound(self, spectra: ComplexArray, gaps: ComplexArray) -> ComplexArray:
        """The transform of the total's survival function, from those of `limited_means`."""
        if isinstance(chain := self.sizes, MarkovSizes):
            return compound_markov(spectra, gaps, chain.transition, chain.stationary, *self.tails)
        if not self.direct:
            compound_independent(spectra[0], gaps, *self.tails)
            return spectra[0]
        shifts, complement = -gaps * spectra, np.ones(gaps.size, np.complex128)
        needed = np.flatnonzero(self.forecast.lone_claims * shifts[0].real > -45)
        complement[needed] = self.forecast.complement(np.ascontiguousarray(shifts[:, needed]))
        return complement / gaps


class Totals:
    """The totals of many draws. A fixed amount of memory keeps some of them between uses."""

    def __init__(self, risks: Sequence[Risk], layer: Layer, scenario: Scenario) -> None:
        self.risks, self.layer, self.scenario = risks, layer, scenario
        self._kept: dict[int, Total] = {}
        self._room = len(risks)
        count = min(len(risks), _TYPICAL_DRAWS)
        self.typical = [self[k * len(risks) // count] for k in range(count)]
        """A few draws, evenly spaced, by which to plan the work."""
        each = max(
            2000 + 160 * (t.keep * t.count_variance) ** 0.5 + (t.forecast.nbytes if t.direct else 0)
            for t in self.typical
        )
        self._room = int(_KEPT_BYTES // each)
        busy = np.median([(total.count, total.count_variance) for total in self.typical], axis=0)
        laws = [total.sizes for total in self.typical]
        self.atoms = Atoms() if scenario.discounts else Atoms.of(laws, layer, *busy.tolist())
        self.smooth = not self.atoms.discrete
        self.lumpy = self.atoms.heaviest > (1e-5 if len(risks) <= FEW_DRAWS else 1e-3)
        """Whether atoms of the total are heavy enough to need a lattice of their own."""

    def __len__(self) -> int:
        return len(self.risks)

    def __getitem__(self, draw: int) -> Total:
        total = self._kept.get(draw) or Total(self.risks[draw], self.layer, self.scenario)
        if draw < self._room:
            self._kept[draw] = total
        return total

    @property
    def most_cells(self) -> int:
        """The finest lattice that is tried, which bounds the work."""
        most, budget = (2**16, 2**20) if self.scenario.discounts else (2**21, 2**26)
        return min(most, max(budget // len(self), 1024))

    @property
    def affordable_draws(self) -> int:
        """A lattice needs about as many points as there are claims in the total."""
        work = [
            total.count
            * total.keep
            * (4 * total.sizes.values.size**2 if isinstance(total.sizes, MarkovSizes) else 1)
            for total in self.typical
        ]
        return max(int(2**23 / (1 + np.median(work))), 20)

    def lattice(self, top: float, cells: int) -> Lattice:
        if len(self) > 4 * self.affordable_draws:
            raise InputError(
                f"with {self.typical[0].count:,.0f} claims expected, the distribution of the total "
                f"can be computed for at most {4 * self.affordable_draws:,} draws, not "
                f"{len(self):,}"
            )
        limit, widest = self.layer.limit, STRIDES[-1]
        if not self.atoms.amounts:
            return Lattice.covering(top, cells, limit, self.smooth)
        # Between multiples of a unit that holds every atom, P(S > x) is constant or smooth.
        finest = min(max(2**22 // len(self), 1024), 2**16) if self.lumpy else 4096
        finest = min(max(finest, 8 * cells), self.most_cells)
        each = widest * (STENCIL - 1 if self.smooth else 1)
        unit, holds_all = self.atoms.unit(limit, top, each * top / finest)
        if holds_all and math.isfinite(unit):
            cells = max(math.ceil(each * top / unit), cells)
            return Lattice.covering(top, cells, unit, self.smooth)
        if holds_all or not self.lumpy:
            return Lattice.covering(top, cells, limit, self.smooth)
        # Otherwise the steps must be so short that few sums lie within one of what is read.
        cells = min(max(cells * max(finest // 256, 1), finest // 4), max(finest, cells))
        return Lattice.covering(top, cells, unit, self.smooth)


def survivals(totals: Sequence[Total], lattice: Lattice) -> Iterator[list[FloatArray]]:
    """P(S > x) on each level of the lattice, a row a draw, for a few draws at a time."""
    together = max(_POINTS_AT_ONCE // lattice.cells, 1)
    for offset in range(0, len(totals), together):
        batch = totals[offset : offset + together]
        means = np.array([total.limited_means(lattice) for total in batch])
        levels = []
        for stride in STRIDES:
            cells = lattice.cells // stride
            size, damping, gaps = _contour(cells)
            claim = np.diff(means[..., ::stride]) * (damping / (stride * lattice.step))
            spectra = fft.rfft(claim, size)
            whole = [total.compound(rows, gaps) for total, rows in zip(batch, spectra, strict=True)]
            levels.append(fft.irfft(np.array(whole), size)[:, :cells] / damping)
        yield levels


@lru_cache(maxsize=6)
def _contour(cells: int) -> tuple[int, FloatArray, ComplexArray]:
    """The FFT's length, the damping at each point, and 1 − ζ on the damped circle."""
    size = fft.next_fast_len(_PADDING * cells, real=True)
    gaps = -np.expm1(-(_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    return size, np.exp(-_DAMPING / size * np.arange(cells)), gaps
