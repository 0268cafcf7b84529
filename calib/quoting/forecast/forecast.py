"""What `simulate` simulates: the draws, the contract and the measure, from the start of cover."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.quoting.forecast.calendar_remarks import calendar_remarks
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.forecast.inception import cover_start
from calib.quoting.forecast.stress import forced_times
from calib.sources.source import Source
from calib.wording import figure
from likelihoods.errors import InputError
from likelihoods.observations import DAYS_PER_YEAR
from pricing.contracts import Contract
from pricing.esscher.measure import Esscher
from pricing.risk import Risks

_DEFAULT_START = np.datetime64("2000-01-01")
_LAST_DAY = np.datetime64("9999-12-31")


@dataclass(frozen=True, eq=False)
class Future:
    """`opening` is the moment of time 0, if dates are wanted."""

    risks: Risks
    tower: tuple[Contract, ...]
    esscher: Esscher | None
    forced: tuple[float, ...]
    opening: np.datetime64 | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def future_of(
    source: Source,
    tower: Sequence[Contract],
    horizon: float,
    *,
    dated: bool,
    start: str | datetime.date | None,
    inception: object,
    esscher: Esscher | str | None,
    stress: object,
    draws: int,
    seed: int,
    history: bool,
) -> Future:
    """The arguments are those of `simulate`. A `history` stays in the money of its first year."""
    tower, notes = suited_to(source.claims, tower)
    first_day = _first_day(source, start, inception)
    if dated and inception is None:
        source = source.dated_at(first_day)
    source, cover = cover_start(source, inception, 1.0 if history else horizon)
    opening = None
    if dated:
        opening = first_day if cover.moment is None else cover.moment
        if horizon * DAYS_PER_YEAR > (_LAST_DAY - opening.astype("M8[D]")).astype(int):
            raise InputError("dates cannot pass the year 9999: simulate times, or fewer years")
    risks = source.risks(draws)
    said, warnings = calendar_remarks(source, risks, cover.years + horizon)
    risks, notes = cover.risks(risks, seed), notes + said
    if tower:
        _ = risks.sizes
    if cover.money != 1:
        notes.append(f"Sizes are {figure(cover.money)} times the fitted ones, for inflation.")
    forced = forced_times(stress, cover.moment if opening is None else opening, horizon)
    if not all(0 <= time <= horizon for time in forced):
        raise InputError(f"a forced claim must fall between 0 and {horizon:g} years")
    measure = _measure(esscher, risks, tower, notes)
    remarks = tuple(notes), (*source.warnings, *warnings)
    return Future(risks, tower, measure, forced, opening, *remarks)


def _first_day(source: Source, start: object, inception: object) -> np.datetime64:
    if start is None:
        return _DEFAULT_START
    if source.origin is not None:
        raise InputError(
            "this source has dates of its own and goes on from them, so leave out --start. To "
            "begin later, give --inception"
        )
    if inception is not None:
        raise InputError("give --start or --inception, not both")
    try:
        return np.datetime64(datetime.date.fromisoformat(str(start)[:10]))
    except ValueError:
        raise InputError(f"cannot read the start {start!r}: write it as 2025-01-01") from None


def _measure(
    esscher: Esscher | str | None, risks: Risks, tower: Sequence[Contract], notes: list[str]
) -> Esscher | None:
    """The measure that prices the tower: heavy tails are tilted only up to its top."""
    if esscher is None:
        return None
    esscher = Esscher.parse(esscher) if isinstance(esscher, str) else esscher
    if not isinstance(esscher, Esscher):
        raise InputError(f"esscher must be text or an Esscher, not {esscher!r}")
    notes.append(f"The claims follow the Esscher measure ({esscher.form} form).")
    top = max((each.claim_cap for each in tower), default=math.inf)
    if not esscher.nu or esscher.cap is not None or math.isinf(top):
        return esscher
    if all(law.tilt_limit for law in risks.sizes):
        return esscher
    notes.append(f"The sizes are heavy-tailed, so the measure tilts claims capped at {top:g}.")
    return replace(esscher, cap=top)
