"""Backtest claims files with the defaults of `calib.fit`, and print the rows of the manual's table.

python -m studies.backtests [--method mle] [--calendar none] FILE[:AMOUNT_COLUMN] ...
"""

import argparse

import calib
from calib.backtesting.result import Average
from calib.wording import with_error


def row(method: str, count: Average, loss: Average) -> str:
    cells = [
        method,
        f"{count.coverage:.0%}",
        with_error(count.log_score, count.log_score_error),
        with_error(count.crps, count.crps_error),
        f"{loss.coverage:.0%}",
        with_error(loss.crps, loss.crps_error),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--calendar", default="auto")
    parser.add_argument("--horizon", type=float, default=1.0)
    options = parser.parse_args()
    for file in options.files:
        path, _, column = file.partition(":")
        claims = calib.read_claims(path, amount_column=column or None)
        result = calib.backtest(
            claims, horizon=options.horizon, method=options.method, calendar=options.calendar
        )
        chosen = ", ".join(period.model for period in result.periods)
        print(f"\n{claims.name}: {len(result.periods)} periods, {result.contract}; chose {chosen}")
        scores = result.scores
        for method, count in scores["count"].items():
            print(row(method, count, scores["loss"][method]))
        print(*result.warnings, sep="\n", flush=True)


if __name__ == "__main__":
    main()
