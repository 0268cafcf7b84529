"""The other choices that an actuary might have made. Each changes one thing, and not the cover."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.fitting.storms.finding import find_storms, has_days
from calib.quoting.past.as_if import Past
from calib.reading.claims import Claims
from calib.reading.clock import shifted
from calib.sources.fit import Fit
from calib.sources.storm_fit import StormFit
from calib.wording import figure, model_name
from likelihoods.calendar import Exposure
from likelihoods.observations import Bins
from pricing.contracts import Contract
from pricing.scenario import Scenario

KINDS = {
    "threshold": "the threshold",
    "window": "the window",
    "calendar": "the calendar",
    "sizes": "the distribution of claim sizes",
    "arrivals": "the model of arrivals",
    "storm": "the bound on a storm's claims",
    "claim": "the largest claim",
    "year": "the worst year",
}
CALENDAR_TERMS = ("trend", "season", "weekday", "level")
_SEVERITIES = {
    "auto": "averaged tails",
    "best": "the one best family",
    "spliced": "lognormal with a Pareto tail",
    "gpd": "generalised Pareto",
    "lognormal": "lognormal",
}
_MODELS = ("poisson", "hawkes", "shot-noise", "dcp")
_SHARES_KEPT = (1 / 2, 1 / 4, 1 / 10)
_FEWEST_CLAIMS = 30
_FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Variant:
    """Other `claims`, or other `keywords` of `calib.fit`, or else the `reason` it cannot be run."""

    kind: str
    words: str
    claims: Claims | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    reason: str = ""


def uncured(
    as_read: Claims, fitted: Claims, tower: Sequence[Contract], money: float
) -> Iterator[Variant]:
    """The file's own threshold, if the fit raised it."""
    if as_read.threshold >= fitted.threshold:
        return
    words = f"Threshold of {figure(as_read.threshold)} (as read, with {len(as_read):,} claims)"
    if _highest_threshold(tower, money) < fitted.threshold:
        reason = "it would bring in claims that count towards the cover, and so change it"
        yield Variant("threshold", words, reason=reason)
    else:
        yield Variant("threshold", words, replace(as_read, threshold_given=True))


def _highest_threshold(tower: Sequence[Contract], money: float) -> float:
    """The amount below which no claim matters to the cover. All count towards a warranty."""
    if any(each.least_claims > 1 for each in tower):
        return 0.0
    return min(each.per_claim.retention for each in tower) / money


def thresholds(claims: Claims, tower: Sequence[Contract], money: float) -> Iterator[Variant]:
    """Thresholds that keep a half, a quarter and a tenth of the claims, up to the retention."""
    assert claims.amounts is not None
    highest = _highest_threshold(tower, money)
    if highest <= claims.threshold:
        reason = "it would leave out claims that count towards the cover, and so change it"
    else:
        wanted = np.quantile(claims.amounts, 1 - np.array(_SHARES_KEPT))
        tried = sorted({min(float(f"{each:.2g}"), highest) for each in wanted})
        parts = [claims.above(each) for each in tried if each > claims.threshold]
        parts = [part for part in parts if _FEWEST_CLAIMS <= len(part) < len(claims)]
        for part in parts:
            words = f"Threshold of {figure(part.threshold)} ({len(part):,} claims)"
            yield Variant("threshold", words, part)
        if parts:
            return
        reason = f"none up to the retention drops some claims and keeps {_FEWEST_CLAIMS}"
    yield Variant("threshold", "A higher threshold", reason=reason)


def windows(claims: Claims) -> Iterator[Variant]:
    """Later starts. The end stays, since the cover runs from there."""
    lengths = [share * claims.years for share in (3 / 4, 1 / 2)]
    if claims.years >= _FEWEST_YEARS:
        lengths = [float(years) for years in dict.fromkeys(map(round, lengths))]
    for length in lengths:
        part = claims.between(claims.years - length, claims.years)
        opens = str(part.start)[:10] if claims.dated else f"{part.start:.6g}"
        yield Variant("window", f"Window from {opens} ({len(part):,} claims)", part)


