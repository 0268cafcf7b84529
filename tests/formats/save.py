"""Save small fits in the current format, with what they gave: `python -m tests.formats.save`.

Run it once for each new format, under the oldest and the newest Python. It replaces no file.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.files.storage import FORMAT_VERSION
from likelihoods import Covariates
from pricing import Contract, Layer, LossProcess

QUICK = {"draws": 20, "chains": 2, "progress": False}


def loss_fit():
    truth = LossProcess(initial=1, interest=0.05, volatility=0.3, shock_rate=20, shock_size=1)
    path = calib.simulate_paths(truth, 30, paths=1, steps=600, seed=2)
    return calib.fit_loss(pd.DataFrame({"time": path.times, "loss": path.values[0]}), draws=20)


def fits():
    claims = calib.datasets.danish_fire(threshold=5)
    sizes, trend = {"severity": "gpd"}, {"calendar": "trend,season,weekday"}
    yield "dcp", lambda: calib.fit(claims, model="dcp", **sizes, **trend, **QUICK)
    yield "renewal", lambda: calib.fit(calib.datasets.loss_run(), model="hawkes", **QUICK)
    yield "storms", lambda: calib.fit(calib.datasets.storm_book(start="2012-01-01"), **QUICK)
    yield "averaged", lambda: calib.fit(calib.datasets.danish_fire(), **QUICK)
    yield "cir", lambda: calib.fit_rates(calib.datasets.us_tbill(), model="cir", **QUICK)
    if sys.version_info >= (3, 13):
        mle = {"method": "mle", **QUICK}
        yield "mmpp", lambda: calib.fit(claims, model="mmpp", severity="markov", **mle)
        yield "spread", lambda: calib.fit(claims, model="hawkes", spread=True, **mle)
        table = Covariates(("wet",), np.arange(12.0), np.cos(np.arange(12.0))[:, None], end=12.0)
        outside = replace(claims, covariates=table)
        yield "covariates", lambda: calib.fit(outside, model="poisson", **mle)
        long_tail = calib.datasets.liability_run(start="2021-01-01")
        yield "developed", lambda: calib.fit(long_tail, model="poisson", **mle)
        parts = calib.datasets.danish_fire_by_cover(threshold=5)
        yield "parts", lambda: calib.fit(parts, model="poisson", **mle)
        types = {"line_column": "breach_type", "where": "breach_type=Theft,Loss,Unknown"}
        yield (
            "lines",
            lambda: calib.fit(calib.datasets.hhs_breaches(**types), model="hawkes", **mle),
        )
        yield "curve", lambda: calib.fit_rates(calib.datasets.us_rates(), curve="zero", **mle)
        yield "loss", loss_fit


def results(fit):
    """Everything that a fit reports of itself, and the prices that it gives."""
    if fit.loss:
        premium = calib.price(fit).premium
        return {"fit": fit.to_dict(), "prices": [[premium.mean, premium.sd]]}
    if fit.claims is None:
        prices = [bond.price for bond in calib.bond(fit, [1, 10]).bonds]
        return {"fit": fit.to_dict(), "prices": [[each.mean, each.sd] for each in prices]}
    unit = 1 if fit.claims.threshold < 100 else 25_000
    contract = Contract(per_claim=Layer(limit=20 * unit, retention=10 * unit), reinstatements=2)
    prices = [calib.price(f, contract, horizon=0.25).premium for f in (fit, *fit.alternatives)]
    return {
        "fit": fit.to_dict(),
        "claims": fit.claims.to_dict(),
        "prices": [[each.mean, each.sd] for each in prices],
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / str(FORMAT_VERSION)
    folder.mkdir(exist_ok=True)
    for name, make in fits():
        path = folder / f"{name}-py{sys.version_info.major}{sys.version_info.minor}.nc"
        if not path.exists():
            fit = make()
            fit.save(path)
            path.with_suffix(".json").write_text(json.dumps(results(fit), indent=1) + "\n")
