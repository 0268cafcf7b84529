"""Hold default fits against storm books, real and simulated, and print the manual's tables.

python -m studies.storms real FOLDER      the tornado, flood and French files in that folder
python -m studies.storms backtests FOLDER their event covers, forecast a year at a time
python -m studies.storms reshuffled FOLDER
python -m studies.storms simulated [--books 40] [--forms NAME ...]
python -m studies.storms poisson [--books 30]
python -m studies.storms example FOLDER   write the bundled book of simulated storms there

The simulated books come from generators that share no code, and no form, with the storms model.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import calib
from calib.backtesting.rolling import backtest_each, held_out
from calib.fitting.sizes.threshold import settle_threshold
from calib.fitting.storms.finding import find_storms
from calib.quoting.forecast.forecast import Forecast
from calib.sources.estimate import Estimate
from calib.wording import figure
from likelihoods import Days
from likelihoods.checks import FloatArray
from likelihoods.observations import DAY
from pricing import Contract, Layer
from pricing.losses.valuation import Valuation
from pricing.scenario import Scenario
from studies.backtests import loss_table, print_row

Book = tuple[FloatArray, FloatArray]
"""The day and the amount of each claim."""
YEARS, _TRUE_YEARS = 25, 20_000


def event(layer: str, hours: float, per_claim: str = "infxs0") -> Contract:
    return Contract(per_claim, per_event=layer, hours=hours)


_REAL = {
    "us_tornado_losses.csv:loss": [
        *(event(each, 72, "10e6xs0") for each in ("25e6xs25e6", "100e6xs75e6", "200e6xs150e6")),
        event("1e9xs1e9", 72),
        *(Contract("10e6xs0", aggregate=each) for each in ("200e6xs400e6", "500e6xs700e6")),
        Contract("9e6xs1e6"),
    ],
    "us_flood_sample.csv:paid_usd": [
        event("5e5xs5e5", 72),
        event("2e6xs1e6", 168),
        *(Contract(aggregate=each) for each in ("1e6xs1e6", "3e6xs3e6")),
        Contract("1e5xs5e4"),
    ],
    "french_business_interruption.csv:cost_2007_keur": [
        *(event(each, 72, "250xs0") for each in ("1000xs1000", "2000xs2000")),
        Contract("250xs0", aggregate="5000xs15000"),
        Contract("5000xs1000"),
    ],
}


def expected_losses(fit: calib.Fit, covers: Sequence[Contract], draws: int) -> list[Estimate]:
    """As `calib.price` gives them, from one simulation for all the covers."""
    forecast = Forecast.of(fit, covers, draws=draws)
    valued = Valuation(forecast.risks, forecast.tower, forecast.scenario)
    return [fit.estimate(valued.expected(at).mean) for at in range(len(covers))]


def _real_books(folder: Path) -> Iterator[tuple[calib.Claims, list[Contract]]]:
    for book, covers in _REAL.items():
        file, column = book.split(":")
        yield settle_threshold(calib.read_claims(folder / file, amount_column=column)), covers


def backtests(folder: Path) -> None:
    results = []
    for claims, covers in _real_books(folder):
        events, spans = [each for each in covers if each.per_event][:2], held_out(claims, 1.0, None)
        found = backtest_each(claims, events, spans, Scenario(), 0, True, {})
        print(claims.name, Counter(period.model for period in found[0].periods), flush=True)
        results += [(claims.name, each) for each in found]
        loss_table(results)


def real(folder: Path) -> None:
    print_row("model", "cover", "years hit", "burning cost", "expected loss", "90% interval")
    for claims, covers in _real_books(folder):
        fit = calib.fit(claims, progress=False)
        for cover in covers:
            quote = calib.price(fit, cover)
            found, hit = quote.expected_loss, sum(year.loss > 0 for year in quote.experience.as_if)
            cells = (figure(each, 3) for each in (quote.burning_cost, found.mean))
            print_row(
                fit.model, cover, hit, *cells, f"{figure(found.q05, 2)} to {figure(found.q95, 2)}"
            )


def reshuffled(folder: Path) -> None:
    """The tornadoes' remote aggregate cover, had their storms fallen in other years by chance."""
    claims, covers = next(_real_books(folder))
    cover, rng, years = covers[5], np.random.default_rng(0), round(claims.years)
    storm, losses = find_storms(claims).members, cover.per_claim.pay(claims.amounts)
    totals = np.append(np.bincount(storm[storm >= 0], losses[storm >= 0]), losses[storm < 0])
    dealt = (np.bincount(rng.integers(0, years, totals.size), totals) for _ in range(10_000))
    costs = np.array([cover.aggregate.pay(each).mean() for each in dealt])
    reached = np.mean(costs >= yearly(claims, cover).mean())
    print(f"{cover}: mean {figure(costs.mean(), 3)}, as much as happened in {reached:.1%}")


