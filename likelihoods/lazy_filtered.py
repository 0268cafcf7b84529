"""A filter's result, for filters whose hazard costs more than all the rest."""

from collections.abc import Callable
from functools import cached_property

from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.process import Filtered


class LazyFiltered(Filtered):
    """The hazard needs every state at every claim, so it is worked out only when it is read."""

    _hazard: Callable[[], FloatArray]

    def __init__(
        self,
        loglik: FloatArray,
        hazard: Callable[[], FloatArray],
        intensity: FloatArray,
        state: State,
    ) -> None:
        vars(self).update(loglik=loglik, _hazard=hazard, intensity=intensity, state=state)

    @cached_property
    def hazard(self) -> FloatArray:  # type: ignore[override]
        return self._hazard()
