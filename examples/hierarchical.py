"""Credibility: one model for several portfolios, so that the small ones borrow from the large.

Each portfolio has its own claim frequency, branching ratio and mean claim, and each of those comes
from one population. The decay is shared. The claims are simulated, and known only by their day.

    python examples/hierarchical.py
"""

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable

import calib
from calib import distributions
from likelihoods import Hawkes
from likelihoods.simulation import simulate_arrivals

START, END, YEARS = "2020-01-01", "2023-12-31", 4
TRUTH = pd.DataFrame(
    {
        "policies": [9000, 4000, 2000, 600, 300, 200],
        "frequency": [0.010, 0.012, 0.009, 0.011, 0.010, 0.012],
        "branching": [0.35, 0.25, 0.30, 0.40, 0.30, 0.35],
        "mean_claim": [10.0, 9.0, 11.0, 10.0, 12.0, 9.0],
    },
    index=["north", "south", "east", "west", "coast", "islands"],
)


def simulate(seed: int) -> dict[str, calib.Claims]:
    """With real files, give `calib.read_claims` their paths."""
    rng, portfolios = np.random.default_rng(seed), {}
    for name, truth in TRUTH.iterrows():
        baseline = truth.policies * truth.frequency * (1 - truth.branching)
        times = simulate_arrivals(Hawkes(baseline, 300, truth.branching), YEARS, rng)
        dates = pd.Timestamp(START) + pd.to_timedelta((times * 365.25).astype(int), "D")
        amounts = rng.exponential(truth.mean_claim, times.size)
        table = pd.DataFrame({"date": dates, "amount": amounts})
        portfolios[name] = calib.read_claims(table, start=START, end=END, threshold=0)
    return portfolios


def population(name: str, centre: float) -> TensorVariable:
    """A value for each portfolio, from one normal law whose mean and spread are learnt."""
    mean, spread = pm.Normal(f"{name}_mean", centre, 1), pm.HalfNormal(f"{name}_spread", 0.3)
    return mean + spread * pm.Normal(f"{name}_offset", dims="portfolio")


def build_model(portfolios: dict[str, calib.Claims]) -> pm.Model:
    with pm.Model(coords={"portfolio": list(portfolios)}) as model:
        # The data fix the long-run rate far better than the baseline, so the rate is sampled.
        frequency = pm.math.exp(population("log_frequency", np.log(0.01)))
        rate = pm.Deterministic("rate", TRUTH.policies.to_numpy() * frequency, dims="portfolio")
        share = pm.math.sigmoid(population("logit_branching", -1))
        branching = pm.Deterministic("branching", share, dims="portfolio")
        decay = pm.LogNormal("decay", np.log(200), 1)
        for at, (name, claims) in enumerate(portfolios.items()):
            distributions.Hawkes(
                name,
                baseline=rate[at] * (1 - branching[at]),
                decay=decay,
                branching=branching[at],
                observed=claims,
            )
        size = pm.math.exp(population("log_size", np.log(10)))
        mean_claim = pm.Deterministic("mean_claim", size, dims="portfolio")
        owners = np.repeat(np.arange(len(portfolios)), [len(c) for c in portfolios.values()])
        amounts = np.concatenate([claims.amounts for claims in portfolios.values()])
        pm.Exponential("amounts", scale=mean_claim[owners], observed=amounts)
    return model


def premiums(portfolios: dict[str, calib.Claims], trace: object) -> pd.DataFrame:
    """Next year's expected loss to each portfolio: pooled, from its own claims alone, and true."""
    rows = {}
    for name, claims in portfolios.items():
        spec = calib.specify(claims, model="hawkes", severity="exponential", calendar="none")
        names = {"long_run_rate": "rate", "severity_scale": "mean_claim"}
        pooled = spec.from_posterior(trace, names=names, coords={"portfolio": name})
        rows[name] = {"claims": len(claims)}
        for label, fit in (("pooled", pooled), ("unpooled", spec.fit(seed=1, progress=False))):
            premium = calib.price(fit).premium
            rows[name] |= {label: premium.mean, f"{label} sd": premium.sd}
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(true=TRUTH.policies * TRUTH.frequency * TRUTH.mean_claim)


def main() -> None:
    portfolios = simulate(seed=1)
    with build_model(portfolios):
        trace = pm.sample(500, tune=500, nuts_sampler="nutpie", target_accept=0.9, random_seed=1)
    print("Premium for next year's claims, with the standard deviation of its posterior")
    print(premiums(portfolios, trace).round(1).to_string())


if __name__ == "__main__":
    main()
