"""The payment pattern and the index clause of a price, and what they come to for each layer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.remark import Remark
from calib.wording import percent
from likelihoods.checks import number
from likelihoods.errors import InputError
from pricing.contracts import WHOLE, Contract
from pricing.contracts.index_clause import IndexClause
from pricing.contracts.payments import PaymentPattern

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from pricing.losses.deferred import Deferred


@dataclass(frozen=True)
class Payments:
    """When a cover pays: the `shares` of its expected loss that fall 0, 1, 2… years after a claim.

    `pattern` has those of the claims themselves. `index_factor` is what an index clause multiplies
    retention and limit by, and `discount` what the pattern multiplies the present value by.
    """

    pattern: tuple[float, ...]
    shares: tuple[float, ...]
    index_factor: float
    discount: float

    @classmethod
    def of(cls, valued: Deferred) -> list[Payments]:
        """Those of each layer, and last of the whole tower."""
        places = range(len(tower := valued.at_once.tower))
        figures = np.array([[*valued.yearly(at), valued.worth(at)] for at in places])
        weights = np.array([valued.at_once.expected(at).mean.mean() for at in places])
        whole = np.average(figures, 0, weights if 0 < weights.sum() < math.inf else None)
        return [
            cls(valued.pattern.shares, tuple(shares), tower[0].index_factor, worth)
            for *shares, worth in (*figures.tolist(), whole.tolist())
        ]

    @property
    def mean_term(self) -> float:
        """The mean years from a claim to the cover's payment."""
        return float(np.arange(len(self.shares)) @ self.shares)

    def to_dict(self) -> dict[str, Any]:
        lists = {"pattern": list(self.pattern), "shares": list(self.shares)}
        return vars(self) | lists | {"mean_term": self.mean_term}


@dataclass(frozen=True)
class PaymentTerms:
    """The pattern, if claims are not paid at once, and the factor of any index clause."""

    pattern: PaymentPattern | None = None
    index_factor: float = 1.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        claims: Claims | None,
        tower: Sequence[Contract],
        horizon: float,
        payment_pattern: Any = None,
        index_clause: IndexClause | str | None = None,
        clause_inflation: float | None = None,
    ) -> PaymentTerms:
        """From the keywords of `calib.price`."""
        pattern, notes = _pattern(claims, payment_pattern)
        if index_clause is None:
            if clause_inflation is not None:
                raise InputError("--clause-inflation goes with --index-clause")
            return cls(pattern, notes=notes)
        clause = IndexClause.parse(index_clause) if isinstance(index_clause, str) else index_clause
        if not isinstance(clause, IndexClause):
            raise InputError(f'the index clause must be text, such as "full", not {clause!r}')
        if pattern is None:
            raise InputError(
                "an index clause depends on when claims are paid: give --payment-pattern, as in "
                "0.2,0.5,0.3"
            )
        if any(each.occurrence == WHOLE for each in tower):
            raise InputError("an index clause moves a layer --per-claim or --per-event: give one")
        inflation = _inflation(claims, clause_inflation)
        factor, pattern = clause.over_cover(pattern, inflation, horizon)
        factor = round(factor, 4)  # The indexed layers are shown in places.
        note = (
            f"At {percent(inflation)} a year from inception, the {clause} multiplies retention and "
            f"limit by {factor:g}, in the forecast and the past alike. Aggregate terms are "
            "not indexed."
        )
        return cls(pattern, factor, (*notes, Remark(note, "index_clause")))

    @property
    def years(self) -> float:
        """How long after the cover ends its last payment may come."""
        return float(self.pattern.lags[-1]) if self.pattern else 0.0


def _pattern(claims: Claims | None, given: Any) -> tuple[PaymentPattern | None, tuple[str, ...]]:
    if given is None and not (claims is not None and claims.is_developed):
        return None, ()
    if not (given is None or isinstance(given, str)):
        return given if isinstance(given, PaymentPattern) else PaymentPattern(given), ()
    if given is not None and given.strip().lower() != "paid":
        return None if given.strip().lower() == "none" else PaymentPattern.parse(given), ()
    from calib.fitting.development.pattern import estimated_pattern

    if pattern := claims is not None and estimated_pattern(claims):
        note = (
            f"By the file's paid amounts, claims are paid over {len(pattern.shares)} years, "
            f"after {pattern.lags @ pattern.shares:.1f} on average. --payment-pattern sets it."
        )
        return pattern, (Remark(note, "payment_pattern"),)
    if given is None:
        return None, ()
    raise InputError(
        "a payment pattern can be estimated only from a fit to claims with paid amounts at several "
        "yearly valuations: give the shares, as in --payment-pattern 0.2,0.5,0.3"
    )


def _inflation(claims: Claims | None, given: float | None) -> float:
    if given is not None:
        return number("--clause-inflation, a decimal,", given, above=-0.5, below=1)
    if claims is None or claims.index is None:
        raise InputError("give the yearly growth of the clause's index, as --clause-inflation 0.04")
    return math.expm1(claims.index.growth)
