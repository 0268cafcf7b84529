"""The sensitivity of a quote that is already made, as the report gives it.

Quick refits do not reproduce a sampled premium, so each choice is compared with a quick refit that
changes nothing, and that ratio is applied to the quote.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from calib.quoting.premium.price import Premiums
from calib.quoting.premium.quote import Quote
from calib.sensitivities import variants
from calib.sensitivities.refitting import (
    QUICK_DRAWS,
    Study,
    about,
    applied,
    around,
    bound_choices,
    model_choices,
    same_loading,
)
from calib.sensitivities.result import NotRun, Sensitivity, by_effect
from calib.sensitivities.variants import Variant
from calib.sources.estimate import Estimate
from calib.sources.fit import Fit
from likelihoods.errors import InputError

DEPTHS = ("quick", "full", "none")
_FEWEST_DRAWS, _SAMPLED_DRAWS = 10, 500
_MOST_CLAIMS = 50_000
_SLIGHT_CLUSTERING = 0.15
_REST = "Other thresholds, windows, calendars and size distributions, and leaving out claims"


def sensitivity_of(
    fit: Fit, quote: Quote, others: Mapping[str, Quote], terms: Mapping[str, Any], full: bool
) -> Sensitivity:
    """`others` are the quotes of other models, and `terms` the arguments that priced them all.

    Unless `full`, the refits have Poisson arrivals, and only those quotes stand for other models.
    """
    own = {name: Premiums.of(each) for name, each in others.items()}
    if not full:
        own = {
            n: each._replace(premium=Estimate.of([each.premium.mean])) for n, each in own.items()
        }
    known = model_choices(own, fit.weights, Premiums.of(quote))
    known += bound_choices(fit, same_loading(quote, {**terms, "stress": None}), Premiums.of(quote))
    try:
        if not full:
            _check_quick(fit, quote)
        found = _refitted(fit, quote, set(map(variants.model_words, others)), terms, full)
    except InputError as error:
        found = around(Premiums.of(quote), NotRun(_REST, str(error)))
    return replace(about(found, quote), choices=by_effect([*known, *found.choices]))


def _check_quick(fit: Fit, quote: Quote) -> None:
    bridge = quote.experience and quote.experience.bridge
    clustering = abs(bridge.amounts["clustering"]) if bridge else 0.0
    if len(fit.claims) > _MOST_CLAIMS:
        why = "the book is large"
    elif any(each.per_event for each in quote.contracts) or quote.simulated:
        why = "this cover is priced by simulation"
    elif clustering > _SLIGHT_CLUSTERING * quote.expected_loss.mean:
        why = "clustering matters to this cover"
    else:
        return
    raise InputError(f"these take longer, because {why}. Ask for them with --sensitivity full")


def _is_slow(variant: Variant) -> bool:
    return variant.kind == "arrivals" or variant.keywords.get("severity") == "best"


def _hasty(study: Study) -> Study:
    """Poisson arrivals with no weekdays, priced at the best fit alone."""
    terms = [term for term in study.calendar if term != "weekday"]
    fitting = {**study.fitting, "calendar": ",".join(terms) or "none", "draws": _FEWEST_DRAWS}
    fitting |= variants.other_model("poisson", variants.priors_without(study.priors, "weekday"))
    return replace(study, fitting=fitting, terms={**study.terms, "draws": 1})


def _refitted(
    fit: Fit, quote: Quote, known: set[str], terms: Mapping[str, Any], full: bool
) -> Sensitivity:
    fitting = fit.settings | {"method": "mle", "draws": QUICK_DRAWS}
    if fitting["severity"] == "auto" and fit.severity != "averaged":
        fitting["severity"] = "best"  # What auto meant when this fit was saved.
    study = Study.around(fit, quote, fitting, {**terms, "draws": QUICK_DRAWS, "stress": None})
    if not full:
        study = _hasty(study)
    if fit.method == "nuts" and "severity_alpha" in study.priors:  # A maximum would ignore it.
        sampled = {**study.fitting, "method": "nuts", "draws": _SAMPLED_DRAWS, "chains": 2}
        study = replace(study, fitting=sampled, terms={**study.terms, "draws": 2 * _SAMPLED_DRAWS})
    tried = [
        each
        for each in study.variants(fit.claims)
        if each.words not in known and each.kind != "storm" and (full or not _is_slow(each))
    ]
    reference, _ = study.priced(Variant("", ""))
    if not (0 < reference.premium.mean < math.inf and 0 < quote.premium.mean < math.inf):
        raise InputError("the premium is nil or infinite, so there is no change to measure")
    found = study.compared(reference, tried, progress=full)
    fits = "quick fits" if full else "quick fits of Poisson arrivals"
    method = (
        f"Each choice changes one thing. Its effect is measured on {fits}, and applied to the "
        "premium as it stands."
    )
    return replace(applied(found, Premiums.of(quote)), method=method)
