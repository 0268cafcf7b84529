"""Sizes of developed claims: fitted to each of many sets of ultimates, with the draws pooled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from calib.fitting.development.sets import count_term, spread_evenly
from calib.fitting.sizes.body import LifeTable
from calib.fitting.sizes.plan import SizePlan, censoring
from calib.inference.engine import FULL_DRAWS
from calib.inference.settings import Settings
from calib.reading.claims.claims import Claims
from likelihoods.checks import FloatArray

if TYPE_CHECKING:
    from calib.fitting.sizes.fitting import Sizes

_SETS = {"averaged": 40}
_SETS_IF_SAMPLED = 20
_FEWEST_DRAWS = 50


def pooled_sizes(
    claims: Claims,
    plan: SizePlan,
    settings: Settings,
    fit: Callable[[Claims, SizePlan, Settings], Sizes],
) -> Sizes:
    """The fit whose draws come from all the sets. Its headline is that of their mean."""
    if plan.markov:
        return fit(claims, plan, settings)
    chosen = spread_evenly(claims, _SETS.get(plan.family or "", _SETS_IF_SAMPLED))
    books = [censoring(claims.revalued(claims.ultimates[at])) for at in chosen]
    amounts, censored = (np.concatenate(each) for each in zip(*books, strict=True))
    middles = np.argsort(amounts, kind="stable")[chosen.size // 2 :: chosen.size]
    whole = fit(claims, _refitted(plan, amounts[middles], censored[middles]), settings)

    shape = next(iter(whole.named.values())).shape[:2]
    each = max(math.ceil(math.prod(shape) / chosen.size), _FEWEST_DRAWS)
    quick = replace(settings, draws=min(each, FULL_DRAWS), chains=1, progress=False)
    quick = replace(quick, method="nuts") if plan.averaged else quick
    parts = [
        fit(claims, _refitted(plan, *book), replace(quick, seed=settings.seed + at))
        for at, book in enumerate(books)
    ]
    order = settings.rng("sets of ultimates").permutation(math.prod(shape)).reshape(shape)
    place, owner = np.divmod(order, chosen.size)

    def mixed(headline: FloatArray, draws: list[FloatArray]) -> FloatArray:
        pooled = np.concatenate(draws)[owner, -1 - place % draws[0].shape[1]]
        if settings.method == "mle":
            pooled[0, 0] = headline[0, 0]
        return pooled

    counts = count_term(claims)
    return replace(
        whole,
        named={k: mixed(v, [p.named[k] for p in parts]) for k, v in whole.named.items()},
        hidden={
            k: (dims, mixed(v, [p.hidden[k][1] for p in parts]))
            for k, (dims, v) in whole.hidden.items()
        },
        log_prior={
            k: mixed(v, [p.log_prior[k] for p in parts]) for k, v in whole.log_prior.items()
        },
        count_scores=counts[1][chosen][owner] if counts else np.zeros(shape),
    )


def _refitted(plan: SizePlan, amounts: FloatArray, censored: NDArray[np.bool_]) -> SizePlan:
    """The same family, knots and splices, for other amounts."""
    if model := plan.averaged:
        amounts = np.maximum(amounts, model.body.knots[0])
        body = LifeTable.of(amounts, censored).body_on(model.body.knots)
        tails = tuple(
            replace(tail, excesses=amounts[large] - tail.splice, censored=censored[large])
            for tail in model.tails
            for large in [amounts > tail.splice]
        )
        grids = tuple(tail.grid(model.shape_prior) for tail in tails)
        return replace(plan, averaged=replace(model, body=body, tails=tails, grids=grids))
    assert plan.amounts is not None
    others = replace(plan.amounts, values=amounts[~censored], capped=amounts[censored])
    return replace(plan, amounts=others)
