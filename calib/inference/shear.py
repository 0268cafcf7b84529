"""A curved ridge in a posterior, made straight.

Where the data fix a function of several parameters, the posterior is a thin curved sheet, along
which a sampler can only creep. Moving the first coordinate by a function of others straightens the
sheet, and changes no volume. Only its curved part is used, so a mode keeps its whitening.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calib.inference.parameterisation import Parameterisation
from calib.inference.whitening import Bend, Evaluate, Whitening
from likelihoods.checks import FloatArray

_STRENGTHS = (0.0, 0.5, 1.0)
_TRIALS, _WIDTH, _STEP = 100, 1.5, 1e-6


@dataclass(frozen=True, eq=False)
class Shear:
    """After the bend `inside`, add `offset` of the coordinates at `places` to the first."""

    inside: Bend | None
    places: list[int]
    offset: Callable[[FloatArray], FloatArray]

    def points(self, inner: FloatArray) -> FloatArray:
        straight = self.inside.points(inner) if self.inside else inner
        return _moved(straight, self.offset(straight[..., self.places]))

    def inner(self, points: FloatArray) -> FloatArray:
        straight = _moved(points, -self.offset(points[..., self.places]))
        return self.inside.inner(straight) if self.inside else straight

    def evaluate(self, density: Evaluate, inner: FloatArray) -> tuple[FloatArray, FloatArray]:
        def along_ridge(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
            offsets, by_place = _with_gradients(self.offset, rows[:, self.places])
            values, gradients = density(_moved(rows, offsets))
            gradients[:, self.places] += gradients[:, :1] * by_place
            return values, gradients

        return self.inside.evaluate(along_ridge, inner) if self.inside else along_ridge(inner)


def straightened(
    whitening: Whitening,
    parameterisation: Parameterisation,
    density: Evaluate,
    rng: np.random.Generator,
) -> Whitening:
    """The whitening that follows the model's `ridge`, as far as these data bear it out."""
    if not (ridge := parameterisation.ridge):
        return whitening
    places = [parameterisation.names.index(name) for name in ridge.names]
    free = [parameterisation.free[at] for at in places]

    def height(rows: FloatArray) -> FloatArray:
        return ridge.height({each.name: each.value(rows[..., at]) for at, each in enumerate(free)})

    centre = whitening.points(np.zeros((1, whitening.origin.size)))[:, places]
    (level,), (tangent,) = _with_gradients(height, centre)

    def sheared(strength: float) -> Whitening:
        def offset(rows: FloatArray) -> FloatArray:
            return strength * (level + (rows - centre[0]) @ tangent - height(rows))

        return (
            replace(whitening, bend=Shear(whitening.bend, places, offset))
            if strength
            else whitening
        )

    whitened = np.zeros((_TRIALS, whitening.origin.size))
    mixed = whitened.shape[1] - parameterisation.steady
    whitened[:, :mixed] = _WIDTH * rng.standard_normal((_TRIALS, mixed))
    whitenings = [sheared(strength) for strength in _STRENGTHS]
    with np.errstate(all="ignore"):
        log_densities = np.array([each.evaluate(density, whitened)[0] for each in whitenings])
    return whitenings[
        int(log_densities[:, np.isfinite(log_densities).all(axis=0)].sum(axis=1).argmax())
    ]


def _moved(points: FloatArray, offsets: FloatArray) -> FloatArray:
    moved = points.copy()
    moved[..., 0] += offsets
    return moved


def _with_gradients(
    function: Callable[[FloatArray], FloatArray], rows: FloatArray
) -> tuple[FloatArray, FloatArray]:
    size = rows.shape[1]
    values = function(rows[:, None] + _STEP * np.eye(size + 1, size, -1))
    return values[:, 0], (values[:, 1:] - values[:, :1]) / _STEP
