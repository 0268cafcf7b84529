"""When cover starts, and the draws as they will stand then."""

from __future__ import annotations

import contextlib
import datetime
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from calib.reading.clock import shifted, years_since
from calib.sources.source import Source
from likelihoods.checks import number
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.transform.later_start import starting_later

if TYPE_CHECKING:
    from pricing.risk import Risks

_LATEST = 100.0


@dataclass(frozen=True)
class CoverStart:
    """Cover starts `years` after the source's own time 0, at `moment` if the source has dates.

    `money` turns the fitted sizes into the money of the cover's middle.
    """

    years: float = 0.0
    moment: np.datetime64 | None = None
    money: float = 1.0

    def risks(self, draws: Risks, seed: int = 0) -> Risks:
        """The draws with their state and calendar run on to the start, and their sizes scaled."""
        if self.years:
            moved = map_threads(lambda risk: starting_later(risk, self.years, seed=seed), draws)
            draws = draws.with_draws(moved)
        if self.money == 1 or not draws.has_sizes:
            return draws
        return draws.with_draws(replace(r, severity=r.sizes.scaled(self.money)) for r in draws)


def cover_start(source: Source, inception: object, horizon: float) -> tuple[Source, CoverStart]:
    """The start that `inception` names: a date, years after the end of the data, or None.

    A model file with no date of its own is given this one, so the source is returned too.
    """
    when = 0.0 if inception is None else date_or_years(inception, "inception")
    if isinstance(when, np.datetime64):
        source = source.dated_at(when)
        if (origin := source.origin) is None:
            raise InputError(
                "this source has no dates, so give the inception in years after the end of the "
                f"data, such as 0.5, not as {when}"
            )
        if when < origin:
            raise InputError(
                f"the inception {when} is before {origin}, from when the source forecasts. To "
                "price an earlier cover, fit only the claims before it, with --end"
                if source.claims is not None
                else f"the inception {when} is before the start of the model's calendar, {origin}"
            )
        when = float(years_since(origin, when))
    years = number("the years from the data to the inception", when, at_least=0, at_most=_LATEST)
    moment = None if source.origin is None else shifted(source.origin, years)
    claims = source.claims
    money = 1.0 if claims is None else claims.money_factor(claims.years + years + horizon / 2)
    return source, CoverStart(years, moment, 1.0 if abs(money - 1) < 1e-12 else money)  # type: ignore[arg-type]


def date_or_years(given: object, what: str) -> np.datetime64 | float:
    """A day, or a number of years, from a date, a number, or the text of either."""
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = float(given)
    if isinstance(given, Real):
        return number(f"the {what}", given)
    try:
        return np.datetime64(datetime.date.fromisoformat(str(given).strip()[:10]))
    except ValueError:
        raise InputError(
            f"cannot read the {what} {given!r}: give a date such as 2027-03-01, or a number of "
            "years such as 0.25"
        ) from None
