"""Effective draws a second on 2,000 Hawkes claims, against the same model in `pytensor.scan`.

Both have the same priors, sampler, chains and cores. Compilation is left out of both times.
Ours includes its search for the posterior's peak, and its check of the diagnostics.
"""

import math
import time

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

from benchmarks.harness import Comparison
from calib.fitting.arrivals.model import Scales
from calib.fitting.arrivals.models import MODELS
from calib.inference.diagnostics import mixing
from calib.inference.engine import infer
from calib.inference.settings import Settings
from calib.inference.versions import group_of
from likelihoods import Hawkes, Times
from likelihoods.simulation import quiet_state, simulate_arrivals
from likelihoods.threads import thread_count

TRUTH = Hawkes(baseline=100.0, decay=60.0, branching=0.5)
PRIORS = {
    "long_run_rate": "lognormal(5, 1.5)",
    "decay": "lognormal(4, 2)",
    "branching": "beta(1, 2)",
}


def scan_model(observed: Times) -> pm.Model:
    """The O(n) recursion as a PyMC user would write it."""
    with pm.Model() as model:
        rate = pm.LogNormal("long_run_rate", 5, 1.5)
        decay = pm.LogNormal("decay", 4, 2)
        branching = pm.Beta("branching", 1, 2)
        baseline = rate * (1 - branching)
        left = pytensor.scan(
            lambda fade, before: fade * (1 + before),
            sequences=pt.exp(-decay * np.diff(observed.times)),
            outputs_info=pt.zeros((), dtype="float64"),
            return_updates=False,
        )
        at_claims = pt.log(baseline) + pt.log(baseline + branching * decay * left).sum()
        spent = (1 - pt.exp(-decay * (observed.end - observed.times))).sum()
        pm.Potential("claims", at_claims - baseline * observed.end - branching * spent)
    return model


def run(quick: bool = False) -> list[Comparison]:
    claims, draws = (300, 200) if quick else (2000, 1000)
    rng = np.random.default_rng(1)
    times = simulate_arrivals(TRUTH, 20.0, rng, state=quiet_state(TRUTH))[:claims]
    observed = Times(times, times[-1])

    scales = Scales(observed, claims / observed.end, 1 / observed.end, 7305.0)
    problem = TRUTH.likelihood(observed), MODELS["hawkes"].parameterise(scales)
    infer(*problem, Settings(draws=10, priors=PRIORS), "warm-up")
    start = time.perf_counter()
    ours = infer(*problem, Settings(draws=draws, priors=PRIORS, seed=1), "hawkes").free
    our_seconds = time.perf_counter() - start

    compiled = nutpie.compile_pymc_model(scan_model(observed))
    cores = min(4, thread_count())
    start = time.perf_counter()
    trace = nutpie.sample(compiled, draws=draws, chains=4, cores=cores, seed=1, progress_bar=False)
    their_seconds = time.perf_counter() - start
    theirs = {name: group_of(trace, "posterior")[name].to_numpy() for name in PRIORS}

    our_ess, their_ess = (min(mixing(d[name])[0] for name in PRIORS) for d in (ours, theirs))
    for name in PRIORS:
        error = ours[name].std() * math.sqrt(1 / our_ess + 1 / their_ess)
        assert abs(ours[name].mean() - theirs[name].mean()) < 4 * error, name
    our_pace, their_pace = our_ess / our_seconds, their_ess / their_seconds
    return [
        Comparison(
            f"1,000 effective draws, {claims:,} Hawkes claims",
            "pytensor.scan",
            1000 / our_pace,
            1000 / their_pace,
            target=30,
            detail=f"{our_pace:,.0f} against {their_pace:,.0f} effective draws a second",
        )
    ]
