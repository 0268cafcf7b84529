"""Backtest claims files with the defaults of `calib.fit`, and print the manual's tables.

python -m studies.backtests [--method mle] [--counts] [--keep FOLDER] BOOK ...

A book is FILE[:AMOUNT_COLUMN], with +LAYER:HOURS[:CLAIM_LAYER] for each event layer to try on it.

Each book's working layer runs from the 75th to the 99th percentile of the claims before the first
forecast, and its high layer from there to three times as much. Pooled log scores and coverage are
over all forecasts. Pooled CRPS is the mean over the books of its ratio to the burning cost's.
"""

import argparse
import pickle
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import calib
from calib.backtesting.result import MODEL, Backtest
from calib.backtesting.rolling import backtest_each, held_out
from calib.fitting.sizes.threshold import settle_threshold
from calib.wording import figure, with_error
from pricing import Contract, Layer
from pricing.scenario import Scenario

_RIVALS = ("poisson-calendar", "poisson", "negative-binomial", "burning-cost")


def layers(past: calib.Claims) -> list[Contract | None]:
    low, high = (float(f"{each:.2g}") for each in np.quantile(past.amounts, [0.75, 0.99]))
    return [Contract(Layer(round(high - low, 6), low)), Contract(Layer(2 * high, high))]


def event_layer(text: str) -> Contract:
    layer, hours, *beneath = text.split(":")
    return Contract(*beneath, per_event=Layer.parse(layer), hours=float(hours))


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def count_table(books: dict[str, Backtest]) -> None:
    print_row("book", "years", "models", "coverage", "log score", "negative binomial", "coverage")
    for name, result in books.items():
        own, rival = (result.scores["count"][each] for each in (MODEL, "negative-binomial"))
        models = Counter(period.model for period in result.periods).most_common()
        print_row(
            name,
            len(result.periods),
            ", ".join(f"{model} {times}" for model, times in models),
            f"{own.coverage:.0%}",
            with_error(own.log_score, None),
            with_error(rival.log_score, rival.log_score_error),
            f"{rival.coverage:.0%}",
        )


def loss_table(books: Sequence[tuple[str, Backtest]]) -> None:
    print_row("book", "layer", "mean loss", "mean forecast", "coverage", "CRPS", *_RIVALS)
    ratios = []
    for name, result in books:
        scores = result.scores["loss"]
        ratios.append(scores[MODEL].crps / (scores["burning-cost"].crps or np.nan))
        print_row(
            name,
            result.contract,
            figure(float(np.mean([period.loss for period in result.periods])), 3),
            figure(float(np.mean([each.mean for each in result.forecasts("loss", MODEL)])), 3),
            f"{scores[MODEL].coverage:.0%}",
            *(with_error(scores[each].crps, scores[each].crps_error) for each in (MODEL, *_RIVALS)),
        )
    print(f"CRPS over the burning cost's: {np.round(ratios, 2)}, pooled {np.nanmean(ratios):.3f}")


def describe(claims: calib.Claims, results: Sequence[Backtest]) -> None:
    """Each outcome, with the mean forecast in brackets, and any warnings."""
    print(f"{claims.name}: {len(claims):,} claims from {figure(claims.threshold)}")
    rows = [("count", results[0]), *(("loss", each) for each in results if each.contract)]
    for quantity, result in rows:
        pairs = zip(result.periods, result.forecasts(quantity, MODEL), strict=True)
        cells = (f"{figure(getattr(p, quantity), 3)} ({figure(f.mean, 3)})" for p, f in pairs)
        print(f"  {result.contract if quantity == 'loss' else 'claims'}: {', '.join(cells)}")
    print(*(f"  {each}" for each in results[0].warnings), sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--calendar", default="auto")
    parser.add_argument("--counts", action="store_true", help="forecast no losses")
    parser.add_argument("--keep", type=Path, help="a folder of results, to carry on from")
    flags = parser.parse_args()
    options = {"method": flags.method, "calendar": flags.calendar}
    options["severity"] = "none" if flags.counts else "auto"
    books: dict[str, list[Backtest]] = {}
    for book in flags.files:
        file, *events = book.split("+")
        path, _, column = file.partition(":")
        claims = settle_threshold(calib.read_claims(path, amount_column=column or None))
        spans = held_out(claims, 1.0, None)
        contracts = [*layers(claims.known_at(spans[0][0])), *map(event_layer, events)]
        kept = flags.keep and flags.keep / f"{claims.name}.pickle"
        if kept and kept.exists():
            results = pickle.loads(kept.read_bytes())
        else:
            wanted = [None] if flags.counts else contracts
            results = backtest_each(claims, wanted, spans, Scenario(), 0, True, options)
            if kept:
                kept.write_bytes(pickle.dumps(results))
        books[claims.name] = results
        describe(claims, results)

    counts = {name: results[0] for name, results in books.items()}
    periods = tuple(period for result in counts.values() for period in result.periods)
    count_table({**counts, "pooled": Backtest(periods, None)})
    for part in () if flags.counts else (slice(0, 1), slice(1, 2), slice(2, None)):
        if chosen := [(name, each) for name, results in books.items() for each in results[part]]:
            print()
            loss_table(chosen)


if __name__ == "__main__":
    main()
