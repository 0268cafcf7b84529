"""One model for several portfolios, so that the small ones borrow strength from the large.

Each portfolio has its own claim rate and branching ratio. The branching ratios come from one
population, and the decay is shared. The claims are simulated, and known only by their day.

    python examples/hierarchical.py
"""

import arviz_stats
import numpy as np
import pymc as pm

from calib import distributions
from likelihoods import Days, Hawkes

DAYS = 4 * 365
TRUTH = {
    "fire": Hawkes(baseline=70, decay=300, branching=0.35),
    "marine": Hawkes(baseline=30, decay=300, branching=0.25),
    "cyber": Hawkes(baseline=12, decay=300, branching=0.45),
    "aviation": Hawkes(baseline=4, decay=300, branching=0.30),
}


def simulate(seed: int) -> dict[str, Days]:
    """Daily counts for each portfolio. With real files, use `calib.read_claims` instead."""
    variables = [
        distributions.Hawkes.dist(
            baseline=truth.baseline, decay=truth.decay, branching=truth.branching, days=DAYS
        )
        for truth in TRUTH.values()
    ]
    return dict(zip(TRUTH, map(Days, pm.draw(variables, random_seed=seed)), strict=True))


def build_model(portfolios: dict[str, Days]) -> pm.Model:
    with pm.Model(coords={"portfolio": list(portfolios)}) as model:
        decay = pm.LogNormal("decay", np.log(200), 1)
        centre = pm.Normal("centre", -1, 1)
        spread = pm.HalfNormal("spread", 0.5)
        offset = pm.Normal("offset", dims="portfolio")
        branching = pm.Deterministic(
            "branching", pm.math.sigmoid(centre + spread * offset), dims="portfolio"
        )
        # The data fix the long-run rate far better than the baseline, so the rate is sampled.
        rate = pm.LogNormal("rate", np.log(30), 2, dims="portfolio")
        for index, (name, claims) in enumerate(portfolios.items()):
            distributions.Hawkes(
                name,
                baseline=rate[index] * (1 - branching[index]),
                decay=decay,
                branching=branching[index],
                observed=claims,
            )
    return model


def main() -> None:
    portfolios = simulate(seed=1)
    with build_model(portfolios):
        trace = pm.sample(500, tune=500, nuts_sampler="nutpie", target_accept=0.9, random_seed=1)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1).posterior_predictive
    print(arviz_stats.summary(trace.posterior, var_names=["decay", "spread", "rate", "branching"]))
    for name, claims in portfolios.items():
        low, high = np.quantile(predicted[name].values.sum(axis=-1), [0.05, 0.95])
        print(
            f"{name}: true branching {TRUTH[name].branching}; {claims.claims} claims, "
            f"and 90% of replicates have {low:.0f} to {high:.0f}"
        )


if __name__ == "__main__":
    main()
