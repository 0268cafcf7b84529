"""From the fits of several models to the one `Fit` that holds them, and shares out their draws."""

from collections.abc import Sequence
from dataclasses import replace

from calib.fitting.comparison import rank
from calib.fitting.screening import Screening
from calib.sources.comparison import Comparison, named_reason
from calib.sources.fit import Fit
from calib.wording import listed

FEWEST_TO_CHOOSE = 20


def choose(fits: list[Fit], model: str, screening: Screening | None) -> Fit:
    """The fit of the `model` that was named, or else all of them by weight. Poisson comes first."""
    if screening:
        return _averaged(fits, screening)
    if model == "auto":
        note = f"With under {FEWEST_TO_CHOOSE} claims no clustering can be shown: this is Poisson."
        return fits[0].amended(notes=[*fits[0].notes, note])
    *others, named = fits
    if not others:
        return named
    comparison = rank(fits)
    reason = named_reason(named.model, comparison)
    if comparison.choice != named.model:
        named = named.amended(notes=[*named.notes, reason])
    return replace(named, alternatives=tuple(others), comparison=replace(comparison, reason=reason))


def _averaged(fits: Sequence[Fit], screening: Screening) -> Fit:
    comparison, by_name = rank(fits), {fit.model: fit for fit in fits}
    weights, reason = _weights(comparison, by_name)
    lead, *lesser = (by_name[name] for name in weights)
    if dropped := [row.model for row in screening.rows if not row.fitted]:
        reason += f" The screening left out {listed(dropped)}."
    own = [
        f"In the {fit.model} model, which makes {weights[fit.model]:.0%} of the draws: {text}"
        for fit in lesser
        for text in fit.warnings
        if text not in lead.warnings
    ]
    warnings = [*lead.warnings, *own, *screening.warnings, *comparison.warnings]
    return replace(
        lead.amended(weights=weights, notes=[*lead.notes, reason], warnings=warnings),
        alternatives=tuple(fit for fit in fits if fit is not lead),
        comparison=replace(comparison, choice=lead.model, reason=reason, screened=screening.rows),
    )


def _weights(comparison: Comparison, fits: dict[str, Fit]) -> tuple[dict[str, float], str]:
    """Each model's share of the draws, from the largest, and the reason in words."""
    ranking = sorted(comparison.ranking, key=lambda row: -(row.weight or 0.0))
    weights = {row.model: row.weight for row in ranking if row.weight}
    lead = ranking[0].model
    if list(weights) == [comparison.choice]:
        return weights, comparison.reason
    shares = listed([f"{name} {weight:.0%}" for name, weight in weights.items()])
    if fits[lead].maximum_first:
        return {lead: 1.0}, (
            f"The {lead} model is chosen: it has the most weight ({shares}). A quick fit takes "
            "that one alone, where a default fit shares its draws among them."
        )
    reason = f"The draws are shared among models by how well each forecast the past: {shares}."
    # One draw with no transform would make every price a simulation, and rule some products out.
    for name in list(weights)[1:]:
        if fits[name].central()[0].dynamics() is None:
            left = 1 - weights.pop(name)
            weights = {each: weight / left for each, weight in weights.items()}
            reason += f" The share of {name} goes to the others, which more products can use."
    return weights, f"{reason} The parameters shown are those of {lead}."
