"""Lines that excite each other, as they are fitted.

The free parameters are the lines' long-run rates, and the shares of each line's claims that each
line caused. Those shares add up to less than 1, so every draw is stable.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from calib.fitting.arrivals.model import ArrivalModel, Scales
from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import beta, lognormal
from likelihoods.lines.process import CrossExcitation, IndependentLines, LineTimes

LOG_SPREAD = 2.0
"""The prior standard deviation of the logarithm of each entry off the diagonal."""
_FEWEST_FADES = 12


def _parameterise(scales: Scales, *, crossed: bool) -> Parameterisation:
    seen = cast(LineTimes, scales.observed)
    # A slower effect cannot be told from a drift in the lines' shares.
    scales = replace(scales, slowest=max(scales.slowest, _FEWEST_FADES / seen.end))
    lines = range(seen.count)
    counts = np.bincount(seen.lines, minlength=seen.count) + 0.5
    busiest, usual = int(counts.argmax()), min(0.03, 0.1 / max(seen.count - 1, 1))
    relative = {
        i: Free(f"relative_rate[{i}]", lognormal(math.log(counts[i] / counts[busiest]), 1.5), 0.0)
        for i in lines
        if i != busiest
    }
    own = [Free(f"self_branching[{i}]", beta(1, 2), 0.0, 1.0) for i in lines]
    # The claims of line i that line j causes, for each one that nothing causes.
    odds = {
        (i, j): Free(
            f"cross_odds[{i},{j}]",
            lognormal(math.log(usual * min(counts[j] / counts[i], 1.0)), LOG_SPREAD),
            0.0,
        )
        for i in lines
        for j in lines
        if crossed and i != j
    }

    def vector(free: Values) -> list[Any]:
        mix = [free[relative[i].name] if i in relative else 1.0 for i in lines]
        rate, uncaused = free["long_run_rate"] / sum(mix), []
        for i in lines:
            others = sum(free[odds[i, j].name] for j in lines if (i, j) in odds)
            uncaused.append(mix[i] * (1 - free[own[i].name]) / (1 + others))

        def branching(i: int, j: int) -> Any:
            if (i, j) in odds:
                return uncaused[i] * free[odds[i, j].name] / mix[j]
            return free[own[i].name] if i == j else 0.0

        matrix = [branching(i, j) for i in lines for j in lines]
        return [*(rate * each for each in uncaused), free["decay"], *matrix]

    free = (scales.long_run_rate(), scales.decay(), *relative.values(), *own, *odds.values())
    starts = [
        {"decay": decay, **{each.name: branching for each in own}}
        for branching in (0.03, 0.25)
        for decay in scales.decays(6)
    ]
    return Parameterisation(free, vector, starts, ladder=True)


LINE_MODELS = {
    process.model: ArrivalModel(
        ("baseline", "decay", "branching"),
        partial(_parameterise, crossed=process is CrossExcitation),
        process.of,
        rank,
        daily=False,
        binned=False,
        counts_pending=False,
        automatic=False,
    )
    for rank, process in enumerate((IndependentLines, CrossExcitation), 2)
}
