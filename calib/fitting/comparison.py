"""The choice among fits of the same claims, by their one-step-ahead scores in time blocks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from calib.files.atomic import PathLike
from calib.fitting.arrivals.models import MODELS
from calib.inference.importance import pareto_k_limit, smoothed
from calib.sources.blocks import enough_draws, score
from calib.sources.comparison import Comparison, Ranked
from calib.sources.fit import Fit
from calib.sources.loading import load
from calib.wording import figure, listed
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import Days, Observed, Times

TELLING_NATS = 4.0
"""A smaller lead tells no two models apart, whatever its standard error."""
DECISIVE_NATS = 7.0
"""A larger lead does, even if one storm earned all of it and so made its standard error large.

Were the model behind true, another's one-step-ahead forecasts would ever lead it by this much
with a probability below e^−7, one in a thousand (Ville's inequality).
"""
_BOOTSTRAPS = 4000
_LEAST_WEIGHT = 0.02
_UNSURE_NATS = 1.0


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
    by_moments = fits[0].basis == "moments"
    note = "Scores are the quasi-likelihood less the number of parameters, so they are rough."
    if not by_moments:
        how = "by Pareto-smoothed leave-one-block-out"
        if any(fit.method == "mle" for fit in fits):
            how = "at a likelihood's maximum by one point a parameter"
        note = (
            f"Scores add the log probability of each of {fits[0].blocks.counts.size} time blocks "
            f"given all earlier claims, corrected for overfitting {how}. Sizes play no part."
        )
    found, unsure = zip(*map(_block_scores, fits), strict=True)
    totals = np.sum(found, axis=1)
    gaps = found[totals.argmax()] - np.array(found)
    behind, errors = gaps.sum(axis=1), np.sqrt(gaps.shape[1] * gaps.var(axis=1))
    rows = [
        Ranked(
            fit.model,
            float(totals[at]),
            float(behind[at]),
            None if by_moments else float(errors[at]),
            weight,
            fit.record["free_parameters"],
            at,
        )
        for at, (fit, weight) in enumerate(zip(fits, _weights(gaps).tolist(), strict=True))
    ]
    rows.sort(key=lambda row: row.behind)
    contenders = [row for row in rows if not _told_apart(row)]
    choice = min(contenders, key=lambda row: (MODELS[row.model].rank, row.parameters))
    warnings = _unsure_warnings(rows, unsure)
    return Comparison(choice.model, _reason(choice, rows), tuple(rows), (), (note,), warnings)


def _weights(gaps: FloatArray) -> FloatArray:
    """Pseudo-BMA+ (Yao, Vehtari, Simpson and Gelman 2018), from each fit's gap in each block.

    A fit's weight is in proportion to e^score, averaged over Bayesian bootstraps of the blocks.
    One that is decisively behind has none, and nor has one whose share would be negligible.
    """
    blocks = gaps.shape[1]
    shares = np.random.default_rng(0).dirichlet(np.ones(blocks), _BOOTSTRAPS)
    scores = np.where(gaps.sum(axis=1) > DECISIVE_NATS, -np.inf, -blocks * shares @ gaps.T)
    weights = softmax(scores, axis=1).mean(axis=0)
    weights[weights < _LEAST_WEIGHT * weights.max()] = 0.0
    return weights / weights.sum()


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


def _block_scores(fit: Fit) -> tuple[FloatArray, bool]:
    """Each block's score, corrected for overfitting, and whether that correction is unsure."""
    parameters = fit.record["effective_parameters"]
    if fit.basis == "moments":
        return np.array([fit.record["loglik"] - parameters]), False
    if fit.method == "mle":
        assert isinstance(fit.observed, Times | Days)
        at_maximum = score([fit.central()], fit.observed, fit.blocks.edges).loglik[0]
        return at_maximum - parameters / at_maximum.size, False
    draws = fit.group("log_likelihood")["counts"].to_numpy()
    by_block = np.concatenate(draws[:, enough_draws(*draws.shape[:2])]).T
    log_weights, pareto_k = map(np.array, zip(*map(smoothed, -by_block), strict=True))
    scores = logsumexp(log_weights + by_block, axis=1) - logsumexp(log_weights, axis=1)
    untrusted = pareto_k > pareto_k_limit(by_block.shape[1])
    return scores, bool((by_block.mean(axis=1) - scores)[untrusted].sum() > _UNSURE_NATS)


def _unsure_warnings(rows: Sequence[Ranked], unsure: Sequence[bool]) -> tuple[str, ...]:
    close = [row for row in rows if row.behind < 2 * DECISIVE_NATS]
    if not (close[1:] and (names := [row.model for row in close if unsure[row.position]])):
        return ()
    return (
        f"The choice among {listed([row.model for row in close])} is close, and unsure: the "
        f"score of {listed(names)} rests on a few stretches of time, such as a great storm "
        "(Pareto k is too high there). calib sensitivity shows whether the choice moves a price.",
    )


def _fit_of_claims(source: Any) -> Fit:
    fit = load(source)
    if fit.basis == "storms":
        raise InputError(
            "a storms fit scores the storms that it found, and the other models score single "
            "claims, so they cannot be compared. calib backtest judges any model by its forecasts"
        )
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
