"""The claims, and what the model makes of their history."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE
from calib.reading.claims import Claims
from calib.reporting.cells import fixed, whole_share
from calib.reporting.page import Block, Picture, ReportTable, Section, estimates_table, over_time
from calib.reporting.storms_section import storms_section
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from calib.sources.storm_fit import StormFit
from calib.wording import figure, money, percent
from likelihoods.calendar import MOVING_YEARS, Calendar
from likelihoods.checks import FloatArray
from likelihoods.observations import Bins, Days, Times
from likelihoods.process import Origins
from likelihoods.processes import Poisson
from likelihoods.threads import map_threads
from pricing.contracts import WHOLE, Contract

_MOST_POINTS = 20_000
_ORIGIN_DRAWS = 20
_SHOCKS_LISTED = 6
_LEVEL_DRAWS = 400
_FEWEST_DOTS, _MOST_DOTS = 8, 120


def data(
    claims: Claims,
    tower: Sequence[Contract] = (),
    factor: float = 1.0,
    largest: ReportTable | None = None,
) -> Section:
    """The claims, with their amounts times `factor`, which puts them in the money of the cover."""
    row = "claim" if claims.members is None else "event"
    text = (
        f"There are {len(claims):,} {row}s in the {figure(claims.years, 3)} years from "
        f"{claims.start} to {claims.end}, or {figure(len(claims) / claims.years, 3)} a year."
    )
    if claims.amounts is None:
        return Section("The claims", [text])
    amounts, shown = factor * claims.amounts, np.arange(len(claims))
    text += (
        f" {'Restated, they' if claims.index else 'They'} add up to {money(amounts.sum())}. The "
        f"smallest is {money(amounts.min())}, and the largest {money(amounts.max())}."
    )
    layers = [each.per_claim for each in tower if each.per_claim != WHOLE]
    caption = f"Each dot is one {row}."
    if layers:
        caption += " The shading is the cover on each."
    if lowest := min((each.per_claim.retention for each in tower), default=0.0):
        text += f" Of them, {(amounts > lowest).sum():,} exceed the retention of {money(lowest)}."
    if len(claims) > _MOST_POINTS:
        shown = np.union1d(shown[:: len(claims) // _MOST_POINTS + 1], amounts.argsort()[-500:])
        caption += " The largest 500 are all shown, and a sample of the rest."

    def draw(axes: Axes) -> None:
        when = claims.dates_at(claims.times[shown])
        axes.scatter(when, amounts[shown], 7, BLUE, alpha=0.5, lw=0, rasterized=True)
        axes.set(yscale="log", ylabel="amount")
        low, high = axes.get_ylim()
        for layer in layers:
            top = min(layer.top, max(high, 2 * layer.retention))
            axes.axhspan(max(layer.retention, low), top, color=ORANGE, alpha=0.18, lw=0)
        over_time(axes, claims)

    picture = Picture("Claims by date and size", caption, draw, wide=not largest or largest.wide)
    return Section("The claims", [text, picture, *([largest] if largest else [])])


def intensity(fit: Fit, ahead: float) -> Section:
    """The claim rate through time and `ahead` years on, with the shocks and regimes behind it."""
    observed, drifts = fit.observed, "level" in fit.calendar.terms
    blocks: list[Block] = [_level_picture(fit, ahead)] if drifts else []
    if isinstance(fit, StormFit):
        return storms_section(fit, blocks)
    if fit.basis == "moments" or not isinstance(observed, Times | Days):
        blocks.append(_binned_rate(fit))
    elif fit.model != "poisson":
        blocks += [_filtered_rate(fit, observed), *_origins(fit, observed)]
    elif fit.calendar.terms != ("level",) or fit.claims.exposure:
        blocks.append(_filtered_rate(fit, observed))
    return Section("The claim rate", blocks)


def _filtered_rate(fit: Fit, observed: Times | Days) -> Picture:
    process, calendar = fit.central()
    edges = observed.edges if isinstance(observed, Days) else _fine_edges(observed)
    rate = process.filter(observed, calendar, edges).intensity
    steady = process.long_run_rate() * calendar.factor(edges)
    if "weekday" in calendar.terms:
        steady = _weekly_mean(edges, steady)

    def draw(axes: Axes) -> None:
        when = fit.claims.dates_at(edges)
        axes.plot(when, rate, color=BLUE, lw=0.5, label="Given recent claims", rasterized=True)
        if np.isfinite(steady).all():
            axes.plot(when, steady, color=ORANGE, lw=1.8, label="On average")
        axes.set(ylabel="claims a year", ylim=(0, 1.18 * rate.max()))
        axes.legend(ncols=2, loc="upper left", borderaxespad=0)
        over_time(axes, fit.claims)

    caption = "How fast claims were expected at each moment, from the claims before it."
    if fit.claims.reported is not None:
        caption += " It falls at the end because it counts only the claims reported so far."
    return Picture("The fitted claim rate", caption, draw, wide=True)


def _fine_edges(observed: Times) -> FloatArray:
    """An even grid, and the instant after each of some claims, where the rate peaks."""
    after = np.nextafter(observed.times[:: observed.claims // 4000 + 1], np.inf)
    return np.union1d(np.linspace(0, observed.end, 4000), after[after < observed.end])


def _weekly_mean(edges: FloatArray, values: FloatArray) -> FloatArray:
    running = np.append(0.0, np.cumsum(values[:-1] * np.diff(edges)))
    week = min(7 / 365.25, edges[-1])
    opens = np.clip(edges - week / 2, 0, edges[-1] - week)
    return (np.interp(opens + week, edges, running) - np.interp(opens, edges, running)) / week


def _binned_rate(fit: Fit) -> Block:
    bins: Bins = fit.blocks
    process, calendar = fit.central()
    widths = np.diff(bins.edges)
    fitted = process.long_run_rate() * np.diff(calendar.integral(bins.edges)) / widths

    def draw(axes: Axes) -> None:
        when = fit.claims.dates_at(bins.middles)
        axes.plot(when, bins.counts / widths, ".", color=INK, label="Observed")
        axes.plot(when, fitted, color=ORANGE, lw=1.8, label="On average")
        axes.set(ylabel="claims a year", ylim=(0, None))
        axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        over_time(axes, fit.claims)

    caption = "A fit to counts gives the level of the rate, but not its bursts."
    return Picture("The fitted claim rate", caption, draw, wide=True)


def _origins(fit: Fit, observed: Times | Days) -> list[Block]:
    found: list[Origins] = map_threads(
        lambda draw: draw[0].origins(observed, draw[1]), fit.processes(_ORIGIN_DRAWS)
    )
    where = observed.middles if isinstance(observed, Days) else observed.times
    causes = {
        "Background: no common cause": "background",
        "Shock: an outside event": "shock",
        "Contagion: an earlier claim": "contagion",
    }
    shares = {
        label: Estimate.of([getattr(each, cause) / observed.claims for each in found])
        for label, cause in causes.items()
    }
    shares = {label: share for label, share in shares.items() if share.mean > 0}
    caption = f"What caused the claims (over {len(found)} draws)"
    pictures: list[Block] = []
    tables = [estimates_table(caption, shares, dict.fromkeys(shares, whole_share))]
    if shocks := [each.shocks for each in found if each.shocks is not None and each.shocks.any()]:
        expected = np.mean(shocks, axis=0)
        pictures.append(_shock_picture(fit.claims, where, expected))
        tables.append(_shock_table(fit, observed, where, expected))
    if regimes := [each.regimes for each in found if each.regimes is not None]:
        pictures.append(_regime_picture(fit.claims, where, np.mean(regimes, axis=0)))
    return [*pictures, *tables]


def _shock_picture(claims: Claims, where: FloatArray, expected: FloatArray) -> Block:
    shown = np.sort(expected.argsort()[-3000:])

    def draw(axes: Axes) -> None:
        when = claims.dates_at(where[shown])
        axes.vlines(when, 0, expected[shown], BLUE, lw=1.2, rasterized=True)
        axes.set(ylabel="expected shocks", ylim=(0, None))
        over_time(axes, claims)

    caption = (
        "Shocks are never observed. A line near 1 marks the first claim of an almost sure one."
    )
    return Picture("When shocks probably struck", caption, draw, wide=True)


def _shock_table(
    fit: Fit, observed: Times | Days, where: FloatArray, expected: FloatArray
) -> ReportTable:
    """The likeliest shocks, weighted by the claims that followed within three mean delays."""
    dynamics = fit.central()[0].dynamics()
    assert dynamics is not None
    counts = observed.counts if isinstance(observed, Days) else np.ones(where.size)
    running = np.append(0.0, counts.cumsum())
    followed = running[where.searchsorted(where + 3 / dynamics.decay, "right")] - running[:-1]
    rows: list[Any] = []
    for index in np.argsort(-np.minimum(expected, 1) * followed)[:_SHOCKS_LISTED]:
        moment = fit.claims.dates_at(where[index])
        label = str(moment)[:10] if fit.claims.dated else figure(float(moment), 5)
        rows.append((label, fixed(expected[index], 2), round(followed[index])))
    header = ["First claim", "Expected shocks", "Claims in the burst"]
    return ReportTable("The shocks that stand out", header, rows)


def _regime_picture(claims: Claims, where: FloatArray, probabilities: FloatArray) -> Block:
    step = where.size // 3000 + 1
    count = probabilities.shape[1]
    names = [f"{n}" + {0: " (quietest)", count - 1: " (busiest)"}.get(n, "") for n in range(count)]
    colours = [GREY, *[BLUE, INK, "#7fb3e0"][: count - 2], ORANGE]

    def draw(axes: Axes) -> None:
        when = claims.dates_at(where[::step])
        axes.stackplot(
            when, probabilities[::step].T[::-1], labels=names[::-1], colors=colours[::-1], lw=0
        )
        axes.set(ylabel="probability of each regime", ylim=(0, 1))
        axes.legend(ncols=count, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        over_time(axes, claims, percent=True)

    busiest = percent(float(probabilities[-1, -1]))
    caption = (
        "These probabilities use all the data, with hindsight. At the end of the data the busiest "
        f"regime has a probability of {busiest}."
    )
    return Picture("Regimes through time", caption, draw, wide=True)


def _level_picture(fit: Fit, ahead: float) -> Picture:
    """The forecast runs at least `ahead` years past the data."""
    claims, title = fit.claims, "The drifting level"
    processes: list[Any] = [process for process, _ in fit.processes(_LEVEL_DRAWS)]
    if isinstance(fit, StormFit):
        claims, title = fit.background, f"{title} of the background"
        processes = [Poisson(process.baseline) for process in processes]
    reach = min(max(ahead, min(claims.years / 4, 3.0)), 2 * MOVING_YEARS)
    past = np.linspace(0.0, claims.years, 241)
    # The future is held in quarters, each at the value of its middle.
    future = claims.years + np.append(0.0, np.arange(0.125, reach + 0.25, 0.25))
    rates = np.array([process.long_run_rate() for process in processes])

    def draw(axes: Axes) -> None:
        for times, colour, label in ((past, BLUE, "Level"), (future, ORANGE, "Forecast")):
            paths = rates[:, None] * fit.level(times, _LEVEL_DRAWS)
            low, middle, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
            when = claims.dates_at(times)
            axes.fill_between(when, low, high, color=colour, alpha=0.22, lw=0)
            axes.plot(when, middle, color=colour, label=label)
        middles, seen = _observed(claims, fit.calendar)
        axes.plot(claims.dates_at(middles), seen, ".", color=INK, label="Observed")
        axes.axvline(claims.dates_at([claims.years])[0], color=GREY, lw=0.8)
        axes.set(ylabel="claims a year", ylim=(0, None))
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        over_time(axes, claims, reach)

    caption = "The median, with its 90% band. The band is for the level, not for a year's luck."
    if claims.exposure or set(fit.calendar.terms) - {"level", "weekday"}:
        caption += " Exposure, late reports and the calendar's other terms are taken out of both."
    return Picture(title, caption, draw, wide=True)


def _observed(claims: Claims, calendar: Calendar) -> tuple[FloatArray, FloatArray]:
    """The middle of each year or so, and its claims over all that multiplies the level."""
    edges = np.linspace(0, claims.years, 1 + np.clip(round(claims.years), _FEWEST_DOTS, _MOST_DOTS))
    if isinstance(bins := claims.observed(), Bins):
        nearest = np.rint(np.interp(edges, bins.edges, np.arange(bins.edges.size)))
        places = np.unique(nearest).astype(np.int64)
        edges, counts = bins.edges[places], np.add.reduceat(bins.counts, places[:-1])
    else:
        counts = np.histogram(claims.times, edges)[0]
    others = [values * (term.name != "level") for term, values in calendar.split()]
    weights = np.diff(calendar.with_coefficients(np.concatenate(others)).integral(edges))
    exposed = weights > 0
    return ((edges[:-1] + edges[1:]) / 2)[exposed], counts[exposed] / weights[exposed]
