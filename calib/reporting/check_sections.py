"""Whether the model fits the claims, and whether the sampler can be trusted."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from calib.plotting import BLUE, GREY, INK, ORANGE, PALE, plain_numbers
from calib.reporting.page import Block, Bullets, Picture, Section, over_time
from calib.reporting.parameter_words import parameter_table
from calib.sources.fit import Fit
from calib.wording import figure, percent
from likelihoods.checks import FloatArray, IntArray
from likelihoods.residuals import rescaled_gaps
from pricing.contracts import Layer

_FEWEST_GAPS = 10
_RANKED = (
    "long_run_rate",
    "branching",
    "decay",
    "shock_rate",
    "storm_rate",
    "level_sd",
    "severity_shape",
)
_TAIL_DRAWS = 300


def checks(fit: Fit, poisson: Fit | None, layers: Sequence[Layer], seed: int) -> Section:
    pictures = [_counts(fit), _residuals(fit, seed), _dispersion(fit, poisson), _tail(fit, layers)]
    return Section("Does the model fit?", [each for each in pictures if each])


def diagnostics(fit: Fit) -> Section:
    """Every parameter, with ArviZ's measures of how well the posterior was sampled."""
    table = parameter_table("Every parameter", fit.parameters)
    priors = Bullets("Priors", [f"{name} ~ {prior}" for name, prior in fit.priors.items()])
    if fit.method == "mle":
        text = "This is a maximum-likelihood fit. Its intervals rest on a normal approximation."
        return Section("Parameters", [text, table])
    sizes = fit.group("posterior").sizes
    mixing = [(p.ess, p.r_hat) for p in fit.parameters.values() if p.ess and p.r_hat]
    chained = fit.sampler in ("nuts", "given")
    text = " ".join(fit.sampling_in_words)
    text += f" There are {sizes['draw']:,} draws in each of {sizes['chain']} "
    text += "chains." if chained else "independent batches."
    if fit.divergences or any(each.sampler == "nuts" for each in fit.sampling.values()):
        text += f" NUTS had {fit.divergences or 'no'} divergences."
    blocks: list[Block] = [table, priors]
    if mixing:
        text += (
            f" The smallest effective sample size (ESS) is {min(ess for ess, _ in mixing):,.0f}, "
            f"and should be above 400. The largest R-hat is {max(r for _, r in mixing):.3f}, and "
            "should be below 1.01."
        )
        if chained:
            blocks.insert(0, _ranks(fit))
    return Section("Sampling diagnostics", [text, *blocks])


def _ranks(fit: Fit) -> Picture:
    """Each chain's share of draws below each rank of all the draws, less that rank."""
    posterior = fit.group("posterior")
    scalars = [name for name, each in posterior.data_vars.items() if each.ndim == 2]
    names = [name for name in _RANKED if name in scalars][:4]
    levels = np.linspace(0, 1, 41)

    def draw(axes: Axes) -> None:
        for place, name in enumerate(names):
            chains = posterior[name].to_numpy()
            below = (chains[..., None] <= np.quantile(chains, levels)).mean(axis=1)
            across = place + 0.06 + 0.88 * levels
            band = 1.96 * np.sqrt(levels * (1 - levels) / chains.shape[1])
            axes.fill_between(across, -band, band, color=PALE, lw=0)
            axes.set_prop_cycle(color=[BLUE, ORANGE, INK, GREY])
            axes.plot(across, (below - levels).T, lw=1)
        axes.set_xticks(np.arange(len(names)) + 0.5, [name.replace("_", "\n") for name in names])
        axes.grid(False, axis="x")
        plain_numbers(axes.yaxis, percent=True)

    caption = (
        "Rank plots, with a line for each chain. Chains that agree stay close to zero, and "
        "independent draws would be inside the band 95% of the time."
    )
    return Picture("Do the chains agree?", caption, draw, wide=True, height=2.2)


