"""Are the intervals of a branching matrix honest, and do real accounts price near their past?

    python -m studies.lines calibration [--replications 50]
    python -m studies.lines danish
    python -m studies.lines tornadoes FILE

Each replication draws 3 to 5 lines, with 1,000 to 4,000 claims at exact times in ten years. Each
line excites itself by 0.05 to 0.4, and a third of the other entries are 0.05 to 0.35, the rest 0.
The tornadoes' file has the columns date, state and loss.
"""

import argparse

import numpy as np

import calib
from likelihoods import CrossExcitation, Times
from likelihoods.simulation import quiet_state, simulate_paths
from pricing import Contract

GROUPS = ("AL,MS,TN,GA", "OK,KS,MO,AR", "IL,IN,OH,KY")


def simulated(rng: np.random.Generator) -> tuple[calib.Claims, CrossExcitation]:
    count = int(rng.integers(3, 6))
    while True:
        matrix = rng.uniform(0.05, 0.35, (count, count)) * (rng.random((count, count)) < 1 / 3)
        np.fill_diagonal(matrix, rng.uniform(0.05, 0.4, count))
        unit = CrossExcitation(rng.uniform(1, 3, count), rng.uniform(50, 400), matrix)
        if unit.spectral_radius < 0.8:
            break
    scale = rng.uniform(100, 400) / unit.long_run_rate()
    truth = CrossExcitation(scale * unit.baseline, unit.decay, matrix)
    path = simulate_paths(truth, 10, 1, rng, state=quiet_state(truth))
    names = tuple("abcde"[:count])
    return calib.Claims(Times(path.times, 10), lines=names, line=path.lines), truth


def calibration(replications: int) -> None:
    rows = []
    for number in range(replications):
        claims, truth = simulated(np.random.default_rng(number))
        fit = calib.fit(claims, model="hawkes", calendar=None, draws=300, chains=2, progress=False)
        assert fit.lines and fit.lines.branching
        found = (each for row in fit.lines.branching for each in row)
        pairs = zip(truth.branching.ravel(), found, strict=True)
        rows += [(true, each.q05, each.q50, each.q95) for true, each in pairs]
    true, low, middle, high = np.array(rows).T
    held, zero = (low <= true) & (true <= high), true == 0
    print(f"90% intervals held {held[~zero].mean():.1%} of {(~zero).sum()} entries above 0")
    print(
        f"{zero.sum()} true zeros: median {np.median(middle[zero]):.3f} on average, "
        f"{middle[zero].max():.3f} at most; q05 over 0.01 for {(low[zero] > 0.01).mean():.1%}"
    )


def compare(fit: calib.Fit, contract: Contract) -> None:
    quote = calib.price(fit, contract)
    assert quote.account
    loss, apart = quote.expected_loss, quote.account.independent.expected_loss
    print(
        f"{contract}: {loss.mean:.4g} ({loss.q05:.3g} to {loss.q95:.3g}), burnt "
        f"{quote.burning_cost:.4g}, independent {apart.mean:.4g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["calibration", "danish", "tornadoes"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--replications", type=int, default=50)
    options = parser.parse_args()
    if options.study == "calibration":
        calibration(options.replications)
    elif options.study == "danish":
        for calendar in ("none", "auto"):
            print(f"With the calendar {calendar}:")
            claims = calib.datasets.danish_fire_by_cover()
            fit = calib.fit(claims, calendar=calendar, progress=False)
            compare(fit, Contract("10xs5", lines="contents,profits"))
    else:
        fit = calib.fit(calib.read_claims(options.file, line_column="state"), progress=False)
        for group in GROUPS:
            compare(fit, Contract("1e7xs0", per_event="1e8xs4e7", hours=72, lines=group))


if __name__ == "__main__":
    main()
