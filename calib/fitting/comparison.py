"""The choice among fits of the same claims, by their one-step-ahead scores in time blocks."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from calib.files.atomic import PathLike
from calib.fitting.arrivals.models import MODELS
from calib.inference.versions import as_loo, compared
from calib.sources.blocks import score
from calib.sources.comparison import Comparison, Ranked
from calib.sources.fit import Fit
from calib.sources.loading import load
from calib.wording import figure, listed
from likelihoods.errors import InputError
from likelihoods.observations import Days, Observed, Times

TELLING_NATS = 4.0
"""A smaller lead tells no two models apart, whatever its standard error."""
DECISIVE_NATS = 7.0
"""A larger lead does, even if one storm earned all of it and so made its standard error large.

Were the model behind true, another's one-step-ahead forecasts would ever lead it by this much
with a chance below e^−7, one in a thousand (Ville's inequality).
"""


def compare(*fits: Fit | PathLike | Iterable[Fit | PathLike]) -> Comparison:
    """Rank fits of the same claims, and choose the simplest that cannot be told from the best.

    Each is a `Fit` or the path of a saved one. One fit alone is compared with its alternatives.
    """
    given = [one for each in fits for one in (each if isinstance(each, list | tuple) else [each])]
    loaded = [_fit_of_claims(each) for each in given]
    if len(loaded) == 1 and loaded[0].comparison:
        return loaded[0].comparison
    if len(loaded) < 2:
        raise InputError("give two or more fits to compare, or one that holds alternatives")
    for other in loaded[1:]:
        _check_comparable(loaded[0], other)
    return rank(loaded)


def rank(fits: Sequence[Fit]) -> Comparison:
    """Compare fits that are known to have seen the same observations."""
    sizes = [fit.record["free_parameters"] for fit in fits]
    worth = [fit.record["effective_parameters"] for fit in fits]
    doubts: list[str] = []
    if fits[0].basis == "moments":
        note = "Scores are the quasi-likelihood less the number of parameters, so they are rough."
        scores = [fit.record["loglik"] - size for fit, size in zip(fits, worth, strict=True)]
        table: list[tuple[float, Any, Any]] = [(score, None, None) for score in scores]
    else:
        table, doubts = _by_blocks(fits, worth)
        how = "by Pareto-smoothed leave-one-block-out"
        if any(fit.method == "mle" for fit in fits):
            how = "at a likelihood's maximum by one point a parameter"
        note = (
            f"Scores add the log probability of each of {fits[0].blocks.counts.size} time blocks "
            f"given all earlier claims, corrected for overfitting {how}. Sizes play no part."
        )
    best = max(value for value, _, _ in table)
    rows = [
        Ranked(fits[at].model, score, best - score, error, weight, sizes[at], at)
        for at, (score, error, weight) in enumerate(table)
    ]
    rows.sort(key=lambda row: row.behind)
    contenders = [row for row in rows if not _told_apart(row)]
    choice = min(contenders, key=lambda row: (MODELS[row.model].rank, row.parameters))
    reason = _reason(choice, rows)
    return Comparison(choice.model, reason, tuple(rows), notes=(note,), warnings=tuple(doubts))


def _told_apart(row: Ranked) -> bool:
    return row.behind > min(max(TELLING_NATS, 2 * (row.error or 0.0)), DECISIVE_NATS)


def _reason(choice: Ranked, rows: Sequence[Ranked]) -> str:
    def gap(row: Ranked) -> str:
        error = "" if row.error is None else f" (standard error {figure(row.error, 2)})"
        return f"{figure(row.behind, 3)} points of log score{error}"

    best = rows[0]
    if choice is not best:
        return (
            f"The {choice.model} model is chosen as the simplest that the data cannot tell from "
            f"the best: it forecasts only {gap(choice)} worse than {best.model}."
        )
    simpler = [row for row in rows if MODELS[row.model].rank < MODELS[best.model].rank]
    if len(rows) == 1:
        return f"The {best.model} model is chosen: no other forecasts clearly better."
    if not simpler:
        return f"The {best.model} model is chosen: it is the simplest, and it forecasts best."
    return (
        f"The {best.model} model is chosen: it forecasts best, and the nearest simpler model, "
        f"{simpler[0].model}, is behind by {gap(simpler[0])}."
    )


def _by_blocks(fits: Sequence[Fit], sizes: Sequence[float]) -> tuple[list[Any], list[str]]:
    """Each fit's score, the standard error of its gap to the best, and its stacking weight."""
    with warnings.catch_warnings():
        # ArviZ's own warning of a high Pareto k is put in plain words below.
        warnings.simplefilter("ignore")
        scores = {str(at): _block_scores(fit, sizes[at]) for at, fit in enumerate(fits)}
        if len(fits) == 1:
            return [(float(scores["0"].elpd), 0.0, 1.0)], []
        table = compared({name: _levelled(each, scores.values()) for name, each in scores.items()})
    rows = [
        (float(each.elpd), float(table.loc[name, "dse"]), float(table.loc[name, "weight"]))
        for name, each in scores.items()
    ]
    best = max(row[0] for row in rows)
    close = [at for at, row in enumerate(rows) if best - row[0] < 2 * DECISIVE_NATS]
    unsure = [fits[at].model for at in close if (scores[str(at)].pareto_k > 0.7).any()]
    if not (unsure and close[1:]):
        return rows, []
    return rows, [
        f"The choice among {listed([fits[at].model for at in close])} is close, and unsure: the "
        f"score of {listed(unsure)} rests on a few stretches of time, such as a great storm "
        "(Pareto k is above 0.7 there). calib sensitivity shows whether the choice moves a price."
    ]


def _block_scores(fit: Fit, size: float) -> Any:
    import arviz_stats

    if fit.method != "mle":
        groups = {name: fit.group(name).to_dataset() for name in ("posterior", "log_likelihood")}
        tree = xr.DataTree.from_dict(groups)
        return arviz_stats.loo(tree, pointwise=True, var_name="counts", reff=1.0)
    assert isinstance(fit.observed, Times | Days)
    at_maximum = xr.DataArray(
        score([fit.central()], fit.observed, fit.blocks.edges).loglik[0], dims="block"
    )
    return as_loo(at_maximum - size / at_maximum.size, round(size))


def _levelled(scores: Any, everyone: Iterable[Any]) -> Any:
    """Scores less each block's best. ArviZ takes their exponential, which might overflow."""
    blocks = scores.elpd_i - np.max([each.elpd_i.to_numpy() for each in everyone], axis=0)
    return replace(scores, elpd_i=blocks, elpd=float(blocks.sum()))


def _fit_of_claims(source: Any) -> Fit:
    fit = load(source)
    if not isinstance(fit, Fit):
        raise InputError(f"{source} is not a fit of claims, and only those can be compared")
    return fit


def _check_comparable(first: Fit, other: Fit) -> None:
    if not _same(first.claims.observed(), other.claims.observed()):
        raise InputError(
            "these fits are of different claims, so their scores cannot be compared: fit each to "
            "the same file, window and threshold"
        )
    if first.basis != other.basis or not _same(first.observed, other.observed):
        raise InputError(
            f"the {first.model} fit saw {first.basis} and the {other.model} fit {other.basis} of "
            "its own, so their scores cannot be compared: fit both by moments or neither, and to "
            "spread claims give both --spread and the same seed"
        )


def _same(first: Observed, other: Observed) -> bool:
    ours, theirs = (o.times if isinstance(o, Times) else o.counts for o in (first, other))
    return type(first) is type(other) and first.end == other.end and np.array_equal(ours, theirs)