def _background(rng: np.random.Generator, rate: float, years: int) -> Book:
    days = rng.uniform(0, years / DAY, rng.poisson(rate * years))
    return days, rng.lognormal(0, 1, days.size)


def _joined(*books: Book) -> Book:
    days, amounts = map(np.concatenate, zip(*books, strict=True))
    return days, amounts


def strengths(rng: np.random.Generator, years: int) -> Book:
    """Lognormal strengths set both a storm's Poisson count and the scale of its claims."""
    starts = rng.uniform(0, years / DAY, rng.poisson(3 * years))
    strength = rng.lognormal(0, 1.2, starts.size)
    storm = np.repeat(np.arange(starts.size), rng.poisson(10 * strength))
    days = starts[storm] + rng.exponential(1.0, storm.size)
    amounts = strength[storm] ** 0.4 * rng.lognormal(0.2, 1, storm.size)
    return _joined(_background(rng, 40, years), (days, amounts))


def footprints(rng: np.random.Generator, years: int) -> Book:
    """Autumn winds over a share of 3,000 houses. Damage is a steep curve in the local gust."""
    count = rng.poisson(2 * years)
    starts = (rng.integers(0, years, count) + rng.normal(0.7, 0.1, count) % 1) / DAY
    speed, width = rng.weibull(2, count), rng.beta(0.8, 6, count)
    storm = np.repeat(
        np.arange(count), rng.binomial(3000, width * 0.25 * speed**2 / (1 + speed**2))
    )
    days = starts[storm] + rng.random(storm.size) * rng.uniform(0.3, 4, count)[storm]
    amounts = (0.3 + (speed[storm] * rng.gamma(8, 1 / 8, storm.size)) ** 2) * rng.gamma(
        2, 1, storm.size
    )
    return _joined(_background(rng, 100, years), (days, amounts))


def aftershocks(rng: np.random.Generator, years: int) -> Book:
    """Claims of ordinary sizes, whose number is a power law and whose rate fades as one (Omori)."""
    starts = rng.uniform(0, years / DAY, rng.poisson(1.5 * years))
    counts = rng.poisson(np.minimum(8 * (1 + rng.pareto(1.2, starts.size)), 3000))
    storm = np.repeat(np.arange(starts.size), counts)
    days = starts[storm] + 0.7 * rng.pareto(1.3, storm.size)
    return _joined(_background(rng, 60, years), (days, rng.lognormal(0, 1, storm.size)))


FORMS: dict[str, Callable[[np.random.Generator, int], Book]] = {
    form.__name__: form for form in (strengths, footprints, aftershocks)
}


def as_claims(book: Book, years: int) -> calib.Claims:
    days, amounts = book
    length = round(years / DAY)
    kept = np.flatnonzero(days < length)[np.argsort(days[days < length])]
    counts = np.bincount(days[kept].astype(np.int64), minlength=length)
    return calib.Claims(Days(counts), amounts[kept], np.datetime64("2000-01-01"))


def yearly(claims: calib.Claims, cover: Contract) -> FloatArray:
    cover = replace(cover, whole_days=True) if cover.per_event else cover
    years = claims.times.astype(np.int64)
    return cover.recoveries(claims.times, claims.amounts, years).totals(round(claims.years))


