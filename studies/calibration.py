"""Are the intervals honest? Simulation-based calibration (Talts et al. 2018) of `calib.fit`.

Each replication draws parameters from fixed priors, simulates claims, and fits them under those
priors. If the posterior is right, the rank of each true value among the draws is uniform, and
the 90% premium interval holds the true premium nine times in ten. The true premium is that of
the true parameters, given the same claims.

    python -m studies.calibration results.jsonl [--replications 100] [--only dcp:dates]

Each replication adds a line to the file, and a second run carries on where the first stopped.
"""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

import numpy as np
from scipy import stats

import calib
from calib.fitting.arrivals.model import Scales
from calib.fitting.arrivals.models import MODELS
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.priors import parse_prior
from calib.sources.parameter import scalar_draws
from calib.sources.source import Source
from likelihoods import Days, Times
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY
from likelihoods.severity import Lognormal
from likelihoods.simulation import quiet_state, simulate_arrivals
from pricing import Contract, Layer
from pricing.risk import Risk

CASES = [f"{m}:{clock}" for m in ("hawkes", "dcp", "regime") for clock in ("times", "dates")]
DAYS = 730
CHAINS, DRAWS, RANKED = 2, 200, 99
COVER = Contract(per_claim=Layer(limit=5, retention=2))
HORIZON, SD_LOADING = 0.25, 0.2
PRINCIPLE = f"sd={SD_LOADING}"
ARRIVAL_PRIORS = {
    "long_run_rate": "lognormal(4.3, 0.3)",
    "middle_rate": "lognormal(4.3, 0.3)",
    "decay": "lognormal(5, 0.7)",
    "branching": "beta(2, 6)",
    "shock_share": "beta(2, 5)",
    "shock_claims": "lognormal(0.5, 0.5)",
    "rate_step": "lognormal(0.5, 0.5)",
    "switch_rate": "lognormal(0.7, 0.5)",
}
SIZE_PRIORS = {"severity_mu": "normal(0, 0.3)", "severity_sigma": "lognormal(0, 0.2)"}


@dataclass(frozen=True)
class Truth(Source):
    risk: Risk

    def risks(self, draws: int = 1) -> list[Risk]:
        return [self.risk]


def draw_from_prior(free: Free, rng: np.random.Generator) -> float:
    """By inverting the prior's distribution function on a fine grid of the coordinate."""
    grid = np.linspace(-15, 15, 60_001)
    log_density = free.log_prior(grid, free.value(grid))
    running = np.exp(log_density - log_density.max()).cumsum()
    return float(free.value(np.interp(rng.uniform(0, running[-1]), running, grid)))


def fixed_priors(model: str) -> tuple[Parameterisation, dict[str, str]]:
    """The model under priors that owe nothing to the claims, and those priors as text."""
    scales = Scales(Times(np.zeros(0), DAYS * DAY), rate=75.0, slowest=1.0, fastest=7305.0)
    default = MODELS[model].parameterise(scales)
    texts = {name: ARRIVAL_PRIORS[name.partition("[")[0]] for name in default.names}
    return default.with_priors({n: parse_prior(n, text) for n, text in texts.items()}), texts


def simulate(case: str, number: int) -> tuple[calib.Claims, Risk]:
    """A replication's claims, and the true risk that follows them."""
    model, clock = case.split(":")
    rng = np.random.default_rng([crc32(case.encode()), number])
    parameterisation, _ = fixed_priors(model)
    end, times = DAYS * DAY, np.zeros(0)
    # Discarding a replication for what its claims show leaves the posterior as it is.
    while times.size < 30:
        free = {each.name: draw_from_prior(each, rng) for each in parameterisation.free}
        process = MODELS[model].build(np.array(parameterisation.vector(free), dtype=float))
        times = simulate_arrivals(process, end, rng, state=quiet_state(process))
    sizes = Lognormal(rng.normal(0, 0.3), rng.lognormal(0, 0.2))
    amounts = sizes.sample(rng, times.size)
    if clock == "times":
        claims = calib.Claims(Times(times, end), amounts)
    else:
        counts = np.bincount((times / DAY).astype(int), minlength=DAYS)
        claims = calib.Claims(Days(counts), amounts, np.datetime64("2001-01-01"))
    state = process.filter(claims.observed(), FLAT, np.array([end])).state
    return claims, Risk(process, sizes, FLAT, state)


