"""What a report is about, sorted out from the sources that were given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from calib.quoting.discounting.rate_draws import has_arrivals
from calib.sources.comparison import Comparison
from calib.sources.fit import Fit
from calib.sources.loading import load
from calib.sources.rates_fit import RatesFit
from calib.sources.source import Source
from likelihoods.errors import InputError


@dataclass(frozen=True)
class Subject:
    """What a report is about: claims with the other models of them, and a rate."""

    source: Source | None
    rates: Source | None
    alternatives: dict[str, Fit] = field(default_factory=dict)
    comparison: Comparison | None = None
    compared: bool = False
    """Whether the source was picked from several fits that the user gave."""


def subject_of(sources: Sequence[Any]) -> Subject:
    loaded = [load(each) for each in sources]
    claims = [each for each in loaded if has_arrivals(each) or each.loss]
    rates = [s for s in loaded if isinstance(s, RatesFit) or s.rates]
    if len(rates) > 1 or not (claims or rates):
        raise InputError("a report takes fits of one set of claims, and at most one rate model")
    rate = rates[0] if rates else None
    claims = [each for each in claims if each is not rate] or claims
    fits = [each for each in claims if isinstance(each, Fit)]
    if len(claims) > 1 and len(fits) < len(claims):
        raise InputError("a report can compare several fits, but takes only one model file")
    if not fits:
        return Subject(claims[0] if claims else None, rate)
    chosen, comparison = fits[0], fits[0].comparison
    if len(fits) > 1:
        from calib.fitting.comparison import compare

        comparison = compare(fits)
        chosen = next(fits[r.position] for r in comparison.ranking if r.model == comparison.choice)
    alternatives = {each.model: each.alone for each in (*chosen.alternatives, *fits, chosen)}
    if len(chosen.weights) == 1:
        del alternatives[chosen.model]
    return Subject(chosen, rate, alternatives, comparison, compared=len(fits) > 1)