def _replicas(fit: Fit) -> FloatArray | None:
    """The counts by time block of histories simulated from the fit, one to a row."""
    try:
        counts = fit.group("posterior_predictive")["counts"].to_numpy()
    except KeyError:
        return None
    return counts.reshape(-1, counts.shape[-1]).astype(np.float64)


def _counts(fit: Fit) -> Picture | None:
    if (replicas := _replicas(fit)) is None:
        return None
    blocks = fit.blocks
    low, high = np.quantile(replicas, [0.05, 0.95], axis=0, method="inverted_cdf")
    widths = np.diff(blocks.edges)

    def draw(axes: Axes) -> None:
        when = fit.claims.dates_at(blocks.middles)
        axes.fill_between(when, low / widths, high / widths, color=BLUE, alpha=0.25, lw=0)
        axes.plot(when, blocks.counts / widths, ".", color=INK, markersize=4)
        axes.set(ylabel="claims a year", ylim=(0, None))
        over_time(axes, fit.claims)

    inside = percent(float(np.mean((low <= blocks.counts) & (blocks.counts <= high))))
    caption = (
        f"Dots are the claims in each of {widths.size} periods, and the band holds 90% of "
        f"histories simulated from the fit. Of the dots, {inside} are inside it."
    )
    return Picture("Counts against simulated histories", caption, draw)


def _dispersion(fit: Fit, poisson: Fit | None) -> Picture | None:
    if (replicas := _replicas(fit)) is None:
        return None
    expected = np.maximum(replicas.mean(axis=0), 1e-9)

    def dispersion(counts: FloatArray) -> FloatArray:
        return ((counts - expected) ** 2).sum(axis=-1) / expected.sum()

    seen, own = float(dispersion(fit.blocks.counts)), dispersion(replicas)
    plain = _replicas(poisson) if poisson else None

    def draw(axes: Axes) -> None:
        samples = {"This model": (own, BLUE)}
        if plain is not None and plain.shape[1] == expected.size:
            samples = {"Poisson": (dispersion(plain), GREY), **samples}
        reach = np.quantile(np.hstack([values for values, _ in samples.values()]), [0, 0.98])
        edges = np.linspace(min(reach[0], seen), max(reach[1], seen), 45).tolist()
        for label, (values, colour) in samples.items():
            axes.hist(values, edges, color=colour, alpha=0.6, label=label)
        axes.axvline(seen, color=INK, lw=2, label="The data")
        axes.set(yticks=[], xlabel="variance of the counts ÷ their mean")
        axes.spines["left"].set_visible(False)
        axes.legend(loc="upper right")

    caption = (
        f"Poisson claims give about 1, and the data {figure(seen, 3)}. Of this model's histories, "
        f"{percent(float(np.mean(own >= seen)))} are burstier. Near 0% or 100% is a misfit."
    )
    return Picture("Burstiness against simulated histories", caption, draw)


def _residuals(fit: Fit, seed: int) -> Picture | None:
    if fit.basis in ("moments", "storms"):
        return None
    process, calendar = fit.central()
    gaps = np.sort(rescaled_gaps(process, fit.observed, calendar, np.random.default_rng(seed)))
    if gaps.size < _FEWEST_GAPS:
        return None
    ranks = _ranks_to_draw(gaps.size)
    low, middle, high = -np.log(
        special.betaincinv(ranks, gaps.size + 1 - ranks, [[0.975], [0.5], [0.025]])
    )

    def draw(axes: Axes) -> None:
        axes.fill_between(middle, low, high, color=PALE, lw=0)
        axes.plot(middle, middle, color=GREY, lw=1)
        axes.plot(middle, gaps[-ranks], ".", color=BLUE, markersize=4)
        axes.set(xlabel="wait expected", ylabel="wait observed")

    caption = (
        "The waits between claims, on the model's own clock. If it fits, they follow the line "
        f"(Kolmogorov–Smirnov p = {_kolmogorov_p_value(gaps):.2g})."
    )
    return Picture("Time-rescaled residuals", caption, draw)