def calendars(terms: Sequence[str], priors: Mapping[str, str]) -> Iterator[Variant]:
    """Each way for the rate to move over the years, and no season or weekdays."""
    cycles = [term for term in terms if term in ("season", "weekday")]
    options = {
        "a drifting level": [*cycles, "level"],
        "a straight trend": [*cycles, "trend"],
        "no trend or drift": cycles,
        f"no {' or '.join(cycles)} effect": [term for term in terms if term not in cycles],
    }
    for words, chosen in options.items():
        if set(chosen) != set(terms):
            kept = priors_without(priors, *set(terms) - set(chosen))
            keywords = {"calendar": ",".join(chosen) or "none", "priors": kept}
            yield Variant("calendar", f"Calendar: {words}", keywords=keywords)


def severities(used: Sequence[str | None], priors: Mapping[str, str]) -> Iterator[Variant]:
    kept = priors_without(priors, "severity_")
    for name, words in _SEVERITIES.items():
        if name not in used:
            keywords = {"severity": name, "splice": None, "bands": None, "priors": kept}
            yield Variant("sizes", f"Size distribution: {words}", keywords=keywords)


def models(used: str, priors: Mapping[str, str], claims: Claims) -> Iterator[Variant]:
    """The contagion models are slow on a book of storms, so one stands for them all there."""
    names = ("poisson", "dcp") if used == "storms" else _MODELS
    for name in (*names, *["storms"] * bool(has_days(claims) and find_storms(claims))):
        if name != used:
            yield Variant("arrivals", model_words(name), keywords=other_model(name, priors))


def storm_bounds(fit: Fit) -> Iterator[Variant]:
    """No storm larger than the largest seen, and a bound ten times as high."""
    if not isinstance(fit, StormFit):
        return
    seen, used = int(fit.storm_counts.max()), int(fit.about_storms["largest"])
    for bound, why in ((seen, "the most seen"), (10 * used, "ten times as many")):
        if bound != used:
            words = f"Largest storm: {bound:,} claims ({why}), not {used:,}"
            yield Variant("storm", words, keywords={"largest_storm": bound})


def model_words(name: str) -> str:
    return f"Model of arrivals: {model_name(name)}"


def other_model(name: str, priors: Mapping[str, str]) -> dict[str, Any]:
    """The keywords that change the model of arrivals, without the priors of the old one."""
    shared = ("severity_", "covariate_", *CALENDAR_TERMS)
    kept = {key: prior for key, prior in priors.items() if key.startswith(shared)}
    return {"model": name, "priors": kept, "largest_storm": None}


def priors_without(priors: Mapping[str, str], *prefixes: str) -> dict[str, str]:
    return {name: prior for name, prior in priors.items() if not name.startswith(prefixes)}


def without_largest(claims: Claims) -> Variant:
    assert claims.amounts is not None
    largest = int(claims.amounts.argmax())
    row = "claim" if claims.members is None else "event"
    words = f"Without the largest {row} ({figure(claims.amounts[largest])})"
    return Variant("claim", words, claims.without(np.arange(len(claims)) == largest))


def without_worst_year(claims: Claims, tower: Sequence[Contract], money: float) -> Variant:
    """The year that cost the cover most, as if it had not been observed.

    Its exposure goes with its claims. Otherwise the worst year would become the best.
    """
    if claims.years < _FEWEST_YEARS - 0.02:
        reason = f"the data span under {_FEWEST_YEARS} years"
        return Variant("year", "Without the worst year", reason=reason)
    past = Past(claims, Scenario(), money=money)
    losses = np.sum([past.losses(each) for each in tower], axis=0)
    # Years that cost the same, such as nothing or the limit, are told apart by their gross claims.
    worst = int(np.lexsort((past.periods.summed(past.amounts), losses.round(9)))[-1])
    opens, closes = past.periods.edges[worst : worst + 2]
    if isinstance(bins := claims.observed(), Bins):
        opens, closes = (bins.edges[np.abs(bins.edges - t).argmin()] for t in (opens, closes))
    gap = Exposure(np.array([-1.0, opens, closes]), np.array([1.0, 0.0, 1.0]))
    inside = (claims.times >= opens) & (claims.times < closes + 1e-12 * (closes == claims.years))
    rest = replace(claims.without(inside), exposure=gap.times(claims.exposure))
    first = shifted(claims.start, opens)
    when = str(first)[:10] if claims.dated else f"{first:.6g}"
    return Variant("year", f"Without the worst year (from {when})", rest)
