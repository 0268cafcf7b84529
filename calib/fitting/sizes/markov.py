"""Swishchuk's Markov chain of claim sizes, fitted from the order of the claims in size bands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from calib.reading.claims import Claims
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray, whole
from likelihoods.errors import InputError
from likelihoods.severity.markov import MOST_BANDS, size_bands, transition_counts

VALUES, TRANSITION = "severity_values", "severity_transition"
CONCENTRATION = 0.5
_FEW_VALUES = 8


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """`counts` of the steps from band to band, and what is known of each band's mean.

    Each row of the matrix has Jeffreys's Dirichlet prior, so its posterior is Dirichlet too, and
    needs no sampler. A band's value is its `least` amount plus a gamma variable, whose mean is
    the band's mean `excess` and whose shape, `precision`, gives it that mean's standard error.
    """

    counts: FloatArray
    least: FloatArray
    excess: FloatArray
    precision: FloatArray

    priors: ClassVar[dict[str, str]] = {TRANSITION: "dirichlet(0.5, …) for each row"}

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, FloatArray]:
        steps = rng.gamma(self.counts + CONCENTRATION, size=(count, *self.counts.shape))
        shares = rng.gamma(self.precision, size=(count, self.least.size)) / self.precision
        return {VALUES: self.least + self.excess * shares, TRANSITION: _by_row(steps)}

    def draw_prior(self, rng: np.random.Generator, count: int) -> dict[str, FloatArray]:
        return replace(self, counts=np.zeros_like(self.counts)).draw(rng, count)

    def central(self) -> dict[str, FloatArray]:
        """The maximum. A trace of weight keeps unseen steps possible, and the chain connected."""
        return {VALUES: self.least + self.excess, TRANSITION: _by_row(self.counts + 1e-9)}

    def log_prior(self, draws: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        logs = np.log(np.maximum(draws[TRANSITION], 1e-300))
        return {TRANSITION: (CONCENTRATION - 1) * logs.sum(axis=(-2, -1))}


def markov_model(amounts: FloatArray, bands: int | None) -> MarkovModel:
    """The model for amounts in order of arrival."""
    band = markov_bands(amounts, bands)
    counts = transition_counts(band)
    summaries = [_summary(amounts[band == at]) for at in range(len(counts))]
    return MarkovModel(counts, *np.array(summaries).T)


def markov_bands(amounts: FloatArray, bands: int | None) -> IntArray:
    """Each claim's band, of this many or of a number that suits."""
    distinct, band = np.unique(amounts, return_inverse=True)
    if bands is not None:
        bands = whole("bands", bands, 2, MOST_BANDS)
        if amounts.size < bands**2:
            raise InputError(f"{bands} size bands need at least {bands**2} claims")
    if distinct.size > (bands or _FEW_VALUES):
        band = size_bands(amounts, bands or int(np.clip(math.sqrt(amounts.size / 20), 2, 5)))
    return band


def markov_remarks(claims: Claims, values: FloatArray) -> tuple[list[str], list[str]]:
    """Notes and warnings on a chain whose bands have these draws of their values."""
    assert claims.amounts is not None
    notes, warnings = [], []
    if claims.resolution != "time":
        notes.append(f"Claims of the same {claims.resolution} enter the chain in a fixed shuffle.")
    if (top := values[..., -1].mean()) < 0.999 * claims.amounts.max():
        warnings.append(
            f"Markov sizes replace each claim by the mean of its band, at most about {figure(top)} "
            f"where the largest claim is {figure(claims.amounts.max())}. They understate the "
            "variance of sizes, and the cost of high layers."
        )
    return notes, warnings


def _summary(band: FloatArray) -> tuple[float, float, float]:
    excess = band - band.min()
    precision = band.size / (excess / excess.mean()).var(ddof=1) if excess.any() else 1.0
    return band.min(), excess.mean(), precision


def _by_row(steps: FloatArray) -> FloatArray:
    return steps / steps.sum(axis=-1, keepdims=True)
