"""Holds the premium intervals of `studies.calibration` to a posterior found without the library.

Counting hits needs thousands of replications to see a point of coverage. Here each replication
gives the exact posterior's mass inside our 90% interval, which has the same mean and a tenth of
the spread. That posterior comes from importance sampling, with likelihoods and premiums written
afresh below. It covers `hawkes` and `dcp` on exact times.

    python -m studies.exact_posterior dcp [--replications 1000] [--fitted 200]
"""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import njit
from scipy import linalg, special, stats

from likelihoods.checks import FloatArray
from studies.calibration import (
    COVER,
    HORIZON,
    SD_LOADING,
    fit_and_price,
    simulate,
    true_premium,
)

MOST_PENDING = 60
PILOT, PROPOSED, KEPT = 1500, 4000, 2000
# Long-run rate, decay, branching, shock share and claims a shock, as in `ARRIVAL_PRIORS`.
PRIORS = (
    stats.lognorm(0.3, scale=math.exp(4.3)),
    stats.lognorm(0.7, scale=math.exp(5)),
    stats.beta(2, 6),
    stats.beta(2, 5),
    stats.lognorm(0.5, scale=math.exp(0.5)),
)
SIZE_PRIORS = (stats.norm(0, 0.3), stats.lognorm(0.2))


@njit
def hawkes_pass(
    gaps: FloatArray, rate: float, decay: float, branching: float
) -> tuple[float, float, float]:
    """The log-likelihood, and two raw moments of the claims caused but yet to come."""
    baseline = rate * (1 - branching)
    loglik = pending = 0.0
    for index, gap in enumerate(gaps):
        left = pending * math.exp(-decay * gap)
        loglik -= baseline * gap + pending - left
        pending = left
        if index < gaps.size - 1:
            loglik += math.log(baseline + decay * pending)
            pending += branching
    return loglik, pending, pending + pending**2


@njit(fastmath=True)
def dcp_pass(
    gaps: FloatArray, rate: float, decay: float, branching: float, share: float, caused: float
) -> tuple[float, float, float]:
    """The same, carrying the whole law of that number. Each jump adds a geometric count to it."""
    baseline = rate * (1 - branching) * (1 - share)
    shock_rate = rate * (1 - branching) * share / caused
    shock_ratio, claim_ratio = caused / (1 + caused), branching / (1 + branching)
    power = shock_rate * (1 - shock_ratio) / decay
    law, added, loglik = np.zeros(MOST_PENDING + 1), np.zeros(MOST_PENDING), 0.0
    # The start is a long spell without claims, which leaves a negative binomial number pending.
    law[0], added[0] = (1 - shock_ratio) ** power, 1.0
    for k in range(1, MOST_PENDING):
        law[k] = law[k - 1] * shock_ratio * (power + k - 1) / k
    for index, gap in enumerate(gaps):
        # With q for shock_ratio, what shocks add unseen has the generating function
        # ((1 − q·survival·z) / (1 − q·z))^power, whose terms follow a recurrence.
        survival = math.exp(-decay * gap)
        near, far = shock_ratio * (1 + survival), shock_ratio**2 * survival
        added[1] = power * shock_ratio * (1 - survival)
        for k in range(1, MOST_PENDING - 1):
            term = (near * k + added[1]) * added[k] - far * (k - 1) * added[k - 1]
            added[k + 1] = term / (k + 1)
        before = law.copy()
        law[:] = 0.0
        surviving = 1.0
        for k in range(MOST_PENDING):
            weight = before[k] * surviving
            if weight > 1e-30:
                for more in range(MOST_PENDING - k):
                    law[k + more] += weight * added[more]
            surviving *= survival
        if index < gaps.size - 1:
            carried = 0.0
            for k in range(MOST_PENDING):
                carried = claim_ratio * carried + baseline * law[k] + decay * (k + 1) * law[k + 1]
                law[k] = (1 - claim_ratio) * carried
        total = law.sum()
        loglik += math.log(total) - (baseline + shock_rate * shock_ratio) * gap
        law /= total
    counts = np.arange(law.size)
    return loglik, (counts * law).sum(), (counts**2 * law).sum()


def passes(gaps: FloatArray, draws: FloatArray) -> FloatArray:
    one_pass = hawkes_pass if draws.shape[1] == 3 else dcp_pass
    return np.array([one_pass(gaps, *draw) for draw in draws.tolist()])


