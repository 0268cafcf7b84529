"""From claims as they stand to sets of ultimates, by whichever means the user has given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np

from calib.fitting.development.resampling import Donors
from calib.fitting.development.sets import typical_first
from calib.fitting.development.steps import SLACK, OpenClaims, Steps, developing, whole_years
from calib.reading.claims.claims import Claims
from calib.reading.claims.valuations import OF_VALUATIONS, Valuations
from calib.remark import Remark, kind_of
from calib.sources.fit import Development
from calib.wording import money, percent
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_FEWEST_STEPS = 30
_MOST_SETS, _FEWEST_SETS, _CELLS = 200, 50, 2_000_000
_FACTOR_ERROR = 0.25
"""The standard error of a given factor's logarithm, as a share of that."""
_KIND = "development"

Method = Callable[[OpenClaims, int, np.random.Generator], FloatArray]
_FEWEST_LATE, _LISTED_EARLY = 5, 0.02


@dataclass(frozen=True)
class DevelopmentOptions:
    """The keywords of `calib.fit` that say how open claims are developed."""

    develop: bool | None = None
    development_factors: Any = None
    development_spread: float | None = None
    development_from: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.develop, bool | np.bool_ | None):
            raise InputError(f"develop must be True, False or None, not {self.develop!r}")
        given = [self.development_factors is not None, self.development_from is not None]
        if sum(given) + (self.develop is not None and not self.develop) > 1:
            raise InputError(
                "give one of --no-develop, --development-factors and --development-from"
            )
        if self.development_spread is not None and not given[0]:
            raise InputError("--development-spread goes with --development-factors")

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """Those of these keywords that are about development."""
        return cls(**{each.name: keywords.get(each.name) for each in fields(cls)})

    @property
    def outside(self) -> bool:
        """Whether the development comes from outside the claims' own file."""
        return self.development_factors is not None or self.development_from is not None


def developed(claims: Claims, options: DevelopmentOptions) -> Claims:
    """The claims with sets of ultimates, and with the amounts of the most typical set.

    Claims that have been developed stay as they are, unless `options` say otherwise.
    """
    declined = options.develop is not None and not options.develop
    if claims.is_developed and not (declined or options.outside):
        return claims
    claims = _as_reported(claims)
    valued, insisted = claims.valuations, options.outside or options.develop
    if valued is None and insisted:
        raise InputError(
            "these claims cannot be developed: that takes each claim's amount, and its status "
            "(--status-column) or several valuations. Claims added up by event have neither"
        )
    if valued is None or declined:
        return claims
    if not developing(valued).any():
        return _noted(claims, "No claim is open, so none is developed.") if insisted else claims
    # A fixed seed, so that every model and every seed is fitted to the same claims.
    rng = np.random.default_rng(0)
    if (found := _method(claims, options, rng)) is None:
        return claims
    method, how = found
    claims = _as_listed(claims)
    assert claims.valuations is not None
    sets = typical_first(_ultimates(claims.valuations, method, rng), claims)
    nominal = (sets / claims.valuations.factors).T.copy()
    claims = replace(claims, valuations=replace(claims.valuations, ultimates=nominal))
    return _noted(claims.revalued(claims.ultimates[0]), Remark(how, _KIND))


def projected(valued: Valuations, years: int) -> FloatArray | None:
    """Sets of restated amounts for `years` on, or None if the valuations are too few."""
    if len(steps := Steps.of(valued)) < _FEWEST_STEPS:
        return None
    rng = np.random.default_rng(0)
    return _ultimates(valued, partial(Donors.of(steps, rng).ultimates, years=years), rng)


def with_account(claims: Claims) -> Claims:
    """The claims, with a note of what development added above their threshold."""
    if (added := Development.of(claims)) is None:
        return claims
    ultimate, change = added.ultimate, added.ultimate.mean / (added.reported or math.nan) - 1
    note = (
        f"Development takes the known claims above the threshold from {money(added.reported)} to "
        f"{money(ultimate.mean)} (90% interval {money(ultimate.q05)} to {money(ultimate.q95)}). "
        "--no-develop takes them as they stand."
    )
    kept = [each for each in claims.notes if kind_of(each) != "ultimate"]
    return replace(claims, notes=(*kept, Remark(note, "ultimate", share=change)))


def _as_reported(claims: Claims) -> Claims:
    if not claims.is_developed:
        return claims
    notes = [each for each in claims.notes if kind_of(each) not in (_KIND, "ultimate")]
    return replace(claims.as_reported(), notes=tuple(notes))


def _noted(claims: Claims, note: str) -> Claims:
    return replace(claims, notes=(*claims.notes, note))


