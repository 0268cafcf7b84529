"""Simulated liability books whose claims develop, and the one in data/simulated_liability_run.csv.

python -m studies.liability_run > data/simulated_liability_run.csv

Claims are Poisson, and are valued at the end of each year until they close. Larger ones stay open
for longer. The kinds of book differ in how the estimates move:

drifting  They begin low and rise unevenly towards the ultimate cost.
together  They wander, and each year's review moves all open claims by a shared factor as well.
noisy     They are right on average, with errors that last for a while and end at closure.

The bundled file is a drifting book of 2015 to 2024. It has 120 claims a year, whose ultimate costs
are lognormal with a median of 60,000 and a sigma of 1.4 in the money of mid-2025. Prices rise 4% a
year, and reports come a mean of six months after the loss.
"""

import sys

import numpy as np
import pandas as pd

KINDS = ("drifting", "together", "noisy")
FIRST_YEAR, LONGEST = 2015, 25
MEDIAN, SIGMA = 60_000, 1.4
SHARED_SD = 0.08


def estimates(kind: str, years: np.ndarray, rng: np.random.Generator):
    """Each claim's incurred cost and status, (claim, years since the end of its year of report)."""
    count, ages = years.size, np.arange(LONGEST + 1)
    score, noise = rng.standard_normal(count), rng.standard_normal((count, LONGEST + 1))
    size = MEDIAN * np.exp(SIGMA * score)
    closes = np.minimum(rng.gamma(2.5, 1.2 * np.exp(0.25 * score)).astype(int), LONGEST)
    is_open = ages < closes[:, None]
    if kind == "drifting":
        rises = is_open * (0.3 * 0.75**ages + 0.35 * 0.9**ages * noise)
        logs = -rises[:, ::-1].cumsum(axis=1)[:, ::-1]
    elif kind == "together":
        shared = SHARED_SD * rng.standard_normal(years.max() + LONGEST + 1)[years[:, None] + ages]
        moves = is_open * (0.05 + shared + 0.25 * noise)
        logs = moves.cumsum(axis=1) - moves - 0.3
    else:
        for age in ages[1:]:
            noise[:, age] = 0.6 * noise[:, age - 1] + 0.8 * noise[:, age]
        logs = is_open * (0.6 * noise - 0.6**2 / 2)
    return size[:, None] * np.exp(logs), is_open


def book(
    kind: str,
    seed: int,
    *,
    rate: float = 120,
    years: int = 10,
    delay: float = 0.0,
    inflation: float = 0.0,
) -> tuple[pd.DataFrame, pd.Series]:
    """A row for each valuation of each reported claim, and those claims' ultimate costs."""
    rng = np.random.default_rng(seed)
    start = np.datetime64(f"{FIRST_YEAR}-01-01")
    days = (np.datetime64(f"{FIRST_YEAR + years}-01-01") - start).astype(int)
    loss = np.sort(rng.integers(0, days, rng.poisson(rate * years)))
    report = loss + rng.exponential(365.25 * delay, loss.size).astype(int)
    loss, report = loss[report < days], report[report < days]
    first = (start + report).astype("datetime64[Y]").astype(int) + 1970 - FIRST_YEAR
    incurred, is_open = estimates(kind, first, rng)
    incurred *= (1 + inflation) ** ((loss[:, None] - days) / 365.25 - 0.5)
    # A claim is paid slowly at first, and what is left when it closes.
    progress = (np.arange(LONGEST + 1) + 1) / (is_open.sum(axis=1, keepdims=True) + 1)
    part = 0.6 * progress**2 * np.minimum.accumulate(incurred[:, ::-1], axis=1)[:, ::-1]
    claim, age = np.nonzero(first[:, None] + np.arange(LONGEST + 1) < years)
    rows = {
        "Claim No": claim + 1,
        "Loss Date": start + loss[claim],
        "Report Date": start + report[claim],
        "Valuation Date": pd.to_datetime(
            {"year": FIRST_YEAR + first[claim] + age, "month": 12, "day": 31}
        ),
        "Status": np.where(is_open[claim, age], "Open", "Closed"),
        "Paid": np.rint(np.where(is_open, part, incurred)[claim, age]).astype(int),
        "Incurred": np.rint(incurred[claim, age]).astype(int),
    }
    return pd.DataFrame(rows), pd.Series(np.rint(incurred[:, -1]), 1 + np.arange(loss.size))


if __name__ == "__main__":
    print("SIMULATED liability loss run: every claim from 2015-01-01 at each year's end")
    valuations, _ = book("drifting", 1, delay=0.5, inflation=0.04)
    valuations.to_csv(sys.stdout, index=False, lineterminator="\n")
