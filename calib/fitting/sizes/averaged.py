"""Averaged tails: each draw takes one of several splice points, and a Pareto tail above it.

The body and the tails have posteriors that can be drawn from directly, so there are no chains.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calib.fitting.sizes.body import Body, LifeTable
from calib.fitting.sizes.models import SCALE, SHAPE
from calib.fitting.sizes.tail import Grid, Tail
from calib.inference.parameterisation import Free
from calib.inference.priors import Prior, lognormal, normal
from calib.wording import figure, percent
from likelihoods.checks import FloatArray, IntArray

SPLICE, EXCEEDANCE = "severity_splice", "severity_exceedance"
SHAPE_PRIOR = Free(SHAPE, normal(0.3, 0.4), -0.9)

_TAIL_CLAIMS = np.array([1.5, 3.0, 6.0])
"""The numbers of claims above the splices, in multiples of the square root of all claims."""
_MOST_IN_TAIL = 2 / 3
_CUTS = ((0.45, 0.025, "variance"), (0.95, 0.055, "mean"))
"""Shapes a little short of an infinite moment, and the chance of passing each that is given up.
The prior alone passes the second with a chance of 0.052."""


@dataclass(frozen=True, eq=False)
class AveragedModel:
    """A body, and `tails` that are each fitted apart from it and chosen with their `weights`."""

    body: Body
    tails: tuple[Tail, ...]
    weights: FloatArray
    shape_prior: Prior
    grids: tuple[Grid, ...]
    notes: tuple[str, ...] = ()

    @property
    def priors(self) -> dict[str, str]:
        return {
            SHAPE: str(self.shape_prior),
            SCALE: f"{self.tails[0].scale_prior} at the lowest splice, and the like at the others",
            SPLICE: f"one of {', '.join(figure(tail.splice) for tail in self.tails)}",
            EXCEEDANCE: f"dirichlet({1 / self.body.knots.size:.3g}, …) for the shares in its cells",
        }

    @property
    def splices(self) -> FloatArray:
        return np.array([tail.splice for tail in self.tails])

    def tail_of(self, splices: FloatArray) -> IntArray:
        """The number of the tail that starts at each of these."""
        return np.abs(splices[..., None] - self.splices).argmin(axis=-1)

    def log_posterior(
        self, hazards: FloatArray, shapes: Sequence[float], scales: Sequence[float]
    ) -> float:
        """The log density, up to a constant, of the cells' hazards and each tail's parameters."""
        total = self.body.log_posterior(hazards)
        for tail, shape, scale in zip(self.tails, shapes, scales, strict=True):
            total += self.shape_prior.log_density(shape) + tail.scale_prior.log_density(scale)
            total += float(tail.loglik(np.array(shape), np.array(scale)))
        return total

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, FloatArray]:
        """Independent draws of the fields of `Averaged`, by their names in the posterior."""
        chosen = rng.choice(len(self.tails), count, p=self.weights)
        shapes, scales = np.empty((2, count))
        for at, grid in enumerate(self.grids):
            shapes[chosen == at], scales[chosen == at] = grid.draw(rng, int((chosen == at).sum()))
        return {
            SPLICE: self.splices[chosen],
            SHAPE: shapes,
            SCALE: scales,
            EXCEEDANCE: self.body.draw_exceedance(rng, count),
        }

    def draw_prior(self, rng: np.random.Generator, count: int) -> dict[str, FloatArray]:
        chosen = rng.choice(len(self.tails), count, p=self.weights)
        empty = replace(self.body, ended=0 * self.body.ended, passed=0 * self.body.passed)
        return {
            SPLICE: self.splices[chosen],
            SHAPE: self.shape_prior.draw(rng, (count,)),
            SCALE: np.choose(chosen, [tail.scale_prior.draw(rng, (count,)) for tail in self.tails]),
            EXCEEDANCE: empty.draw_exceedance(rng, count),
        }

    def log_prior(self, draws: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        scales = [tail.scale_prior.log_density(draws[SCALE]) for tail in self.tails]
        return {
            SHAPE: self.shape_prior.log_density(draws[SHAPE]) + np.zeros(draws[SHAPE].shape),
            SCALE: np.choose(self.tail_of(draws[SPLICE]), scales),
        }

    def central(self) -> dict[str, FloatArray | float]:
        """One law that prices about as the draws do on average.

        It has their mean survival function at every knot. Beyond the last, its tail is the one
        nearest that mean, out to a fifth of the chance that the largest claim marks.
        """
        draws = self.draw(np.random.default_rng(0), 2000)
        tail, exceedance = self.tails[-1], self.body.mean_exceedance()
        contested = slice(self.tails[0].knot + 1, None)
        exceedance[contested] = self._mean_survival(draws, self.body.knots[contested])
        exceedance = np.minimum.accumulate(exceedance)
        excesses = tail.scale_prior.centre * np.geomspace(0.1, 1e5, 150)
        chances = self._mean_survival(draws, tail.splice + excesses) / exceedance[tail.knot]
        seen = max(int((chances > 0.2 / (tail.excesses.size + 1)).sum()), 3)
        hazards = -np.log(np.clip(chances[:seen], 1e-300, 0.999))
        # The mean law's far tail is its heaviest draw's, which must not make this one's infinite.
        least, middle, most = np.quantile(draws[SHAPE], [0.25, 0.5, 0.9])
        most = min([most, *(cut for cut, _, _ in _CUTS[1:] if middle < cut)])
        shapes = np.linspace(least, most, 100)[:, None]
        log_scales = np.log(excesses[:seen] * shapes / np.expm1(shapes * hazards))
        centres = np.average(log_scales, axis=1, weights=hazards)
        best = ((log_scales - centres[:, None]) ** 2 @ hazards).argmin()
        scale = math.exp(centres[best])
        return {SPLICE: tail.splice, SHAPE: shapes[best, 0], SCALE: scale, EXCEEDANCE: exceedance}

    @np.errstate(divide="ignore")
    def _mean_survival(self, draws: dict[str, FloatArray], sizes: FloatArray) -> FloatArray:
        """At knots, or beyond the last. The body is independent of the tails, so its mean does."""
        splice, shape, scale = (draws[name][:, None] for name in (SPLICE, SHAPE, SCALE))
        exceedance = self.body.mean_exceedance()
        body = exceedance[self.body.knots.searchsorted(np.minimum(sizes, splice), "right") - 1]
        growth = np.maximum(shape * np.maximum(sizes - splice, 0.0) / scale, -1.0)
        return (body * np.exp(-np.log1p(growth) / shape)).mean(axis=0)


def averaged_model(
    amounts: FloatArray,
    censored: NDArray[np.bool_],
    shape_prior: Prior | None = None,
    most: float = math.inf,
) -> AveragedModel:
    """The model for these claims, of which the `censored` are at their limits.

    The tails take in no more claims than they would in a book of `most`.
    """
    table = LifeTable.of(amounts, censored)
    claims = int(table.ended.sum())
    wanted = np.minimum(_TAIL_CLAIMS * math.sqrt(min(claims, most)), _MOST_IN_TAIL * claims)
    places = np.maximum((-table.ended_above).searchsorted(-wanted), table.wall)
    # Ties at the top must leave some claims above, unless they are a wall.
    places = np.minimum(places, max(table.sizes.size - 2, table.wall))
    places, times = np.unique(places, return_counts=True)
    body = table.body(places)
    tails = tuple(_tail(amounts, censored, body, splice) for splice in table.edge_above(places))
    prior = replace(SHAPE_PRIOR, prior=shape_prior or SHAPE_PRIOR.prior).prior
    grids = tuple(tail.grid(prior) for tail in tails)
    return AveragedModel(body, tails, times / times.sum(), prior, grids, (_described(tails),))


def single_tail(amounts: FloatArray, splice: float, shape_prior: Prior) -> AveragedModel:
    """For too few values to have a body: one tail, from a `splice` that is below them all."""
    body = Body(np.array([0.9 * splice, splice]), np.zeros(1), np.full(1, float(amounts.size)))
    tail = _tail(amounts, np.zeros(amounts.size, bool), body, splice)
    prior = replace(SHAPE_PRIOR, prior=shape_prior).prior
    return AveragedModel(body, (tail,), np.ones(1), prior, (tail.grid(prior),))


def _tail(amounts: FloatArray, censored: NDArray[np.bool_], body: Body, splice: float) -> Tail:
    large = amounts > splice
    excesses = amounts[large] - splice
    prior = lognormal(math.log(splice / 2), 1)
    if excesses.size:
        prior = lognormal(math.log(np.median(excesses)), 2)
    knot = int(body.knots.searchsorted(splice, "right")) - 1
    return Tail(float(splice), knot, excesses, censored[large], prior)


def with_finite_moments(model: AveragedModel) -> AveragedModel:
    """Cut the prior short of an infinite moment, unless the data give that a real chance.

    One draw in a thousand with an infinite mean would make every unlimited premium infinite.
    """
    for cut, most, moment in _CUTS:
        chance = float(model.weights @ [grid.chance_above(cut) for grid in model.grids])
        if chance > most:
            continue
        prior = model.shape_prior.between(-math.inf, cut)
        notes = model.notes
        if chance > 0.001:
            notes += (
                f"Tail shapes above {cut} have a probability of only {percent(chance)}, and are "
                f"left out, so that the {moment} of a claim is finite. A prior on {SHAPE} keeps "
                "them.",
            )
        grids = tuple(tail.grid(prior) for tail in model.tails)
        return replace(model, shape_prior=prior, grids=grids, notes=notes)
    return model


def _described(tails: Sequence[Tail]) -> str:
    lowest, highest = tails[0], tails[-1]
    if not lowest.excesses.size:
        return (
            f"Sizes follow the claims up to the largest, {figure(lowest.splice)}, which several "
            "share. The data say nothing of larger claims, and those are given almost no "
            "probability."
        )
    if lowest is highest:
        return (
            f"Sizes follow the claims up to {figure(lowest.splice)}. Above that they have a "
            f"generalised Pareto tail, fitted to the largest {lowest.excesses.size:,}."
        )
    return (
        f"Sizes follow the claims, then a generalised Pareto tail. Prices are averaged over tails "
        f"that start from {figure(lowest.splice)} to {figure(highest.splice)}, fitted to the "
        f"largest {lowest.excesses.size:,} to {highest.excesses.size:,} claims."
    )
