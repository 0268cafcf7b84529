"""`calib.fit_loss`: a loss process with stochastic interest, fitted to a running total."""

from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.rates.assembly import history_groups, posterior_of
from calib.fitting.rates.by_moments import Named, moment_draws, outside_jumps
from calib.inference.diagnostics import summarise
from calib.inference.settings import Settings
from calib.reading.rates import History
from calib.sources.rates_fit import LossFit
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from likelihoods.rates.moments import GROWTH, INFLOW, SCALED, STEADY

_FEWEST = 20
_FAST_GROWTH = 0.25


def fit_loss(
    series: Any,
    *,
    interest: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    **reading: Any,
) -> LossFit:
    """Fit the `[loss]` process to the accumulated loss at each date, by its moments.

    `series` is a path or a DataFrame, and `reading` takes `column`, `date_column`, `date_format`,
    `decimal`, `sheet` and `encoding`. A total cannot tell interest from after-losses: give the
    force of `interest`, and the rest of the growth is theirs. Without it there are none. Returns a
    fit of `draws` draws, fixed by `seed`, which `price` and `simulate_paths` take.
    """
    from calib.reading.rates.rates_file import read_loss_series

    settings = Settings("mle", seed, draws)
    if interest is not None:
        interest = number("interest", interest, above=-1, below=1)
    history = read_loss_series(series, **reading)
    _check(history)

    def parameters(numbers: FloatArray) -> Named:
        shocks = outside_jumps(numbers, numbers[STEADY] / (2 * numbers[INFLOW]))
        if interest is None:
            return {"interest": numbers[GROWTH], "volatility": np.sqrt(numbers[SCALED])} | shocks
        own = numbers[GROWTH] - interest
        return {"self_size": own, "volatility": np.sqrt(numbers[SCALED] - 2 * own**2)} | shocks

    cure = "it may be too short" if interest is None else "try another --interest, or none"
    free = [GROWTH, INFLOW, STEADY, SCALED]
    found = moment_draws(history, free, parameters, settings, ("interest",), cure)
    summary = summarise(found.named, sampled=False)
    notes = [*history.notes, *found.notes]
    notes.append(f"Prices start from the last value, {history.values[-1]:,.6g}, and include it.")
    warnings = [*history.warnings, *found.warnings]
    if interest is None:
        notes.append("All growth is read as interest. With --interest, the rest is after-losses.")
        if (growth := summary["interest"].mean) > _FAST_GROWTH:
            warnings.append(
                f"The total grows by {100 * growth:.0f}% a year of itself, more than interest "
                "explains. Give --interest to fit after-losses, which have a heavier tail."
            )
    groups, about = history_groups(history, "loss")
    fixed = {"initial": float(history.values[-1])}
    record = {
        "model": "loss",
        "method": "moments",
        "basis": "history",
        "data": about,
        "fitted": list(found.named),
        "fixed": fixed if interest is None else fixed | {"interest": interest},
        "parameters": {name: each.to_dict() for name, each in summary.items()},
        "divergences": 0,
        "priors": {},
        "settings": {"interest": interest, "draws": settings.draws, "seed": settings.seed},
        "notes": notes,
        "warnings": warnings,
    }
    return LossFit(xr.DataTree.from_dict(groups | {"posterior": posterior_of(found.named)}), record)


def _check(series: History) -> None:
    values = series.values
    if values.size < _FEWEST:
        raise InputError(f"there are only {values.size} values, and a fit needs at least {_FEWEST}")
    if np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        raise InputError("the accumulated loss hardly ever changes, so there is nothing to fit")
    if np.corrcoef(values[:-1], values[1:])[0, 1] < 0.6:
        raise InputError(
            f"each value of {series.column} says little of the next, so it is no running total. "
            "Add the losses up to each date, or fit single claims with calib fit"
        )
