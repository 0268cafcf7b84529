"""What the starting level does to a price, and whether the layer's own claims bear it out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from calib.quoting.forecast.level import AVERAGE, LATEST, StartingLevel, cells, level_at
from calib.quoting.premium.quote import Quote
from calib.reading.clock import shifted
from calib.remark import Remark, kind_of
from calib.wording import money
from pricing.contracts.lines import on_lines

_LARGE = 0.2
_FEW_DRAWS = 100


def with_level_effect(
    quote: Quote, level: StartingLevel, priced_at: Callable[[str], Sequence[float]]
) -> Quote:
    """The quote and its layers, led by a warning where the level moves the price by over a fifth.

    `priced_at` gives each layer's technical premium from another level.
    """
    if level.name in (None, AVERAGE) or not (level.fall or _may_matter(quote, level)):
        return quote
    others = {name: priced_at(name) for name in ([AVERAGE, LATEST] if level.fall else [AVERAGE])}

    def marked(own: Quote, places: Sequence[int]) -> Quote:
        prices = {name: sum(each[at] for at in places) for name, each in others.items()}
        said = _remark(own, level, prices)
        warnings = [said, *(w for w in own.warnings if not _of_level(w))] if said else own.warnings
        return replace(own, premium_at_average_level=prices[AVERAGE], warnings=tuple(warnings))

    layers = tuple(marked(each, [at]) for at, each in enumerate(quote.layers))
    whole = replace(marked(quote, range(len(quote.contracts))), layers=layers)
    if any(map(_of_level, whole.warnings)):
        return whole
    moved = [warning for each in layers for warning in each.warnings if _of_level(warning)]
    return replace(whole, warnings=(*moved, *whole.warnings)) if moved else quote


def _may_matter(quote: Quote, level: StartingLevel) -> bool:
    """Above a retention on a sum of claims, a price moves by many times as much as the rate."""
    draws = min(quote.draws["premium"].size, _FEW_DRAWS)
    average = StartingLevel.of(level.source, AVERAGE).factors(draws)
    bunched = level.source.basis != "storms"  # More storms make more events, not larger ones.
    geared = any(each.annual.retention or (each.per_event and bunched) for each in quote.contracts)
    change = level.source.estimate(1 / average).mean - 1
    return abs(change) > (0.02 if geared else _LARGE / 2)


def _remark(quote: Quote, level: StartingLevel, prices: dict[str, float]) -> Remark | None:
    used, average = quote.technical_premium, prices[AVERAGE]
    if level.fall:
        said = (
            f"{level.fall} So the cover starts from {level.words}. The technical premium would be "
            f"{money(average)} with --level average, and {money(prices[LATEST])} with --level "
            "latest, which is right only if the fall is real."
        )
        return Remark(said, "level", share=prices[LATEST] / used - 1 if used else None)
    if not 0 < average < np.inf or abs(change := used / average - 1) <= _LARGE:
        return None
    moves = f"takes {-change:.0%} off" if change < 0 else f"adds {change:,.0%} to"
    whose = "the tower" if quote.layers else quote.title.partition(",")[0]
    said = (
        f"The latest level of the claim rate {moves} the technical premium of {whose}: it is "
        f"{money(used)}, against {money(average)} with --level average. {_evidence(quote, level)}"
    )
    return Remark(said, "level", share=change)


def _evidence(quote: Quote, level: StartingLevel) -> str:
    """Whether the claims that reach the cover moved as the smaller ones did.

    Both are counted since the level last crossed its average. Given their number, how many fall in
    that time is binomial, with the share of the exposure if nothing has changed.
    """
    claims, calendar = level.source.claims, level.source.fitted_calendar
    assert claims is not None and claims.amounts is not None and calendar is not None
    retention = min(each.per_claim.retention for each in quote.contracts)
    amounts = on_lines(quote.contracts, claims.amounts, claims.line_split)
    reaching = amounts * quote.money_factor > retention
    if reaching.all():
        return "Every claim that was fitted counts towards this cover."
    times, volumes = cells(level.source, 0.0, claims.years)
    levels = level_at(calendar, times)
    high = levels > np.average(levels, weights=volumes)
    crossed = times[high != high[-1]].max(initial=0.0) + times[0]
    since = float(np.clip(crossed, claims.years / 4, claims.years - min(1, claims.years / 4)))
    steady, recent = volumes[times > since].sum() / volumes.sum(), claims.times > since
    hits, total = int((recent & reaching).sum()), int(reaching.sum())
    if not total:
        return "No past claim reaches the cover, so none can show the same change."
    theirs, smaller = hits / total / steady, float(recent[~reaching].mean()) / steady
    shared = (theirs - 1) / (smaller - 1) if smaller != 1 else 1.0
    verdict = "the same" if shared > 0.8 else "part of that" if shared > 0.2 else "none of that"
    low, top = betaincinv(hits + 0.5, total - hits + 0.5, [0.05, 0.95]) / steady
    unsure = low < min(smaller, 1) and max(smaller, 1) < top
    return (
        f"Since {str(shifted(claims.start, since))[:7]}, claims below the retention came at "
        f"{smaller:.2f} times their average rate. The {total} that reach the cover show {verdict} "
        f"change, at {theirs:.2f} times theirs{', but are too few to be sure' * bool(unsure)}."
    )


def _of_level(warning: str) -> bool:
    return kind_of(warning) == "level"