def _kolmogorov_p_value(gaps: FloatArray) -> float:
    """Kolmogorov's test of sorted waits, in Stephens's form. SciPy's is slow to import."""
    count, uniforms = gaps.size, -np.expm1(-gaps)
    distance = 0.5 / count + np.abs(uniforms - (np.arange(count) + 0.5) / count).max()
    return float(special.kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5)))


def _tail(fit: Fit, layers: Sequence[Layer]) -> Picture | None:
    if not fit.severity or fit.claims.amounts is None:
        return None
    caption = tail_caption(fit, layers)
    return Picture("The tail of the claim sizes", caption, lambda a: draw_tail(a, fit, layers))


def _ranks_to_draw(count: int) -> IntArray:
    """Ranks from the largest, which is 1: all of the extremes, and a sample of the rest."""
    return np.unique(np.geomspace(1, count, 250).round().astype(np.int64))


def draw_tail(axes: Axes, fit: Fit, layers: Sequence[Layer] = ()) -> None:
    """The probability of a larger claim, on log scales, with the span of the per-claim `layers`."""
    assert fit.claims.amounts is not None
    amounts = np.sort(fit.claims.amounts)
    positive = amounts[amounts > 0]
    span = _span(layers)
    # Most of the picture goes to the large claims, which set the price.
    least = min([np.quantile(positive, 0.1), *(end for end in span if end)])
    most = max([2 * amounts[-1], *(1.3 * end for end in span if math.isfinite(end))])
    sizes = np.geomspace(max(least, positive[0]), most, 240)
    survivals = [risk.severity.survival(sizes) for risk in fit.risks(_TAIL_DRAWS) if risk.severity]
    low, middle, high = np.quantile(survivals, [0.05, 0.5, 0.95], axis=0)
    reached = middle[sizes <= most / 1.3]
    floor = min(0.1 / amounts.size, max(reached[-1] / 2, 1e-3 / amounts.size))

    axes.fill_between(sizes, low, high, color=BLUE, alpha=0.25, lw=0, label="90% band")
    axes.plot(sizes, middle, color=BLUE, label="fitted")
    ranks = _ranks_to_draw(positive.size)
    dots = amounts[-ranks], ranks / (amounts.size + 1)
    axes.plot(*dots, ".", color=INK, markersize=3.5, label="claims")
    if span:
        ends = np.clip(span, sizes[0], most)
        axes.axvspan(*ends, color=ORANGE, alpha=0.14, lw=0, label="cover", zorder=0)
    if fit.severity == "averaged":
        for splice in np.unique(fit.group("posterior")["severity_splice"].to_numpy()):
            axes.axvline(splice, color=GREY, lw=0.7, ls=":")
    axes.set(xscale="log", yscale="log", xlim=(sizes[0], most), ylim=(floor, 1.3))
    axes.set(xlabel="amount", ylabel="probability of a larger claim")
    axes.legend(loc="lower left")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis, percent=True)


def tail_caption(fit: Fit, layers: Sequence[Layer] = ()) -> str:
    """What `draw_tail` shows, and whether the cover lies beyond the claims."""
    assert fit.claims.amounts is not None
    caption = "Dots are the claims, and the line is the fitted distribution with its 90% band."
    if fit.severity == "averaged":
        caption += " Each dotted line is the start of one of the tails that are averaged."
    largest = float(fit.claims.amounts.max())
    if (span := _span(layers)) and span[1] > largest:
        where = "lies" if span[0] >= largest else "reaches"
        caption += f" The cover {where} beyond the largest claim, {figure(largest)}."
    return caption


def _span(layers: Sequence[Layer]) -> tuple[float, ...]:
    """The lowest retention and the highest top, or nothing if claims are covered whole."""
    real = [layer for layer in layers if layer.retention or math.isfinite(layer.top)]
    return (min(each.retention for each in real), max(each.top for each in real)) if real else ()
