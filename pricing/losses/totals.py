"""The law of the total S that a per-claim layer recovers, for each draw."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import MarkovSizes, Severity
from pricing.contracts import Layer
from pricing.losses.compounding import compound_independent, compound_markov
from pricing.losses.lattice import STRIDES, Lattice
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_solver import ComplexArray
from pricing.transform.counts import count_law, count_reach
from pricing.transform.forecast import Forecast
from pricing.transform.moments import weighted_moments
from pricing.transform.panels import legendre_projection

_PADDING, _DAMPING = 3, 24.0
"""What wraps around the FFT shrinks by exp(−24), and rounding grows by exp(24 / 3) at most."""
_POINTS_AT_ONCE = 2**15
_LONGEST_LAW = 4096
_KEPT_BYTES = 2**23


def sizes_of(risk: Risk) -> Severity:
    return risk.sizes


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
    """One draw's total: its exact moments, and the law of the number of claims in it."""

    def __init__(self, risk: Risk, layer: Layer, scenario: Scenario) -> None:
        self.risk, self.layer, self.scenario, self.sizes = risk, layer, scenario, sizes_of(risk)
        self.sizes, self.peak_branching = (
            self.forecast.sizes or self.sizes,
            self.forecast.peak_branching,
        )
        self.count, self.count_variance, _ = weighted_moments(self.forecast, 0.0)
        # Claims that cannot pay are thinned out, but not so far as to magnify rounding.
        self.keep = 1.0
        if layer.retention and not isinstance(self.sizes, MarkovSizes):
            self.keep = max(self._reaching[0], 1e-3)
        # The count's law serves every frequency, unless it is too long or time matters.
        long = count_reach(self.count, self.count_variance, self.keep) > _LONGEST_LAW
        self.direct = bool(scenario.discount or long) and not isinstance(self.sizes, MarkovSizes)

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
        law = count_law(self.forecast, self.count, self.count_variance, self.keep)
        if not self.direct:
            del self.forecast  # It is no longer needed, and many totals are kept.
        certain = int(np.argmax(law != 0))
        return certain, law[:certain:-1].cumsum()[::-1].copy()

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean, variance, squares = self.count, self.count_variance, self.count
        if discount := self.scenario.discount:
            mean, variance, squares = weighted_moments(self.forecast, discount)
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

    def chances(self) -> FloatArray:
        """The chances that some claim touches the layer, and that some claim exhausts it."""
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
        """A total that is exceeded with about this chance, to choose a first lattice by."""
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
        if not scenario.discount:
            return self._limited(points)[None, :] / (1.0 if self.direct else self.keep)
        force = scenario.discount * scenario.horizon
        degree = math.ceil(4 + 6 * abs(force))
        # The atom at the limit sweeps over this many cells as time passes.
        swept = abs(math.expm1(-force)) * lattice.piece
        times, projection = legendre_projection(
            2 * degree + 8 * math.ceil(min(swept, 256) / 4), degree
        )
        factors = np.exp(-force * times)[:, None]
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
        first = self._kept[0] = Total(risks[0], layer, scenario)
        each = 2000 + 160 * (first.keep * first.count_variance) ** 0.5
        self._room = _KEPT_BYTES // (each + first.forecast.nbytes * first.direct)
        self.unit, self.smooth = layer.limit, not isinstance(first.sizes, MarkovSizes)
        self._common = math.inf
        if isinstance(first.sizes, MarkovSizes):
            self._common = _common_unit(layer.pay(first.sizes.values))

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
        most, budget = (2**16, 2**20) if self.scenario.discount else (2**21, 2**26)
        return min(most, max(budget // len(self), 1024))

    @property
    def affordable_draws(self) -> int:
        """A lattice needs about as many points as there are claims in the total."""
        first = self[0]
        each = 4 * first.sizes.values.size**2 if isinstance(first.sizes, MarkovSizes) else 1
        return max(int(2**23 / (1 + first.count * first.keep * each)), 20)

    def lattice(self, top: float, cells: int) -> Lattice:
        if len(self) > 4 * self.affordable_draws:
            raise InputError(
                f"with {self[0].count:,.0f} claims expected, the distribution of the total can be "
                f"had for at most {4 * self.affordable_draws:,} draws, not {len(self):,}"
            )
        # On a lattice that holds every size of a chain, the law is exact.
        needed = STRIDES[-1] * top / self._common
        if 0 < needed <= min(max(8 * cells, 4096), self.most_cells):
            return Lattice.covering(top, max(math.ceil(needed), cells), self._common, False)
        return Lattice.covering(top, cells, self.unit, self.smooth)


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


def _common_unit(amounts: FloatArray) -> float:
    """The largest amount of which all are whole multiples, or infinity if there is none."""
    largest = float(amounts.max())
    if not largest:
        return math.inf
    shares = [Fraction(amount / largest).limit_denominator(100_000) for amount in amounts]
    if not np.allclose([float(share) for share in shares], amounts / largest, 0, 1e-14):
        return math.inf
    return largest / math.lcm(*(share.denominator for share in shares))