def posterior(
    priors: Sequence[Any], loglik: Callable[[FloatArray], FloatArray], rng: np.random.Generator
) -> tuple[FloatArray, float]:
    """Draws, and the effective size behind them. The proposal adapts in the priors' z-scores."""
    centre, spread = np.zeros(len(priors)), np.eye(len(priors))
    for size in (PILOT, PILOT, PROPOSED):
        proposal = stats.multivariate_t(centre, spread, df=6, seed=rng)
        scores = proposal.rvs(size)
        scores = scores[np.abs(scores).max(axis=1) < 6]
        levels = special.ndtr(scores).T
        draws = np.column_stack([law.ppf(at) for law, at in zip(priors, levels, strict=True)])
        weights = special.softmax(loglik(draws) - (scores**2).sum(1) / 2 - proposal.logpdf(scores))
        centre = weights @ scores
        spread = np.cov(scores.T, aweights=weights, ddof=0) + 0.01 * np.eye(len(priors))
    return draws[rng.choice(len(draws), KEPT, p=weights)], 1 / (weights**2).sum()


def count_moments(gaps: FloatArray, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of the count N, from the linear equations that it obeys with k, the
    number pending. They run over 1, k, N, k², kN and N²."""
    systems = []
    for rate, decay, n, *shocks in draws:
        share, caused = shocks or (0.0, 1.0)
        baseline, shock_rate = rate * (1 - n) * (1 - share), rate * (1 - n) * share / caused
        n_square = n + n**2 * (2 if shocks else 1)
        inflow, fall = baseline * n + shock_rate * caused, decay * (n - 1)
        noise = baseline * n_square + shock_rate * (caused + 2 * caused**2)
        systems.append(
            [
                [0, 0, 0, 0, 0, 0],
                [inflow, fall, 0, 0, 0, 0],
                [baseline, decay, 0, 0, 0, 0],
                [noise, 2 * inflow + decay * (n_square - 2 * n + 1), 0, 2 * fall, 0, 0],
                [baseline * n, baseline + fall, inflow, decay, fall, 0],
                [baseline, decay, 2 * baseline, 0, 2 * decay, 0],
            ]
        )
    start = np.zeros((len(draws), 6))
    start[:, 0], start[:, [1, 3]] = 1, passes(gaps, draws)[:, 1:]
    end = np.einsum("dij,dj->id", linalg.expm(HORIZON * np.array(systems)), start)
    return end[2], end[5] - end[2] ** 2


def premiums(gaps: FloatArray, arrivals: FloatArray, sizes: FloatArray) -> FloatArray:
    layer = COVER.per_claim
    nodes, weights = special.roots_sh_legendre(32)
    paid, weights = layer.limit * nodes, layer.limit * weights
    above = special.ndtr((sizes[:, :1] - np.log(layer.retention + paid)) / sizes[:, 1:])
    first, second = above @ weights, above @ (2 * paid * weights)
    mean, variance = count_moments(gaps, arrivals)
    return mean * first + SD_LOADING * np.sqrt(mean * second + (variance - mean) * first**2)


def replicate(model: str, number: int, fitted: bool) -> dict[str, float]:
    claims, risk = simulate(f"{model}:times", number)
    observed, logs = claims.observed(), np.log(claims.amounts)
    gaps = np.diff(observed.times, prepend=0.0, append=observed.end)
    rng = np.random.default_rng(number)
    priors = PRIORS[: 3 if model == "hawkes" else 5]
    arrivals, effective = posterior(priors, lambda draws: passes(gaps, draws)[:, 0], rng)
    sizes, _ = posterior(
        SIZE_PRIORS, lambda draws: stats.norm.logpdf(logs[:, None], *draws.T).sum(axis=0), rng
    )
    exact = premiums(gaps, arrivals, sizes)
    truth, (low, high) = true_premium(risk), np.quantile(exact, [0.05, 0.95])
    found = {"effective draws": effective, "exact interval holds the truth": low <= truth <= high}
    if fitted:
        ours = fit_and_price(claims, model, seed=number)[1].premium
        found["our interval holds the truth"] = ours.q05 <= truth <= ours.q95
        found["exact mass in our interval"] = np.mean((ours.q05 <= exact) & (exact <= ours.q95))
        found["our mean over the exact one"] = ours.mean / exact.mean()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description="Our premium intervals against exact ones.")
    parser.add_argument("model", choices=["hawkes", "dcp"])
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--fitted", type=int, default=200, help="how many of them we also fit")
    options = parser.parse_args()
    rows = [replicate(options.model, n, n < options.fitted) for n in range(options.replications)]
    for name in rows[0]:
        values = np.array([row[name] for row in rows if name in row], dtype=float)
        print(
            f"{name}: {values.mean():.4f} ± {stats.sem(values):.4f} "
            f"over {values.size}, least {values.min():.4f}"
        )


if __name__ == "__main__":
    main()
