"""Whether the interval of a high layer holds the truth, and whether prices move with the threshold.

python -m studies.size_laws coverage [RUNS] [SEVERITY]
python -m studies.size_laws thresholds FOLDER

FOLDER holds french_business_interruption.csv and australian_catastrophes.csv, from CASdatasets.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats

import calib
from calib.fitting.sizes.fitting import fit_sizes
from calib.fitting.sizes.plan import plan_sizes
from calib.inference.settings import Settings
from calib.sources.record import severities_of
from likelihoods import Times
from pricing.contracts import Contract

CLAIMS, DRAWS = 400, 400
CHANCES = (5e-3, 5e-4)
# Each law is a mixture: weights, and SciPy's laws.
LAWS = {
    "lognormal, σ 1.2": {1.0: stats.lognorm(1.2)},
    "Burr, c 3 and d 0.6": {1.0: stats.burr12(3, 0.6)},
    "log-logistic, 2.2": {1.0: stats.fisk(2.2)},
    "Weibull, 0.6": {1.0: stats.weibull_min(0.6)},
    "inverse gamma, 2.5": {1.0: stats.invgamma(2.5)},
    "two lognormals": {0.9: stats.lognorm(0.6), 0.1: stats.lognorm(1, scale=4)},
    "gamma, 2": {1.0: stats.gamma(2)},
    "Pareto, 1.1": {1.0: stats.pareto(1.1)},
    "lognormal, σ 2": {1.0: stats.lognorm(2)},
    "Fréchet, 1.5": {1.0: stats.invweibull(1.5)},
    "inverse Gaussian, 2": {1.0: stats.invgauss(2)},
    "Pareto, 1.3, cut at 100": {1.0: stats.truncpareto(1.3, 100)},
}


def true_layer(mixture: dict) -> tuple[np.ndarray, float]:
    """The layer's two ends, and what it costs for each claim."""

    def survival(size: float) -> float:
        return sum(weight * law.sf(size) for weight, law in mixture.items())

    ends = [optimize.brentq(lambda x, p=p: survival(x) - p, 1e-3, 1e5) for p in CHANCES]
    return np.array(ends), integrate.quad(survival, *ends)[0]


def layer_costs(amounts: np.ndarray, ends: np.ndarray, severity: str, seed: int) -> np.ndarray:
    claims = calib.Claims(Times(np.linspace(0, 10, CLAIMS), 10), amounts, threshold=amounts.min())
    settings = Settings(seed=seed, draws=DRAWS, chains=1)
    sizes = fit_sizes(claims, plan_sizes(claims, severity, None, None, {}), settings)
    draws = sizes.named | {name: values for name, (_, values) in sizes.hidden.items()}
    laws = severities_of(sizes.record, lambda name: draws[name][0])
    return np.array([np.ptp(law.limited_moment(ends)) for law in laws])


def coverage(runs: str = "100", severity: str = "auto") -> None:
    print("| true law | 90% interval held | mean ÷ truth | median ÷ truth |\n|---|---|---|---|")
    for number, (name, mixture) in enumerate(LAWS.items()):
        rng, (ends, truth) = np.random.default_rng(number), true_layer(mixture)
        ratios = []
        for run in range(int(runs)):
            parts = [law.rvs(CLAIMS, random_state=rng) for law in mixture.values()]
            amounts = np.choose(rng.choice(len(parts), CLAIMS, p=list(mixture)), parts)
            ratios.append(layer_costs(amounts, ends, severity, run) / truth)
        low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95], axis=1)
        held = np.mean((low <= 1) & (high >= 1))
        print(
            f"| {name} | {held:.0%} | {np.mean(ratios):.2f} | {np.median(middle):.2f} |", flush=True
        )


def thresholds(folder: str) -> None:
    french = Path(folder, "french_business_interruption.csv"), "cost_2007_keur"
    australian = Path(folder, "australian_catastrophes.csv"), "normalised_cost_2014_maud"
    books = {
        "Danish": ((calib.datasets.path("danish_fire"), None), (2, 5, 10), ("10xs10", "50xs50")),
        "French": (french, (50, 150, 400), ("1000xs1000", "5000xs5000")),
        "Australian": (australian, (100, 250, 500), ("1000xs1000", "1000xs4000")),
    }
    for name, ((path, column), levels, layers) in books.items():
        read = [calib.read_claims(path, amount_column=column, threshold=t) for t in (None, *levels)]
        fits = [calib.fit(claims, model="poisson", progress=False) for claims in read]
        for layer in layers:
            found = [
                calib.price(fit, Contract(per_claim=layer), draws=500).expected_loss for fit in fits
            ]
            inside = all(a.q05 <= b.q50 <= a.q95 for a in found for b in found)
            cells = [
                f"{fit.claims.threshold:.3g}: {each.q50:,.1f} ({each.q05:,.1f} to {each.q95:,.1f})"
                for fit, each in zip(fits, found, strict=True)
            ]
            print(
                f"| {name} {layer} | {' | '.join(cells)} | {'yes' if inside else 'no'} |",
                flush=True,
            )


if __name__ == "__main__":
    {"coverage": coverage, "thresholds": thresholds}[sys.argv[1]](*sys.argv[2:])
