"""What a quiet start and a drifting level do to a steady book of many claims and slow clusters.

python -m studies.busy_books [RUNS] [METHOD] [CALENDARS]
"""

import sys

import numpy as np

import calib
from likelihoods import Hawkes, Times
from likelihoods.simulation import simulate_arrivals

# Claims a year, years, branching and decay.
BOOKS = ((2000, 5, 0.6, 40), (1500, 10, 0.4, 30), (5000, 20, 0.4, 30))


def count_sd(fit: calib.Fit, rng: np.random.Generator) -> float:
    """Of next year's count, through chance and uncertain parameters together."""
    years = (
        simulate_arrivals(risk.arrivals, 1.0, rng, calendar=risk.calendar, state=risk.state)
        for risk in fit.risks()
    )
    return float(np.std([times.size for times in years]))


def main(runs: str = "40", method: str = "mle", calendars: str = "none,auto") -> None:
    print("| book | calendar | mean branching | 90% interval held | sd of count ÷ truth |")
    for rate, years, branching, decay in BOOKS:
        truth = Hawkes(rate * (1 - branching), decay, branching)
        rng = np.random.default_rng(0)
        true_sd = np.std([simulate_arrivals(truth, 1.0, rng).size for _ in range(4000)])
        for calendar in calendars.split(","):
            rows = []
            for run in range(int(runs)):
                times = simulate_arrivals(truth, years, rng := np.random.default_rng(run))
                fit = calib.fit(
                    calib.Claims(Times(times, years)),
                    model="hawkes",
                    calendar=calendar,
                    method=method,
                    seed=run,
                    draws=200 if method == "mle" else 100,
                    progress=False,
                )
                found = fit.parameters["branching"]
                rows.append((found.mean, found.q05 < branching < found.q95, count_sd(fit, rng)))
            mean, held, sd = np.mean(rows, axis=0)
            book = f"{rate:,} a year for {years} years, branching {branching}, decay {decay}"
            print(f"| {book} | {calendar} | {mean:.2f} | {held:.0%} | {sd / true_sd:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
