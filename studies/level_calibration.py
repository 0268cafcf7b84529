"""Are the default fit's intervals honest when the claim rate drifts, and when it does not?

Each replication draws a book: 6 to 15 years of dated claims, 15 to 300 a year, of lognormal size.
Its level is Brownian motion, week by week, with a standard deviation from the default prior, or 0.
`calib.fit` has all its defaults, so it also chooses the model. The truth is next year's expected
count, and expected loss to a working layer, along the path that the level really takes.

    python -m studies.level_calibration results.jsonl [--replications 200] [--method mle]

Each replication adds a line to the file, and a second run carries on where the first stopped.
"""

import argparse
import json
from collections import Counter
from pathlib import Path
from zlib import crc32

import numpy as np
from scipy import stats

import calib
from likelihoods import Calendar, Days, Hawkes, Lognormal, Poisson
from likelihoods.calendar import Exposure
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals
from pricing import Contract, Layer, Risk

CASES = ("poisson:level", "poisson:none", "hawkes:level")
COVER = Contract(per_claim=Layer(limit=5, retention=3))
SIZES = Lognormal(0.0, 1.0)


def simulate(case: str, number: int) -> tuple[calib.Claims, Risk]:
    """A replication's claims, and the true risk that follows them."""
    rng = np.random.default_rng([crc32(case.encode()), number])
    days, rate = round(rng.integers(6, 16) / DAY), np.exp(rng.uniform(np.log(15), np.log(300)))
    weeks = np.arange(0, days * DAY + 1.1, 7 * DAY)
    level_sd = rng.exponential(0.1) if case.endswith("level") else 0.0
    walk = np.cumsum(level_sd * np.sqrt(7 * DAY) * rng.standard_normal(weeks.size))
    walk -= walk[weeks < days * DAY].mean() + level_sd**2 * np.maximum(weeks - days * DAY, 0) / 2
    calendar = Calendar(exposure=Exposure(weeks, np.exp(walk)))
    process = Poisson(rate) if case.startswith("poisson") else Hawkes(0.6 * rate, 150.0, 0.4)
    times = simulate_arrivals(
        process, days * DAY, rng, calendar=calendar, state=quiet_state(process)
    )
    counts = Days(np.bincount((times / DAY).astype(int), minlength=days))
    claims = calib.Claims(counts, SIZES.sample(rng, times.size), np.datetime64("2001-01-01"))
    state = process.filter(counts, calendar, np.array([counts.end])).state
    return claims, Risk(process, SIZES, calendar.ahead(counts.end), state)


def replicate(case: str, number: int, method: str) -> dict:
    claims, risk = simulate(case, number)
    fit = calib.fit(claims, method=method, seed=number, chains=2, draws=200, progress=False)
    quote, true = calib.price(fit, COVER), calib.price(risk, COVER)
    covered = {
        name: bool(found.q05 <= getattr(true, name).mean <= found.q95)
        for name in ("count", "premium")
        if (found := getattr(quote, name))
    }
    falls = any("falls away" in warning for warning in fit.warnings)
    return {"case": case, "replication": number, "model": fit.model, "falls": falls, **covered}


def report(results: list[dict]) -> None:
    for case in CASES:
        if not (rows := [row for row in results if row["case"] == case]):
            continue
        print(f"{case}: {len(rows)} books, models chosen {dict(Counter(r['model'] for r in rows))}")
        for name in ("count", "premium"):
            held = sum(row[name] for row in rows)
            low, high = stats.binomtest(held, len(rows)).proportion_ci()
            print(
                f"  the {name}'s 90% interval held {held / len(rows):.1%} ({low:.0%} to {high:.0%})"
            )
        print(f"  warned that the end falls away: {sum(row['falls'] for row in rows)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Calibration of the default fit under drift.")
    parser.add_argument("results", type=Path, help="a file of JSON lines, made or added to")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--method", choices=("nuts", "mle"), default="nuts")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    lines = options.results.read_text().splitlines() if options.results.exists() else []
    results = [json.loads(line) for line in lines]
    done = {(row["case"], row["replication"]) for row in results}
    for number in range(options.replications):
        for case in options.only:
            if (case, number) not in done:
                results.append(replicate(case, number, options.method))
                with options.results.open("a") as file:
                    file.write(json.dumps(results[-1]) + "\n")
    report(results)


if __name__ == "__main__":
    main()
