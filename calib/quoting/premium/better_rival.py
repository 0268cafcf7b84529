"""What an event cover costs under a model that forecast better than the one in use.

`auto` takes the simplest model that the data cannot tell from the best. That hardly moves a
year's total, but a cover per event rests on the very clusters that were too faint to be chosen.
"""

from collections.abc import Callable, Sequence

from calib.sources.source import Source
from calib.wording import figure
from likelihoods.errors import InputError
from pricing.contracts import Contract

_MATERIAL = 1.25


def rival_warnings(
    source: Source, tower: Sequence[Contract], expected: float, under: Callable[[Source], float]
) -> list[str]:
    """`expected` is the expected loss to `tower`, and `under` gives it for another fit."""
    comparison = getattr(source, "comparison", None)
    if not comparison or not any(each.per_event and each.hours for each in tower):
        return []
    best = comparison.ranking[0].model
    rival = next((fit for fit in getattr(source, "alternatives", ()) if fit.model == best), None)
    if rival is None:
        return []
    try:
        other = under(rival)
    except InputError as error:
        return [f"The {best} model forecasts these claims better, but cannot be priced: {error}."]
    if expected / _MATERIAL <= other <= expected * _MATERIAL:
        return []
    return [
        f"The {best} model forecasts these claims better, and under it the expected loss is "
        f"{figure(other, 3)}, not {figure(expected, 3)}. The choice of model sets the price of a "
        f"cover per event, and the interval leaves it out. To use it, fit with --model {best}."
    ]
