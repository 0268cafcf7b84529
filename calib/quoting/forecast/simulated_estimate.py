"""Summaries of a figure that was simulated for each draw."""

import math

import numpy as np

from calib.sources.estimate import Estimate
from calib.sources.source import Source
from likelihoods.checks import FloatArray
from pricing.simulation.monte_carlo import noise_share, standard_error, without_noise


def first_leads(source: Source, draws: int) -> bool:
    """Whether the first of several draws is reported as the mean, as for maximum likelihood."""
    return draws > 1 and source.maximum_first


def maximum_notes(source: Source, draws: int) -> list[str]:
    """What "mean" stands for, where it is not the mean."""
    if not first_leads(source, draws):
        return []
    return [
        "The fit is by maximum likelihood, so each estimate's mean is its value at the best-fit "
        "parameters. For a remote risk the average over draws is usually higher: sample to get it."
    ]


def work_shares(source: Source, draws: int) -> FloatArray:
    """Each draw's share of the simulation. One that leads gets half."""
    if first_leads(source, draws):
        return np.append(0.5, np.full(draws - 1, 0.5 / (draws - 1)))
    return np.full(draws, 1 / draws)


def simulated_estimate(
    source: Source, what: str, values: FloatArray, errors: FloatArray, most: float = math.inf
) -> tuple[Estimate, float, list[str]]:
    """The estimate without the noise in its spread, the error of its mean, and any warning.

    Positive values are pulled together on the log scale, so that small ones keep their size.
    """
    leads, warnings = first_leads(source, values.size), []
    noisy = np.isfinite(values) & ((errors > 0) | (values == 0))
    noisy[0] &= not leads
    raw, noise, cleaned = values[noisy], errors[noisy], values.copy()
    if raw.size > 1 and noise.any():
        if raw.min() > 0:
            share = noise_share(np.log(raw), noise / raw)
            pulled = np.exp(without_noise(np.log(raw), noise / raw))
            cleaned[noisy] = np.minimum(pulled * raw.mean() / pulled.mean(), most)
        else:
            share, cleaned[noisy] = noise_share(raw, noise), without_noise(raw, noise)
        if share > 0.5:
            warnings.append(
                f"Simulation noise is most of the spread of the {what} between draws. It has been "
                "taken out, but what is left is rough: ask for more paths."
            )
    return source.estimate(cleaned), float(errors[0]) if leads else standard_error(errors), warnings
