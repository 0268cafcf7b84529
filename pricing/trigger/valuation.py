"""Every figure of a triggered cover, for one draw."""

import math
from dataclasses import replace

import numpy as np

from likelihoods import Poisson
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.severity import MarkovSizes
from pricing.contracts import Layer
from pricing.losses.totals import sizes_of
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.year_losses import years_in_parts
from pricing.transform.counts import count_probabilities
from pricing.trigger.cover import TriggeredCover
from pricing.trigger.expansion import MOST_BRANCHING, expand, is_hawkes, poisson_law
from pricing.trigger.mixtures import Mixtures, Weights

FIGURES = ("value", "premium", "probability", "value_at_risk", "expected_shortfall", "poisson")
BOUNDS = ("forced_lower", "lower", "family_upper", "upper")
_BATCHES = 20


def has_bounds(risk: Risk) -> bool:
    if not is_hawkes(risk) or isinstance(risk.severity, MarkovSizes):
        return False
    form = risk.arrivals.dynamics()
    return (form.branching if form else risk.arrivals.vector()[1]) <= MOST_BRANCHING


def needs_simulation(risk: Risk, scenario: Scenario) -> bool:
    transform = risk.arrivals.dynamics() is not None or has_bounds(risk)
    return bool(scenario.discount) or isinstance(risk.severity, MarkovSizes) or not transform


def exact_figures(
    risk: Risk, cover: TriggeredCover, horizon: float, level: float, terms: int, tolerance: float
) -> dict[str, float]:
    """The `FIGURES` without discounting. With `terms`, also the expansion and its `BOUNDS`."""
    mixtures = Mixtures(cover, sizes_of(risk), tolerance)
    transform = risk.arrivals.dynamics() is not None
    expansion = expand(risk, horizon, terms) if terms or not transform else None
    if transform or expansion is None:
        law = count_probabilities(risk, Scenario(horizon))
    else:
        law = expansion.law
    own = {"value": Weights.per_claim(law), "probability": Weights(law, paying=False)}
    weights = {**own, "poisson": Weights.per_claim(poisson_law(own["value"].counts.sum()))}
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
    if not isinstance(cover.paid, Layer) or cover.counted.limit <= layer.top:
        return None
    largest = cover.counted.retention + layer.top
    paid = Layer(max(largest - cover.paid.retention, layer.top), cover.paid.retention)
    return Mixtures(replace(cover, paid=paid), mixtures.sizes, mixtures.tolerance)


def discounted_bounds(
    risk: Risk, cover: TriggeredCover, scenario: Scenario, tolerance: float
) -> dict[str, float]:
    """The `BOUNDS`, with every claim discounted from the horizon, or else not at all."""
    mixtures = Mixtures(cover, sizes_of(risk), tolerance)
    expansion = expand(risk, scenario.horizon, 0)
    least, most = sorted([1.0, math.exp(-scenario.discount * scenario.horizon)])
    found: dict[str, float] = {}
    for names, factor in ((BOUNDS[:2], least), (BOUNDS[2:], most)):
        weights = [getattr(expansion, name) for name in names]
        sums = factor * mixtures.above(weights, cover.aggregate.retention / factor)
        found |= zip(names, sums.tolist(), strict=True)
    return found


def simulated_figures(
    risk: Risk,
    cover: TriggeredCover,
    scenario: Scenario,
    level: float,
    years: int,
    rng: np.random.Generator,
) -> tuple[dict[str, float], dict[str, float]]:
    """The `FIGURES` from simulated periods, and their standard errors."""
    if risk.arrivals.dynamics() is None and risk.state is None:
        risk = replace(risk, filtered=State())
    counted, paid, count = _totals(risk, cover, scenario, years, rng)
    rate = count.mean() / float(risk.calendar.integral(scenario.horizon))
    plain = Risk(Poisson(baseline=max(rate, 1e-300)), risk.severity, risk.calendar)
    plain_counted, plain_paid, _ = _totals(plain, cover, scenario, years, rng)
    layer = cover.aggregate
    hit = counted > layer.retention
    payout = np.where(counted > layer.top, layer.limit, paid - layer.retention)
    samples = {
        "value": paid * hit,
        "premium": payout * hit,
        "probability": hit,
        "poisson": plain_paid * (plain_counted > layer.retention),
    }
    found = {name: float(sample.mean()) for name, sample in samples.items()}
    errors = {name: float(sample.std() / math.sqrt(years - 1)) for name, sample in samples.items()}
    parts = np.array(
        [_tail(counted[k::_BATCHES], paid[k::_BATCHES], level) for k in range(_BATCHES)]
    )
    tails = ("value_at_risk", "expected_shortfall")
    found |= zip(tails, _tail(counted, paid, level), strict=True)
    errors |= zip(tails, (parts.std(axis=0, ddof=1) / math.sqrt(_BATCHES)).tolist(), strict=True)
    if math.isinf(cover.mean_paid(sizes_of(risk))):
        found |= dict.fromkeys(("value", "poisson", "expected_shortfall"), math.inf)
        if math.isinf(layer.limit) or cover.counted.limit <= layer.top:
            found["premium"] = math.inf
    return found, errors


def _totals(
    risk: Risk, cover: TriggeredCover, scenario: Scenario, years: int, rng: np.random.Generator
) -> FloatArray:
    """Rows of L, K and the number of claims, for each simulated period."""
    sizes_of(risk)
    parts = []
    for part in years_in_parts(risk, scenario.horizon, years, rng):
        assert part.amounts is not None
        factors = np.exp(-scenario.discount * part.paths.times)
        paid = cover.paid.pay(part.amounts) if isinstance(cover.paid, Layer) else cover.paid
        each = cover.counted.pay(part.amounts), paid
        parts.append([*(part.paths.totals(factors * one) for one in each), part.paths.counts])
    return np.hstack(parts)


def _tail(counted: FloatArray, paid: FloatArray, level: float) -> tuple[float, float]:
    worst = np.argsort(counted, kind="stable")[-math.ceil(round((1 - level) * counted.size, 6)) :]
    return float(counted[worst[0]]), float(paid[worst].mean())
