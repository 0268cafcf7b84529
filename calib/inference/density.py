"""A likelihood seen through a parameterisation, which is again a kernel: one for all models."""

import math
from functools import partial

import numpy as np

from calib.inference.linking import address_of, call_at
from calib.inference.parameterisation import Parameterisation
from calib.inference.tape import Tape, run_backward, run_forward
from calib.inference.whitening import Evaluate, Whitening
from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.threads import map_threads

_ROWS_A_TASK = 25
_SAME_DENSITY, _OUT_OF_SIGHT = 0.002, 25.0


def log_density(
    likelihood: Likelihood, parameterisation: Parameterisation, *, with_prior: bool
) -> Likelihood:
    """The log-likelihood, or log posterior, as a function of the free parameters' coordinates.

    Latent parameters, and the spread of a drift, have their priors in either case. The result
    holds an address in this process, so it must not be sent to another.
    """
    tape = Tape()
    coordinates = tape.inputs(len(parameterisation.free))
    spread = parameterisation.sd_place if parameterisation.drift else None
    values, log_prior = {}, 0.0
    for at, (free, coordinate) in enumerate(zip(parameterisation.free, coordinates, strict=True)):
        values[free.name] = free.value(coordinate)
        if with_prior or free.latent or at == spread:
            log_prior += free.log_prior(coordinate, values[free.name])
    outputs = [tape.position(entry) for entry in parameterisation.vector(values)]
    prior_position = tape.position(log_prior)
    header = [address_of(likelihood.kernel), len(tape.steps), len(outputs), prior_position]
    settings = np.concatenate([header, np.ravel(tape.steps), outputs, likelihood.settings])
    return Likelihood(
        density_kernel, likelihood.values, likelihood.design, settings, likelihood.exact
    )


def quick_density(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    whitening: Whitening,
    whitened: FloatArray,
    log_densities: FloatArray | None = None,
) -> Evaluate:
    """The log posterior of rows, with a gradient that is not to be read.

    It takes the kernel's short cut if that changes nothing at the `whitened` rows, which should
    reach as far as the posterior does. Their `log_densities` may be known already.
    """

    def posterior(each: Likelihood) -> Evaluate:
        return partial(evaluate_rows, log_density(each, parameterisation, with_prior=True))

    full = posterior(likelihood)
    if likelihood.value_only is None:
        return full
    quick = posterior(likelihood.without_gradient())
    if log_densities is None:
        log_densities = whitening.evaluate(full, whitened)[0]
    seen = log_densities > log_densities.max() - whitened.shape[1] - _OUT_OF_SIGHT
    gaps = whitening.evaluate(quick, whitened[seen])[0] - log_densities[seen]
    return quick if seen.any() and (np.abs(gaps) < _SAME_DENSITY).all() else full


@jit
def density_kernel(
    point: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """Run the tape, call the model's kernel on its outputs, and carry the gradient back."""
    length, size, prior_position = int(settings[1]), int(settings[2]), int(settings[3])
    steps, outputs = settings[4:], settings[4 + 3 * length :]
    results, vector, gradient = np.empty(length), np.empty(size), np.zeros(point.size)
    run_forward(steps, point, results)
    finite = math.isfinite(results[prior_position])
    for at in range(size):
        vector[at] = results[int(outputs[at])]
        finite &= math.isfinite(vector[at])
    if not finite:
        return -math.inf, gradient

    value, vector_gradient = call_at(int(settings[0]), vector, values, design, outputs[size:])
    if not math.isfinite(value):
        return -math.inf, gradient
    gradients = np.zeros(length)
    gradients[prior_position] = 1.0
    for at in range(size):
        gradients[int(outputs[at])] += vector_gradient[at]
    run_backward(steps, results, gradients)
    for at in range(point.size):
        gradient[at] = gradients[at]
    return value + results[prior_position], gradient


def evaluate_rows(density: Likelihood, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The value and gradient of a `log_density` at each row, on every core if there are many."""

    def run(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _each_row(
            np.ascontiguousarray(rows), density.values, density.design, density.settings
        )

    if len(points) <= _ROWS_A_TASK:
        return run(points)
    values, gradients = zip(
        *map_threads(run, np.array_split(points, math.ceil(len(points) / _ROWS_A_TASK))),
        strict=True,
    )
    return np.concatenate(values), np.concatenate(gradients)


@jit
def _each_row(
    points: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[FloatArray, FloatArray]:
    log_densities, gradients = np.empty(len(points)), np.empty(points.shape)
    for row in range(len(points)):
        log_densities[row], gradient = density_kernel(points[row], values, design, settings)
        for at in range(gradient.size):
            gradients[row, at] = gradient[at]
    return log_densities, gradients