def covers_for(history: calib.Claims) -> dict[str, Contract]:
    """Layers as wide as they are high, that attach once in 3 or 10 years. Claims are capped."""
    cap, years = Layer(np.quantile(history.amounts, 0.99), 0), history.times.astype(np.int64)
    days, capped = (history.times / DAY).astype(np.int64), cap.pay(history.amounts)
    bursts, worst = np.convolve(np.bincount(days, capped), np.ones(3)), np.zeros(years[-1] + 1)
    np.maximum.at(worst, years, bursts[days + 2])
    low, high = np.quantile(worst, [2 / 3, 0.9])
    total = np.quantile(np.bincount(years, capped), 0.85)
    return {
        "event, 1 in 3": Contract(cap, per_event=Layer(low, low), hours=72),
        "event, 1 in 10": Contract(cap, per_event=Layer(high, high), hours=72),
        "aggregate, 1 in 7": Contract(cap, aggregate=Layer(total, total)),
    }


def simulated(name: str, books: int) -> None:
    history = as_claims(FORMS[name](np.random.default_rng(0), _TRUE_YEARS), _TRUE_YEARS)
    covers = covers_for(history)
    truths = [yearly(history, cover).mean() for cover in covers.values()]
    rows, models = [], Counter[str]()
    for seed in range(1, books + 1):
        claims = as_claims(FORMS[name](np.random.default_rng(seed), YEARS), YEARS)
        fit = calib.fit(claims, seed=seed, progress=False)
        models[fit.model] += 1
        print(f"{name} {seed}: {fit.model}", file=sys.stderr)
        found = zip(covers.values(), expected_losses(fit, list(covers.values()), 250), strict=True)
        rows.append([(e.mean, e.q05, e.q95, yearly(claims, cover).mean()) for cover, e in found])
    for label, truth, each in zip(covers, truths, np.transpose(rows, (1, 2, 0)), strict=True):
        mean, low, high, burnt = each / truth
        errors = (f"{np.sqrt(np.mean((x - 1) ** 2)):.0%}" for x in (mean, burnt))
        held = f"{np.mean((low <= 1) & (high >= 1)):.0%}"
        print_row(name, label, held, f"{mean.mean():.2f}", *errors, dict(models))


def poisson(books: int) -> None:
    """An event layer that attaches about once in three years, beside its price under Poisson."""
    ratios, found = [], 0
    for seed in range(books):
        rate, rng = (20, 100, 400)[seed % 3], np.random.default_rng(seed)
        claims = as_claims(_background(rng, rate, 12), 12)
        cover = covers_for(as_claims(_background(rng, rate, 500), 500))["event, 1 in 3"]
        found += bool(calib.fit(claims, model="storms", method="mle", progress=False).storms)
        fit = calib.fit(claims, seed=seed, progress=False)
        if fit.weights == {"poisson": 1}:
            ratios.append(1.0)
            continue
        plain = next(each.alone for each in (fit, *fit.alternatives) if each.model == "poisson")
        own, theirs = (expected_losses(each, [cover], 250)[0].mean for each in (fit, plain))
        ratios.append(own / theirs)
    print(f"Storms found in {found} of {books} Poisson books. The event cover over its Poisson")
    print(f"price: mean {np.mean(ratios):.3f}, highest {np.max(ratios):.3f}")


def example(folder: Path) -> None:
    claims = as_claims(strengths(np.random.default_rng(2024), YEARS), YEARS)
    table = claims.to_frame().assign(amount=np.ceil(1e4 * claims.amounts).astype(np.int64))
    table.to_csv(folder / "simulated_storm_book.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    on_folder = {each.__name__: each for each in (real, backtests, reshuffled, example)}
    parser.add_argument("study", choices=[*on_folder, "simulated", "poisson"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--books", type=int, default=40)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    flags = parser.parse_args()
    if flags.study in on_folder:
        on_folder[flags.study](flags.folder)
    elif flags.study == "poisson":
        poisson(flags.books)
    else:
        print_row("form", "cover", "held", "mean ÷ truth", "error", "burning cost's", "models")
        for name in flags.forms:
            simulated(name, flags.books)


if __name__ == "__main__":
    main()
