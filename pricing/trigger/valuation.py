"""Every figure of a triggered cover, for one draw."""

import math
from dataclasses import replace

from pricing.contracts import Layer
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.counts import count_probabilities
from pricing.trigger.cover import TriggeredCover
from pricing.trigger.expansion import MOST_BRANCHING, expand, is_hawkes, poisson_pmf
from pricing.trigger.mixtures import Mixtures, Weights

BOUNDS = ("forced_lower", "lower", "family_upper", "upper")


def has_bounds(risk: Risk) -> bool:
    if not is_hawkes(risk) or not risk.sizes.independent:
        return False
    form = risk.arrivals.dynamics()
    return (form.branching if form else risk.arrivals.vector()[1]) <= MOST_BRANCHING


def needs_simulation(risk: Risk, scenario: Scenario) -> bool:
    transform = risk.arrivals.dynamics() is not None or has_bounds(risk)
    return scenario.discounts or not risk.sizes.independent or not transform


def exact_figures(
    risk: Risk, cover: TriggeredCover, horizon: float, level: float, terms: int, tolerance: float
) -> dict[str, float]:
    """The cover's figures without discounting. With `terms`, also the expansion and `BOUNDS`."""
    mixtures = Mixtures(cover, risk.sizes, tolerance)
    transform = risk.arrivals.dynamics() is not None
    expansion = expand(risk, horizon, terms) if terms or not transform else None
    if transform or expansion is None:
        law = count_probabilities(risk, Scenario(horizon))
    else:
        law = expansion.law
    own = {"value": Weights.per_claim(law), "probability": Weights(law, paying=False)}
    weights = {**own, "poisson": Weights.per_claim(poisson_pmf(own["value"].counts.sum()))}
    if terms and expansion:
        weights |= {name: getattr(expansion, name) for name in BOUNDS}
        weights |= {f"term {n}": term for n, term in enumerate(expansion.terms, 1)}
        weights["founders"] = expansion.poisson
    layer = cover.aggregate
    sums = mixtures.above(list(weights.values()), layer.retention)
    found = dict(zip(weights, sums.tolist(), strict=True))
    found["premium"] = found["value"] - layer.retention * found["probability"]
    if math.isfinite(layer.limit):
        # K on the outcomes that exhaust the layer is not paid, and the limit is.
        capped = mixtures if math.isfinite(mixtures.mean_paid) else _finite(mixtures, layer)
        if capped is not None:
            low = capped.above([own["value"]], layer.retention)[0]
            high, exhausted = capped.above(list(own.values()), layer.top)
            found["premium"] = low - high - layer.retention * found["probability"]
            found["premium"] += layer.top * exhausted
    found["value_at_risk"], found["expected_shortfall"] = mixtures.shortfall(law, level)
    return found


def _finite(mixtures: Mixtures, layer: Layer) -> Mixtures | None:
    """A g with a finite mean that is the same until the layer is exhausted, if there is one."""
    cover = mixtures.cover
    if cover.counted.limit <= layer.top:
        return None
    paid = cover.curve.held_from(cover.counted.retention + layer.top)
    return Mixtures(replace(cover, paid=paid), mixtures.sizes, mixtures.tolerance)


def discounted_bounds(
    risk: Risk, cover: TriggeredCover, scenario: Scenario, tolerance: float
) -> dict[str, float]:
    """The `BOUNDS`, with every claim discounted from the horizon, or else not at all."""
    mixtures = Mixtures(cover, risk.sizes, tolerance)
    expansion = expand(risk, scenario.horizon, 0)
    least, most = sorted([1.0, float(scenario.factors(scenario.horizon))])
    found: dict[str, float] = {}
    for names, factor in ((BOUNDS[:2], least), (BOUNDS[2:], most)):
        weights = [getattr(expansion, name) for name in names]
        shrunk = factor if scenario.discount_terms == "discounted" else 1.0
        sums = factor * mixtures.above(weights, cover.aggregate.retention / shrunk)
        found |= zip(names, sums.tolist(), strict=True)
    return found
