"""Each model of arrivals as it is fitted, registered once.

The data fix the long-run rate far better than its parts. So that rate is a free parameter, with
the shares of contagion and of shocks in it, and `baseline` and `shock_rate` follow.
"""

import math
from dataclasses import replace
from typing import Any

from calib.fitting.arrivals.line_models import LINE_MODELS
from calib.fitting.arrivals.model import (
    ArrivalModel,
    Scales,
    branching,
    shock_claims,
    shock_share,
)
from calib.fitting.arrivals.regime_model import MMPP, REGIME
from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import lognormal
from likelihoods.processes import DynamicContagion, Hawkes, Poisson, PowerLaw, ShotNoise

_MANY_CLAIMS = 20_000


def _poisson(scales: Scales) -> Parameterisation:
    return Parameterisation((scales.long_run_rate(),), lambda free: [free["long_run_rate"]])


def _hawkes(scales: Scales) -> Parameterisation:
    def vector(free: Values) -> list[Any]:
        return [_uncaused(free), free["decay"], free["branching"]]

    free = (scales.long_run_rate(), scales.decay(), branching())
    if scales.observed.claims < _MANY_CLAIMS:
        starts = [{"decay": decay, "branching": 0.2} for decay in scales.decays(6)]
        return Parameterisation(free, vector, starts)
    # With so many claims a mode shows from afar, so only the best starts are worth optimising.
    ladder = [{"decay": decay, "branching": n} for n in (0.04, 0.4) for decay in scales.decays(6)]
    return Parameterisation(free, vector, ladder, ladder=True)


def _shot_noise(scales: Scales) -> Parameterisation:
    def vector(free: Values) -> list[Any]:
        baseline, shock_rate, shock_size = _split(free["long_run_rate"], free)
        return [baseline, free["decay"], shock_rate, shock_size]

    free = (scales.long_run_rate(), scales.decay(), *_shocks(scales))
    starts = [{"decay": decay, "shock_share": 0.2, "shock_claims": 2} for decay in scales.decays(8)]
    return Parameterisation(free, vector, starts)


def _contagion(scales: Scales) -> Parameterisation:
    def vector(free: Values) -> list[Any]:
        baseline, shock_rate, shock_size = _split(_uncaused(free), free)
        return [baseline, free["decay"], free["branching"], shock_rate, shock_size]

    free = (scales.long_run_rate(), scales.decay(), branching(), *_shocks(scales))
    start = {"branching": 0.15, "shock_share": 0.1, "shock_claims": 4}
    return Parameterisation(free, vector, [{"decay": d, **start} for d in scales.decays(8)])


def _power_law(scales: Scales) -> Parameterisation:
    """`decay` here is the kernel's height at 0 over its area, as it is for Hawkes."""

    def vector(free: Values) -> list[Any]:
        tail = free["tail_exponent"]
        return [_uncaused(free), free["branching"], tail / free["decay"], 1 + tail]

    tail = Free("tail_exponent", lognormal(math.log(1.0), 1.0).between(0.05, 50), 0.0, 999.0)
    free = (scales.long_run_rate(), branching(), scales.decay(), tail)
    starts = [{"decay": decay, "branching": 0.3} for decay in scales.decays(15)]
    return Parameterisation(free, vector, starts)


def _shocks(scales: Scales) -> tuple[Free, Free]:
    return shock_share(), shock_claims(claims=scales.observed.claims)


def _uncaused(free: Values) -> Any:
    """The rate of the claims that no other claim caused."""
    return free["long_run_rate"] * (1 - free["branching"])


def _split(rate: Any, free: Values) -> tuple[Any, Any, Any]:
    share, claims = free["shock_share"], free["shock_claims"]
    return rate * (1 - share), rate * share / claims, claims * free["decay"]


def _flat(process: Any, fields: str, parameterise: Any, **options: Any) -> tuple[str, ArrivalModel]:
    """A model whose vector lists its `fields`."""
    names = tuple(fields.split())
    return process.model, ArrivalModel(
        names,
        parameterise,
        lambda vector: process(**dict(zip(names, vector.tolist(), strict=True))),
        **options,
    )


MODELS: dict[str, ArrivalModel] = dict(
    [
        _flat(Poisson, "baseline", _poisson, rank=0, counts_pending=False),
        _flat(Hawkes, "baseline decay branching", _hawkes, rank=1, counts_pending=False),
        _flat(ShotNoise, "baseline decay shock_rate shock_size", _shot_noise, rank=2),
        _flat(
            PowerLaw,
            "baseline branching cutoff exponent",
            _power_law,
            rank=3,
            daily=False,
            binned=False,
            counts_pending=False,
        ),
        _flat(
            DynamicContagion, "baseline decay branching shock_rate shock_size", _contagion, rank=4
        ),
        ("regime", replace(REGIME, by_moments="mmpp", blends=("dcp", "mmpp"))),
        ("mmpp", replace(MMPP, automatic=False)),
        *LINE_MODELS.items(),
    ]
)
