"""Writes data/simulated_loss_run.csv: an invented property book, as a broker would send it.

python studies/loss_run.py > data/simulated_loss_run.csv

In the money of mid-2025, claims above 50,000 follow a Hawkes process of 48 a year, of which 30% are
set off by another about three days before, and their sizes are generalised Pareto with shape 0.45
and scale 150,000. Prices rise 4% a year. The file lists the claims that had been reported by the
end of 2024, and that reach 50,000 in the money of their day.
"""

import sys

import numpy as np
import pandas as pd

START, VALUATION = np.datetime64("2015-01-01"), np.datetime64("2024-12-31")
DAYS = int((VALUATION - START).astype(int)) + 1
RATE, BRANCHING, GAP_DAYS = 48.0, 0.3, 3.0
THRESHOLD, SHAPE, SCALE = 50_000, 0.45, 150_000
INFLATION = 0.04
LIMITS = {1_000_000: 0.3, 2_500_000: 0.4, 5_000_000: 0.3}
MEDIAN_DELAY_DAYS, DELAY_SPREAD = 30.0, 1.2
YEARS_TO_SETTLE = 1.5
PARTS = ("Buildings", "Contents", "Business interruption")


def loss_days(rng: np.random.Generator) -> np.ndarray:
    """Each generation of claims sets off the next."""
    born = rng.uniform(-100, DAYS, rng.poisson(RATE * (1 - BRANCHING) * (DAYS + 100) / 365.25))
    generations = [born]
    while born.size:
        parents = np.repeat(born, rng.poisson(BRANCHING, born.size))
        born = parents + rng.exponential(GAP_DAYS, parents.size)
        generations.append(born)
    days = np.sort(np.concatenate(generations))
    return days[(days >= 0) & (days < DAYS)]


def claims(rng: np.random.Generator) -> pd.DataFrame:
    days = loss_days(rng)
    size = days.size
    real = THRESHOLD + SCALE * (rng.random(size) ** -SHAPE - 1) / SHAPE
    nominal = np.rint(real * (1 + INFLATION) ** ((days - DAYS) / 365.25 - 0.5))
    limit = rng.choice(list(LIMITS), size, p=list(LIMITS.values()))
    reported = days + rng.lognormal(np.log(MEDIAN_DELAY_DAYS), DELAY_SPREAD, size)
    settled = reported + 365.25 * rng.gamma(2.0, YEARS_TO_SETTLE / 2, size)
    book = pd.DataFrame(
        {
            "loss": START + days.astype("timedelta64[D]"),
            "reported": START + reported.astype("timedelta64[D]"),
            "amount": np.minimum(nominal, limit).astype(int),
            "limit": limit,
            "share_paid": np.minimum((DAYS - reported) / (settled - reported), 1.0),
        }
    )
    return book[(reported < DAYS) & (nominal >= THRESHOLD)].sort_values("reported", kind="stable")


def loss_run(seed: int = 1) -> pd.DataFrame:
    """A row for each part of each claim, numbered in order of report."""
    rng, rows = np.random.default_rng(seed), []
    for number, claim in enumerate(claims(rng).itertuples(), start=1):
        count = rng.choice([1, 2, 3], p=[0.4, 0.35, 0.25])
        parts = rng.multinomial(claim.amount, rng.dirichlet([6, 3, 3][:count]))
        for name, incurred in zip(PARTS, parts, strict=False):
            paid = int(incurred * claim.share_paid)
            rows.append(
                {
                    "Claim No": f"SIM-{number:04}",
                    "Loss Date": claim.loss,
                    "Report Date": claim.reported,
                    "Section": name,
                    "Status": "Closed" if claim.share_paid == 1 else "Open",
                    "Policy Limit": claim.limit,
                    "Paid": paid,
                    "Outstanding": incurred - paid,
                    "Incurred": incurred,
                }
            )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(f"SIMULATED loss run: claims of {THRESHOLD} or more from {START} valued at {VALUATION}")
    loss_run().to_csv(sys.stdout, index=False, lineterminator="\n")
