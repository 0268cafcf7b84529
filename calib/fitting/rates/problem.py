"""What fitting needs to know of a rate model and its data."""

from collections.abc import Callable
from dataclasses import dataclass, field

from calib.inference.parameterisation import Parameterisation
from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood


@dataclass(frozen=True, eq=False)
class RatesProblem:
    """`draws` turns the kernel's vectors (chain, draw, entry) into named arrays (chain, draw, …).

    Those named after `[rates]` keys make up the model, together with the `fixed` keys.
    """

    likelihood: Likelihood
    parameterisation: Parameterisation
    draws: Callable[[FloatArray], dict[str, FloatArray]]
    fixed: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
