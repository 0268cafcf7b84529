"""The regime model as it is fitted: its free parameters, their priors, and where to start.

Each regime's claim rate, shocks and contagion included, exceeds the one before by a positive
`rate_step`. So regime 0 is always the quietest, and labels never swap. `middle_rate` is the
geometric mean of those rates, which the data fix far better than the long-run rate: that also
needs the share of time in each regime, and a window holds few spells.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from calib.fitting.arrivals.model import (
    ArrivalModel,
    Scales,
    branching,
    shock_claims,
    shock_share,
)
from calib.inference.parameterisation import Free, Parameterisation, Ridge, Values
from calib.inference.priors import lognormal
from likelihoods.checks import FloatArray
from likelihoods.processes import Regime

_WEEKS = 52.0
_MONTHS = 12.0
_CLUSTERS = ("decay", "branching", "shock_share", "shock_claims")


def regime_model(*, shocks: bool, contagion: bool) -> ArrivalModel:
    """With neither shocks nor contagion, this is the Markov-modulated Poisson process."""
    fields = ["generator", "baseline"]
    fields += ["decay"] * (shocks or contagion)
    fields += ["shock_rate", "shock_size"] * shocks + ["branching"] * contagion
    return ArrivalModel(
        tuple(fields),
        partial(_parameterise, shocks=shocks, contagion=contagion),
        partial(_build, fields=fields),
        rank=5,
        counts_pending=shocks or contagion,
        extends=("dcp", _starts_near) if shocks and contagion else None,
    )


def _parameterise(scales: Scales, *, shocks: bool, contagion: bool) -> Parameterisation:
    # Swings that outlast a month and ten claims are the regimes' to explain. Left to a slow
    # decay as well, they make a ridge that is costly to sample and where the surrogate is poorest.
    scales = replace(scales, slowest=max(scales.slowest, min(scales.rate / 10, _MONTHS)))
    regimes = range(scales.regimes)
    pairs = list(permutations(regimes, 2))
    leaving = _leaving_rate(scales)
    switch_prior = lognormal(math.log(leaving / regimes[-1]), 1.25)
    step_prior = lognormal(math.log(1 / regimes[-1]), 1.0)
    free = [Free("middle_rate", scales.long_run_rate().prior, 0.0)]
    free += [Free(f"rate_step[{at}]", step_prior, 0.0) for at in regimes[1:]]
    free += [Free(f"switch_rate[{a},{b}]", switch_prior, 0.0) for a, b in pairs]
    ridge = Ridge(tuple(each.name for each in free[1:]), partial(_log_long_run, regimes))
    free += [scales.decay()] * (shocks or contagion) + [branching()] * contagion
    if shocks:
        free += [shock_share(f"shock_share[{at}]") for at in regimes]
        free += [
            shock_claims(f"shock_claims[{at}]", claims=scales.observed.claims) for at in regimes
        ]

    def vector(values: Values) -> list[Any]:
        decay, caused = values.get("decay", 1.0), values.get("branching", 0.0)
        baselines = [values["middle_rate"] * (1 - caused) * x for x in _levels(regimes, values)]
        rates, sizes = [0.0] * len(regimes), [0.0] * len(regimes)
        for at in regimes if shocks else ():
            share, claims = values[f"shock_share[{at}]"], values[f"shock_claims[{at}]"]
            rates[at], sizes[at] = baselines[at] * share / claims, claims * decay
            baselines[at] = baselines[at] * (1 - share)
        switches = [values[f"switch_rate[{a},{b}]"] for a, b in pairs]
        return [*baselines, *rates, *sizes, decay, caused, *switches]

    def start(step: float, pace: float, decay: float) -> dict[str, float]:
        values = {"middle_rate": scales.rate, "decay": decay, "branching": 0.1}
        values |= {f"rate_step[{at}]": (1 + step) ** (1 / regimes[-1]) - 1 for at in regimes[1:]}
        values |= {f"switch_rate[{a},{b}]": pace * switch_prior.centre for a, b in pairs}
        values |= {f"shock_share[{at}]": 0.08 for at in regimes}
        return values | {f"shock_claims[{at}]": 4.0 for at in regimes}

    decays = np.geomspace(scales.slowest, scales.fastest, 9)[[1, 4, 7]].tolist()
    decays = decays if shocks or contagion else decays[:1]
    starts = [start(*kind, decay) for kind in ((0.6, 0.3), (3.0, 3.0)) for decay in decays]
    return Parameterisation(tuple(free), vector, starts, ridge=ridge)


def _levels(regimes: range, values: Values) -> list[Any]:
    """Each regime's claim rate, as a multiple of `middle_rate`."""
    levels = [1.0]
    for at in regimes[1:]:
        levels.append(levels[-1] * (1 + values[f"rate_step[{at}]"]))
    middle = math.prod(levels) ** (1 / len(levels))
    return [level / middle for level in levels]