def fit_and_price(claims: calib.Claims, model: str, seed: int) -> tuple[calib.Fit, calib.Quote]:
    fit = calib.fit(
        claims,
        model=model,
        severity="lognormal",
        calendar="none",
        priors=fixed_priors(model)[1] | SIZE_PRIORS,
        chains=CHAINS,
        draws=DRAWS,
        seed=seed,
        progress=False,
    )
    return fit, calib.price(fit, COVER, draws=CHAINS * DRAWS, horizon=HORIZON, principle=PRINCIPLE)


def true_premium(risk: Risk) -> float:
    return calib.price(Truth(risk), COVER, horizon=HORIZON, principle=PRINCIPLE).premium.mean


def replicate(case: str, number: int) -> dict:
    model = case.partition(":")[0]
    claims, risk = simulate(case, number)
    process, sizes = risk.arrivals, risk.severity
    fit, quote = fit_and_price(claims, model, seed=number)
    true = {name: getattr(process, name) for name in MODELS[model].fields}
    true |= {"long_run_rate": process.long_run_rate()}
    true |= {"severity_mu": sizes.mu, "severity_sigma": sizes.sigma}
    truths = scalar_draws({name: np.array(value)[None, None] for name, value in true.items()})
    draws = scalar_draws({name: fit.idata["posterior"][name] for name in true})
    kept = np.arange(RANKED) * CHAINS * DRAWS // RANKED
    ranks = {name: int((draws[name].ravel()[kept] < truths[name].item()).sum()) for name in draws}

    premium = true_premium(risk)
    ranks["premium"] = int((quote.draws["premium"][kept] < premium).sum())
    return {
        "case": case,
        "replication": number,
        "claims": len(claims),
        "ranks": ranks,
        "covered": bool(quote.premium.q05 <= premium <= quote.premium.q95),
        "divergences": fit.divergences,
        "pareto_k": fit.to_dict()["pareto_k"],
    }


def report(results: list[dict]) -> None:
    """For each case, the premium's coverage, and a χ² test of each quantity's ranks in 10 bins."""
    tests = []
    for case in CASES:
        if not (rows := [row for row in results if row["case"] == case]):
            continue
        covered = sum(row["covered"] for row in rows)
        low, high = stats.binomtest(covered, len(rows)).proportion_ci()
        print(
            f"{case}: the 90% premium interval held the truth in {covered} of {len(rows)} "
            f"({low:.0%} to {high:.0%}); {sum(row['divergences'] > 0 for row in rows)} diverged"
        )
        for name in rows[0]["ranks"]:
            bins = np.bincount([row["ranks"][name] // 10 for row in rows], minlength=10)
            tests.append(stats.chisquare(bins).pvalue)
            print(f"  {name:16} p = {tests[-1]:.3f}  {' '.join(f'{n:3}' for n in bins)}")
    print(
        f"{sum(p < 0.05 for p in tests)} of {len(tests)} tests have p < 0.05, where chance gives "
        f"{0.05 * len(tests):.1f}. Least p × their number: {min(tests) * len(tests):.3f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulation-based calibration of calib.fit.")
    parser.add_argument("results", type=Path, help="a file of JSON lines, made or added to")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    lines = options.results.read_text().splitlines() if options.results.exists() else []
    results = [json.loads(line) for line in lines]
    done = {(row["case"], row["replication"]) for row in results}
    for number in range(options.replications):
        for case in options.only:
            if (case, number) not in done:
                start = time.process_time()
                results.append(replicate(case, number))
                results[-1]["cpu_seconds"] = round(time.process_time() - start, 2)
                with options.results.open("a") as file:
                    file.write(json.dumps(results[-1]) + "\n")
    report(results)


if __name__ == "__main__":
    main()
