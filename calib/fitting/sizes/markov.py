"""Swishchuk's Markov chain of claim sizes, fitted from the order of the claims in size bands."""

import math

import numpy as np

from calib.inference.engine import FULL_DRAWS
from calib.inference.settings import Settings
from likelihoods.checks import FloatArray, whole
from likelihoods.errors import InputError
from likelihoods.severity.markov import MOST_BANDS, size_bands, transition_counts

_CONCENTRATION = 0.5
_FEW_VALUES = 8


def markov_draws(
    amounts: FloatArray, bands: int | None, settings: Settings
) -> dict[str, FloatArray]:
    """Draws (chain, draw, …) of `values` and `transition`, the first the maximum if by MLE.

    Each row of the matrix has Jeffreys's Dirichlet prior, so its posterior is Dirichlet too, and
    needs no sampler. A band's value is its mean, which is drawn with its standard error.
    """
    distinct, band = np.unique(amounts, return_inverse=True)
    if bands is not None:
        bands = whole("bands", bands, 2, MOST_BANDS)
        if amounts.size < bands**2:
            raise InputError(f"{bands} size bands need at least {bands**2} claims")
    if distinct.size > (bands or _FEW_VALUES):
        band = size_bands(amounts, bands or int(np.clip(math.sqrt(amounts.size / 20), 2, 5)))
    counts = transition_counts(band)
    rng = settings.rng("markov sizes")
    shape = (1 if settings.method == "mle" else settings.chains, settings.draws or FULL_DRAWS)

    transition = rng.gamma(counts + _CONCENTRATION, size=shape + counts.shape)
    members = [amounts[band == at] for at in range(len(counts))]
    values = np.stack([_mean_draws(each, shape, rng) for each in members], axis=-1)
    if settings.method == "mle":
        # A trace of weight keeps a step that was never seen possible, and the chain connected.
        transition[0, 0] = counts + 1e-9
        values[0, 0] = [each.min() + np.mean(each - each.min()) for each in members]
    return {"values": values, "transition": transition / transition.sum(axis=-1, keepdims=True)}


def _mean_draws(band: FloatArray, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    """A gamma law above the band's least amount, with the mean and standard error of its mean."""
    excess = band - band.min()
    if not excess.any():
        return np.full(shape, band.min())
    precision = band.size / (excess / excess.mean()).var(ddof=1)
    return band.min() + excess.mean() * rng.gamma(precision, size=shape) / precision