def _log_long_run(regimes: range, values: Values) -> FloatArray:
    """The long-run rate over `middle_rate`, which is all that data fix if regimes hardly show.

    Each regime's share of time comes from Grassmann, Taksar and Heyman's elimination.
    """
    rates = {(a, b): values[f"switch_rate[{a},{b}]"] for a, b in permutations(regimes, 2)}
    for last in regimes[:0:-1]:
        leaving = sum(rates[last, b] for b in range(last))
        for a in range(last):
            rates[a, last] = rates[a, last] / leaving
        for a, b in permutations(range(last), 2):
            rates[a, b] = rates[a, b] + rates[a, last] * rates[last, b]
    times = [1.0]
    for b in regimes[1:]:
        times.append(sum(times[a] * rates[a, b] for a in range(b)))
    pairs = zip(times, _levels(regimes, values), strict=True)
    return np.log(sum(time * level for time, level in pairs) / sum(times))


def _starts_near(mode: Values, own: Parameterisation) -> list[Values]:
    """Each kind of switching, with the clusters of a fit without regimes.

    Clusters so slow that they may be standing in for regimes give way to middling ones.
    """
    if mode["decay"] < 4 * own.free[own.names.index("decay")].prior.low:
        return [start for start in own.starts if start["decay"] == own.starts[1]["decay"]]
    shared = {n: mode[base] for n in own.names if (base := n.partition("[")[0]) in _CLUSTERS}
    shared |= {n: mode[n] for n in own.names if n in mode and n not in _CLUSTERS}
    kinds = {start["rate_step[1]"]: start for start in own.starts}
    return [{**start, **shared, "middle_rate": mode["long_run_rate"]} for start in kinds.values()]


def _leaving_rate(scales: Scales) -> float:
    """Midway, in the logarithm, between the slowest and the fastest switching that could show.

    A spell must end within the window, and must last two weeks and about ten claims.
    """
    slowest = 1 / scales.observed.end
    return math.sqrt(slowest * max(slowest, min(scales.rate / 10, _WEEKS / 2)))


def _build(vector: FloatArray, *, fields: list[str]) -> Regime:
    regimes = math.isqrt(vector.size - 1) - 1
    baseline, shock_rate, shock_size = vector[: 3 * regimes].reshape(3, regimes)
    generator = np.zeros((regimes, regimes))
    generator[~np.eye(regimes, dtype=bool)] = vector[3 * regimes + 2 :]
    values: dict[str, Any] = {
        "generator": generator - np.diag(generator.sum(axis=1)),
        "baseline": baseline,
        "shock_rate": shock_rate,
        "shock_size": shock_size,
        "decay": vector[3 * regimes],
        "branching": vector[3 * regimes + 1],
    }
    return Regime(**{name: values[name] for name in fields})


REGIME = regime_model(shocks=True, contagion=True)
MMPP = regime_model(shocks=False, contagion=False)
