"""Counts in bins, and the calendar factor across them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from likelihoods.calendar import Calendar, Level, calendar_weights
from likelihoods.calendar.weights import basis_functions
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY, Bins, Observed

_MOST_BINS = 16_384
# Keeps a coefficient finite when, say, no claim falls on a Sunday.
_RIDGE = 0.1


def as_bins(observed: Observed) -> Bins:
    """Counts as they are, or exact times counted in bins of 2^k days, two to four to a claim."""
    if isinstance(observed, Bins):
        return observed
    most = min(max(4 * observed.claims, 64), _MOST_BINS)
    width = DAY * 2.0 ** math.ceil(math.log2(observed.end / most / DAY))
    edges = np.append(np.arange(round(observed.end / width)) * width, observed.end)
    return Bins(observed.counts_between(edges), edges)


@dataclass(frozen=True, eq=False)
class BinDesign:
    """Rows for `calendar_weights`. Those with `owners == i` add up to ∫w over bin i."""

    rows: FloatArray
    owners: IntArray
    calendar: Calendar

    @classmethod
    def of(cls, bins: Bins, calendar: Calendar) -> "BinDesign":
        smooth = calendar.panels if "season" in calendar.terms else calendar.breaks
        cuts = np.union1d(smooth(bins.end), bins.edges)
        rows = calendar.quadrature(cuts)
        panel_owners = np.searchsorted(bins.edges, cuts[:-1], side="right") - 1
        design = cls(rows, np.repeat(panel_owners, len(rows) // panel_owners.size), calendar)
        longest_level = 1.01 * DAY if "weekday" in calendar.terms else 8.01 * DAY
        if calendar.terms and np.median(np.diff(bins.edges)) > longest_level:
            return design
        # Across so short a bin w hardly moves, and one row will do.
        merged = np.column_stack(design._means(rows[:, 0], rows[:, 1:]))
        return cls(merged, np.arange(bins.counts.size), calendar)

    def averages(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """∫w over each bin, and the w-weighted mean of each basis function there."""
        return self._means(calendar_weights(self.rows, coefficients), self._functions)

    @cached_property
    def _functions(self) -> FloatArray:
        return basis_functions(self.rows, len(self.calendar.names))

    def _means(self, weights: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        totals = np.bincount(self.owners, weights)
        sums = np.empty((totals.size, columns.shape[1]))
        for column, values in enumerate(columns.T):
            sums[:, column] = np.bincount(self.owners, weights * values)
        return totals, sums / np.where(totals > 0, totals, 1.0)[:, None]

    def regress(self, counts: FloatArray, level_sd: float = 1.0) -> FloatArray:
        """The coefficients of a Poisson regression with a free rate, by Fisher scoring.

        A level is smoothed as a walk with this `level_sd` would be.
        """
        coefficients = np.zeros(len(self.calendar.names))
        if np.any(counts[self.averages(coefficients)[0] <= 0]):
            raise InputError("there are claims in a period whose exposure is 0")
        reach = np.abs(self._functions).max(axis=0)
        ridge = np.diag(_RIDGE * np.where(reach > 0, reach, 1.0) ** 2)
        if self.calendar.terms and isinstance(level := self.calendar.parts[-1], Level):
            moves = np.diff(np.eye(level.gaps + 1, level.gaps), axis=0) / level_sd
            ridge[-level.gaps :, -level.gaps :] = moves.T @ moves / level.spacing
        for _ in range(100 if coefficients.size else 0):
            totals, basis = self.averages(coefficients)
            shares = totals / totals.sum()
            centred = basis - shares @ basis
            information = counts.sum() * (centred.T * shares) @ centred + ridge
            step = np.linalg.solve(information, counts @ centred - ridge @ coefficients)
            largest = np.abs(step * reach).max()
            coefficients += step / max(1.0, largest)
            if largest < 1e-9:
                break
        return coefficients


def fitted_calendar(bins: Bins, calendar: Calendar) -> Calendar:
    """`calendar` with the coefficients that best explain the mean of the counts."""
    return calendar.with_coefficients(BinDesign.of(bins, calendar).regress(bins.counts))
