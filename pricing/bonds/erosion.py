"""How claims use up the layer behind a catastrophe bond's principal, and the expected share U
of the principal that is lost by each date.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.contracts import Contract, Layer
from pricing.esscher.loaded import loaded_risk
from pricing.esscher.measure import Esscher
from pricing.losses.distributions import Distribution, Sample
from pricing.losses.layers import layer_losses
from pricing.losses.valuation import Valuation
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import standard_error, without_noise
from pricing.simulation.year_losses import Years, years_in_parts

_TERMS = 200_000
_MOST_CLAIMS = 3e7
_CLAIMS_AT_ONCE = 1e6
_FIRST_SAMPLE = 24
_SHARE_OF_DRAW_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class Cover:
    """The layer that erodes the principal. If `annual`, its aggregate retention renews."""

    contract: Contract
    annual: bool = False

    @classmethod
    def of(cls, contract: Contract, annual: bool = False) -> Self:
        """The principal stands for the aggregate limit, or else for one claim's or event's."""
        if math.isinf(contract.aggregate.limit):
            if math.isinf(contract.occurrence.limit):
                raise InputError(
                    "a catastrophe bond needs a layer with a limit, which its principal stands "
                    "for: give --aggregate, --per-claim or --per-event, as in 60xs30"
                )
            one_limit = Layer(contract.occurrence.limit, contract.aggregate.retention)
            contract = replace(contract, aggregate=one_limit)
        # With no retention to renew, the years run together.
        return cls(contract, bool(annual) and contract.aggregate.retention > 0)

    def needs_paths(self, maturity: float) -> bool:
        """Whether its erosion over this term depends on when claims fall."""
        return not self.contract.has_transform or (self.annual and maturity > 1)

    def used(self, terms: Years, dates: FloatArray) -> FloatArray:
        """The share of the principal lost by each of the rising `dates`, with a row a term.

        >>> from likelihoods.simulation import Paths
        >>> cover = Cover.of(Contract(aggregate="10xs5"), annual=True)
        >>> term = Years(Paths(np.array([0.5, 1.5]), np.array([0, 2])), np.array([7.0, 9.0]))
        >>> cover.used(term, dates=np.array([1.0, 2.0]))
        array([[0.2, 0.6]])
        """
        assert terms.amounts is not None
        layer, count = self.contract.aggregate, len(terms.paths)
        times, amounts, owners = terms.paths.times, terms.amounts, terms.owners
        renewals = np.arange(1.0, dates[-1]) if self.annual else np.zeros(0)
        periods = owners * (renewals.size + 1) + np.searchsorted(renewals, times)
        covered = self.contract.recoveries(times, amounts, periods).covered
        paying = np.flatnonzero(covered)
        edges = np.union1d(dates, renewals)
        cells = owners[paying] * edges.size + np.searchsorted(edges[:-1], times[paying])
        recovered = np.bincount(cells, covered[paying], count * edges.size).reshape(count, -1)
        paid = [np.zeros((count, 1))]
        for period in np.split(recovered, np.searchsorted(edges, renewals) + 1, axis=1):
            paid.append(paid[-1][:, -1:] + layer.pay(period.cumsum(axis=1)))
        return np.minimum(np.hstack(paid[1:])[:, np.searchsorted(edges, dates)] / layer.limit, 1.0)


@dataclass(frozen=True, eq=False)
class Erosion:
    """E[U] for each draw and date; and for each draw, P(U(T) > 0) and P(U(T) = 1).

    `standard_error` is that of the reported E[U(T)], if it was simulated. If the earlier dates
    were solved for only `solved` draws, `coupon_error` is the relative error that this leaves in
    the mean principal on which coupons are paid.
    """

    used: FloatArray
    attach: FloatArray
    exhaust: FloatArray
    standard_error: float | None = None
    solved: int | None = None
    coupon_error: float = 0.0
    warnings: tuple[str, ...] = ()


def erosion(
    risks: Risks, cover: Cover, dates: FloatArray, esscher: Esscher | None = None, seed: int = 0
) -> Erosion:
    """How far the layer is used by each of the rising `dates`."""
    if cover.needs_paths(dates[-1]) or not risks.has_dynamics:
        return _simulated(risks, cover, dates, esscher, seed)
    contract, limit = cover.contract, cover.contract.aggregate.limit
    last = layer_losses(risks, contract, Scenario(float(dates[-1]), esscher=esscher), seed=seed)
    final = last.mean / limit

    def solve(draws: IntArray) -> FloatArray:
        some = Risks(risks[draw] for draw in draws)
        earlier = (Scenario(float(date), esscher=esscher) for date in dates[:-1])
        means = [layer_losses(some, contract, each, seed=seed).mean / limit for each in earlier]
        return np.column_stack([*means, final[draws]])

    used, solved = np.empty((len(risks), dates.size)), np.zeros(len(risks), dtype=bool)
    for sample in _growing_samples(final, everything=dates.size == 1):
        fresh = sample[~solved[sample]]
        used[fresh], solved[fresh] = solve(fresh), True
        error = 0.0 if solved.all() else _fill_in(used, solved, final, last.count, dates)
        # The mean over the draws has an error of its own, which this must not add to.
        if error <= _SHARE_OF_DRAW_ERROR * final.std() / math.sqrt(final.size):
            break
    count = None if solved.all() else int(solved.sum())
    relative = error / max(1 - float(used.mean()), 1e-12)
    return Erosion(used, last.attach, last.exhaust, None, count, relative, last.warnings)


def principal_lost(risks: Risks, cover: Cover, maturity: float, seed: int = 0) -> Distribution:
    """The posterior-predictive distribution of U(T) times the limit."""
    if not (cover.annual and maturity > 1):
        return Valuation(risks, [cover.contract], Scenario(maturity), seed).outlook(0)[1]
    count, end = int(terms_for_each(risks, maturity, _TERMS)[-1]), np.array([maturity])
    generators = np.random.default_rng(seed).spawn(len(risks))

    def lost(draw: int) -> FloatArray:
        terms = years_in_parts(risks[draw], maturity, count, generators[draw])
        return np.concatenate([cover.used(each, end) for each in terms])

    shares = np.concatenate(map_threads(lost, range(len(risks))))
    return Sample(cover.contract.aggregate.limit * shares)


def _growing_samples(final: FloatArray, everything: bool) -> Iterator[IntArray]:
    """Draws that span the range of `final`, and the first, which may be reported alone."""
    order, size = np.argsort(final), _FIRST_SAMPLE
    while not everything and 2 * size < final.size:
        yield np.union1d(order[np.arange(size + 1) * (final.size - 1) // size], [0])
        size *= 2
    yield np.arange(final.size)


def _fill_in(
    used: FloatArray, solved: np.ndarray, final: FloatArray, counts: FloatArray, dates: FloatArray
) -> float:
    """Give the other draws the course through the term that draws like them have.

    Returns the standard error of the mean of U over draws and time, by leaving one out.
    """
    hazard = -np.log1p(-np.clip(final, 1e-12, 1 - 1e-12))
    level, busy = (_scores(np.log(each)) for each in (hazard, np.maximum(counts, 1e-12)))
    features = final[:, None] * np.column_stack([np.ones(final.size), level, level**2, final, busy])
    inverse = np.linalg.pinv(features[solved], rcond=1e-9)
    fitted = features @ (inverse @ used[solved])
    leverage = np.einsum("ij,ji->i", features[solved], inverse)
    misses = (used[solved] - fitted[solved]) @ np.diff(dates, prepend=0.0) / dates[-1]
    fitted = np.maximum.accumulate(np.clip(fitted, 0.0, final[:, None]), axis=1)
    fitted[:, -1] = final
    used[~solved] = fitted[~solved]
    return float(np.sqrt(np.mean((misses / np.maximum(1 - leverage, 0.1)) ** 2) / misses.size))


def _scores(values: FloatArray) -> FloatArray:
    return (values - values.mean()) / (values.std() or 1.0)


def terms_for_each(risks: Risks, maturity: float, total: int) -> IntArray:
    """How many terms to simulate from each draw. One that is reported alone gets half of all."""
    claims = float(np.median([_claims_in(risk, maturity) for risk in risks.thinned(9)]))
    total = int(min(total, _MOST_CLAIMS / (1 + claims)))
    leads = risks.maximum_first and len(risks) > 1
    counts = np.full(len(risks), max(20, total // (1 + leads) // len(risks)))
    counts[0] = max(counts[0], total // 2 if leads else 0)
    return counts


def _claims_in(risk: Risk, maturity: float) -> float:
    claims = risk.arrivals.long_run_rate() * float(risk.calendar.integral(maturity))
    return claims if math.isfinite(claims) else 1000.0


def steadied(means: FloatArray, errors: FloatArray, leads: bool) -> tuple[FloatArray, float]:
    """Simulated values of the draws without the noise in their spread, and the mean's error.

    A first draw that `leads` is reported alone, and is left as it is.
    """
    first = int(leads and means.size > 1)
    cleaned = np.append(means[:first], without_noise(means[first:], errors[first:]))
    return cleaned, float(errors[0]) if first else standard_error(errors)


def _simulated(
    risks: Risks, cover: Cover, dates: FloatArray, esscher: Esscher | None, seed: int
) -> Erosion:
    if esscher and (esscher.is_steady or not risks.has_dynamics):
        risks, esscher = risks.with_draws(loaded_risk(risk, esscher) for risk in risks), None
    counts = terms_for_each(risks, dates[-1], _TERMS)
    generators = np.random.default_rng(seed).spawn(len(risks))

    def moments(draw: int) -> FloatArray:
        sums = np.zeros((2, dates.size + 2))
        for terms in _terms(risks[draw], esscher, dates[-1], int(counts[draw]), generators[draw]):
            used = cover.used(terms, dates)
            outcomes = np.column_stack([used, used[:, -1] > 0, used[:, -1] >= 1 - 1e-12])
            sums += outcomes.sum(axis=0), (outcomes**2).sum(axis=0)
        return sums / counts[draw]

    means, squares = np.transpose(map_threads(moments, range(len(risks))), (1, 2, 0))
    errors = np.sqrt(np.maximum(squares - means**2, 0.0) / (counts - 1))
    *used, attach, exhaust = (
        steadied(*each, risks.maximum_first) for each in zip(means, errors, strict=True)
    )
    return Erosion(np.column_stack([each[0] for each in used]), attach[0], exhaust[0], used[-1][1])


def _terms(
    risk: Risk, esscher: Esscher | None, maturity: float, count: int, rng: np.random.Generator
) -> Iterator[Years]:
    if esscher is None:
        yield from years_in_parts(risk, maturity, count, rng)
        return
    from pricing.simulation.esscher_thinning import esscher_years

    part = math.ceil(_CLAIMS_AT_ONCE / (1 + _claims_in(risk, maturity)))
    for done in range(0, count, part):
        yield esscher_years(risk, esscher, maturity, min(part, count - done), rng)
