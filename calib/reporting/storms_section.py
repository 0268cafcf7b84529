"""The storms that were found, beside what the model makes of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.reporting.cells import moment
from calib.reporting.page import Block, Picture, ReportTable, Section, over_time
from calib.sources.storm_fit import StormFit
from calib.wording import figure, percent

_DRAWS, _LISTED = 200, 20
_DOTS: dict[str, Any] = {"color": ORANGE, "edgecolor": INK, "linewidth": 0.3, "zorder": 3}


def storms_section(fit: StormFit, background: Sequence[Block]) -> Section:
    """`background` shows the rate of the other claims."""
    storms, risks = fit.storms, fit.risks(_DRAWS)
    share = percent(sum(storm.claims for storm in storms) / len(fit.claims))
    text = (
        f"A storm is a run of days with far more claims than the background would bring. The data "
        f"have {len(storms):,}, or {figure(len(storms) / fit.claims.years, 2)} a year, which hold "
        f"{share} of the claims."
    )
    blocks: list[Block] = [text, _by_date(fit), _counts(fit, risks)]
    if risks[0].arrivals.ties_sizes:
        blocks.append(_sizes(fit, risks))
    return Section("The storms", [*blocks, _table(fit), *background])


def _by_date(fit: StormFit) -> Picture:
    def draw(axes: Axes) -> None:
        when = fit.claims.dates_at(fit.events.claims.times)
        axes.vlines(when, 0, fit.storm_counts, BLUE, lw=1.2, rasterized=True)
        axes.set(ylabel="claims", ylim=(0, None))
        over_time(axes, fit.claims)

    return Picture("Storms by date", "Each line is one storm.", draw, wide=True, height=2.2)


def _counts(fit: StormFit, risks: Sequence[Any]) -> Picture:
    seen, bound = np.sort(fit.storm_counts)[::-1], fit.about_storms["largest"]
    counts = np.geomspace(seen[-1], bound, 80)
    shares = [risk.arrivals.counts.survival(counts - 0.5) for risk in risks]
    floor = 0.03 / seen.size

    def draw(axes: Axes) -> None:
        low, high = np.quantile(shares, [0.05, 0.95], axis=0).clip(floor / 10)
        axes.fill_between(counts, low, high, color=BLUE, alpha=0.18, lw=0, label="90% band")
        axes.plot(counts, np.mean(shares, axis=0), color=BLUE, label="fitted")
        ranks = np.arange(1, seen.size + 1) / (seen.size + 1)
        axes.scatter(seen, ranks, 12, label="past storms", **_DOTS)
        axes.axvline(bound, color=GREY, lw=1, ls=":")
        axes.set(xscale="log", yscale="log", ylim=(floor, 1.2))
        axes.set(xlabel="claims in a storm", ylabel="share of storms as large")
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis, percent=True)
        axes.legend(loc="lower left")

    caption = (
        f"The dotted line is the bound of {bound:,.0f} claims, at which larger storms are cut."
    )
    return Picture("Storms' counts against the fitted tail", caption, draw)


def _sizes(fit: StormFit, risks: Sequence[Any]) -> Picture:
    assert fit.claims.amounts is not None
    groups = fit.storm_of + 1
    ordered = fit.claims.amounts[np.lexsort((fit.claims.amounts, groups))]
    calm, *medians = map(np.median, np.split(ordered, np.bincount(groups).cumsum()[:-1]))
    counts = np.geomspace(fit.storm_counts.min(), 1.5 * fit.storm_counts.max(), 40)

    def typical(risk: Any) -> Any:
        process = risk.arrivals
        scores = process.mean_score(counts) + process.storm_size_sd * np.c_[[-1.645, 0, 1.645]]
        mixture = process.scores(process.mix(risk.calendar))
        return risk.sizes.exceeded_with(mixture.exceedances(scores))

    def draw(axes: Axes) -> None:
        low, middle, high = np.median([typical(risk) for risk in risks], axis=0)
        axes.fill_between(counts, low, high, color=BLUE, alpha=0.18, lw=0, label="90% of storms")
        axes.plot(counts, middle, color=BLUE, label="fitted")
        axes.axhline(calm, color=GREY, lw=1, label="background")
        axes.scatter(fit.storm_counts, medians, 10, alpha=0.7, **_DOTS)
        axes.set(xscale="log", yscale="log", xlabel="claims in a storm", ylabel="median claim")
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)

    caption = "Each dot is one storm. Small storms scatter beyond the band, having so few claims."
    return Picture("Claim sizes against the storm's count", caption, draw)


def _table(fit: StormFit) -> ReportTable:
    storms = fit.storms
    largest = np.sort(np.argsort(-fit.storm_counts, kind="stable")[:_LISTED])
    rows = [
        (moment(each.start), moment(each.end), each.claims, each.total or "")
        for each in (storms[place] for place in largest)
    ]
    note = f"These are the largest of {len(storms):,}." if len(rows) < len(storms) else ""
    header = ["From", "To", "Claims", "Total"]
    return ReportTable("The storms found", header, rows, note).trimmed()