def _method(
    claims: Claims, options: DevelopmentOptions, rng: np.random.Generator
) -> tuple[Method, str] | None:
    """What develops the claims, and that in words, or None if the file has too few valuations."""
    if options.development_factors is not None:
        from calib.fitting.development.factors import read_factors

        factors, spreads = read_factors(options.development_factors, options.development_spread)
        listed = ", ".join(f"{each:.3g}" for each in factors)
        return partial(_by_factors, factors, spreads), (
            f"Open claims in their first, second… year are developed by factors of {listed} to "
            f"ultimate, with a spread of {percent(spreads[0])} at first. Closed ones are not."
        )
    lender = claims if options.development_from is None else options.development_from
    if not isinstance(lender, Claims):
        from calib.reading.claims.claims_file import read_claims

        lender = read_claims(lender)
    valued = lender.valuations and _as_listed(lender).valuations
    if valued and claims.index and not lender.index:
        since = lender.years + 0.5 - valued.times
        valued = replace(valued, factors=np.exp(claims.index.growth * since))
    steps = Steps.of(valued) if valued else None
    if steps is None or len(steps) < _FEWEST_STEPS:
        if not (options.outside or options.develop):
            return None
        raise InputError(
            f"{lender.name} shows an open claim a year later only {len(steps or ())} times, and "
            f"development needs {_FEWEST_STEPS}: give --development-factors, or --development-from "
            "a file with more valuations"
        )
    whose = "this file" if lender is claims else lender.name
    how = (
        f"Each open claim is developed as claims of its age and size moved in {whose}, which shows "
        f"{len(steps):,} yearly steps, up to year {steps.age.max() + 2}. The amounts that are "
        "fitted for open claims are simulated ultimates."
    )
    if lender is not claims:  # Another book's trend is not this one's.
        steps = replace(steps, occurred=np.zeros(len(steps)))
    return Donors.of(steps, rng).ultimates, how


def _ultimates(valued: Valuations, method: Method, rng: np.random.Generator) -> FloatArray:
    """Every claim's restated ultimate, as (set, claim)."""
    amounts, live = np.maximum(valued.reported_amounts, 0.0), developing(valued)
    limits = valued.factors * (np.inf if valued.limits is None else valued.limits)
    ages = whole_years(valued.ages[valued.latest])
    count = int(np.clip(_CELLS // amounts.size, _FEWEST_SETS, _MOST_SETS))
    sets = np.tile(amounts, (count, 1))
    sets[:, live] = method(
        OpenClaims(valued.times[live], ages[live], amounts[live], limits[live]), count, rng
    )
    return np.minimum(sets, limits)


def _by_factors(
    factors: FloatArray,
    spreads: FloatArray,
    claims: OpenClaims,
    sets: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Lognormal multiples with these means. Each set also draws an error that all factors share."""
    at = np.minimum(claims.age, factors.size - 1)
    own, shared = np.sqrt(np.log1p(spreads[at] ** 2)), _FACTOR_ERROR * np.log(factors[at])
    logs = own * rng.standard_normal((sets, at.size)) + shared * rng.standard_normal((sets, 1))
    return claims.amounts * factors[at] * np.exp(logs - (own**2 + shared**2) / 2)


def _as_listed(claims: Claims) -> Claims:
    """The claims, each known only from the valuation at which it first belonged in the file.

    A claim that was missing from earlier valuations was reported late, whatever its report date.
    So it counts as developing or as late, and never both.
    """
    assert claims.valuations is not None
    dates = np.unique(claims.valuations.valued)
    valued = _without_hindsight(claims.valuations)
    came = valued.times if valued.reported is None else valued.reported
    entered = valued.valued[np.diff(valued.claim, prepend=-1) > 0]
    could_have = dates[np.minimum(dates.searchsorted(came), dates.size - 1)]
    missed = np.floor(entered - came - 1e-3) * (entered - could_have > 1 - SLACK)
    if np.count_nonzero(missed) < _FEWEST_LATE:
        return replace(claims, valuations=valued)
    valued = replace(valued, reported=came + missed)
    note = (
        f"{np.count_nonzero(missed):,} claims entered the file a valuation or more after they "
        "could have, and count as reported then. Others like them are allowed for as unreported."
    )
    return replace(
        claims,
        valuations=valued,
        reported=(came + missed)[claims.history],
        valuation=claims.valuation or max(claims.years, float(dates[-1])),
        notes=(*claims.notes, note),
    )


def _without_hindsight(valued: Valuations) -> Valuations:
    """Drop a claim's valuations from before it reached the least amount that every claim has.

    A list of large claims shows the early values of those that grew, and not of those that did
    not. As donors they would all rise, and the claims that are yet to grow are not in the file.
    """
    firsts = np.flatnonzero(np.diff(valued.claim, prepend=-1))
    entry = np.maximum.reduceat(valued.incurred, firsts).min()
    reached = np.cumsum(valued.incurred >= entry)
    kept = reached > np.append(0, reached)[firsts][valued.claim]
    if np.mean(~kept[firsts]) < _LISTED_EARLY:
        return valued
    return replace(valued, **{k: each[kept] for k, each in valued.arrays(*OF_VALUATIONS).items()})
