"""The free variables of `spec.pymc()` that lie behind sizes which were drawn directly.

PyMC's predictive functions look for these in a fit's `idata`, and draw any that they miss from its
prior. `WITNESS` is their log prior, by which `from_posterior` tells what was edited.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from calib.fitting.sizes.averaged import EXCEEDANCE, SPLICE, AveragedModel
from calib.fitting.sizes.markov import VALUES, MarkovModel
from calib.fitting.sizes.models import SCALE, SHAPE
from calib.inference.priors import Prior, gamma, normal
from likelihoods.checks import FloatArray

WITNESS = "severity_lprior"
HAZARD, SHAPES, SCALES, PICK = (
    f"severity_{name}" for name in ("cell_hazard", "tail_shape", "tail_scale", "tail_pick")
)
Variables = dict[str, tuple[tuple[str, ...], FloatArray]]
_DIMS = {HAZARD: ("cell",), SHAPES: ("tail",), SCALES: ("tail",)}


def free_variables(
    model: AveragedModel | MarkovModel,
    draws: Mapping[str, FloatArray],
    rng: np.random.Generator,
    prior: bool = False,
) -> Variables:
    """Draws of them, given `draws` of the fields, from the posterior or `prior`."""
    if isinstance(model, AveragedModel):
        return with_dims(_of_averaged(model, draws, rng, prior))
    variables, total = {}, np.zeros(draws[VALUES].shape[:2])
    for name, (at, band_prior) in band_priors(model).items():
        variables[name] = draws[VALUES][..., at] - model.least[at]
        total += band_prior.log_density(variables[name])
    return with_dims(variables | {WITNESS: total})


def with_dims(arrays: Mapping[str, FloatArray]) -> Variables:
    return {name: (("chain", "draw", *_DIMS.get(name, ())), x) for name, x in arrays.items()}


def band_priors(model: MarkovModel) -> dict[str, tuple[int, Prior]]:
    """For each band whose claims differ: its number, and the distribution of its mean excess."""
    return {
        f"severity_band_excess_{at}": (at, gamma(precision, precision / excess))
        for at, (excess, precision) in enumerate(zip(model.excess, model.precision, strict=True))
        if excess
    }


def _of_averaged(
    model: AveragedModel, draws: Mapping[str, FloatArray], rng: np.random.Generator, prior: bool
) -> dict[str, FloatArray]:
    """The tails that a draw did not pick are independent of it, so they are drawn afresh."""
    chosen, exceedance = model.tail_of(draws[SPLICE]), draws[EXCEEDANCE]
    picked = chosen[..., None] == np.arange(len(model.tails))
    tails = [
        [each.draw(rng, (chosen.size,)) for each in (model.shape_prior, tail.scale_prior)]
        if prior
        else grid.draw(rng, chosen.size)
        for tail, grid in zip(model.tails, model.grids, strict=True)
    ]
    fresh = np.stack(tails, axis=-1)
    shapes, scales = (
        np.where(picked, draws[name][..., None], each.reshape(picked.shape))
        for name, each in zip((SHAPE, SCALE), fresh, strict=True)
    )
    pick = ndtri(model.weights.cumsum()[chosen] - rng.random(chosen.shape) * model.weights[chosen])
    total = normal(0, 1).log_density(pick)
    for at, tail in enumerate(model.tails):
        total += model.shape_prior.log_density(shapes[..., at])
        total += tail.scale_prior.log_density(scales[..., at])
    hazards = 1 - exceedance[..., 1:] / exceedance[..., :-1]
    return {HAZARD: hazards, SHAPES: shapes, SCALES: scales, PICK: pick, WITNESS: total}
