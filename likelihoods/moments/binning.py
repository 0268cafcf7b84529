"""Counts in bins, and the calendar factor across them."""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.calendar import Calendar, calendar_weights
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

    @classmethod
    def of(cls, bins: Bins, calendar: Calendar) -> "BinDesign":
        cuts = np.union1d(calendar.panels(bins.end), bins.edges)
        rows = calendar.quadrature(cuts)
        panel_owners = np.searchsorted(bins.edges, cuts[:-1], side="right") - 1
        design = cls(rows, np.repeat(panel_owners, len(rows) // panel_owners.size))
        longest_level = 1.01 * DAY if "weekday" in calendar.terms else 8.01 * DAY
        if calendar.terms and np.median(np.diff(bins.edges)) > longest_level:
            return design
        # Across so short a bin w hardly moves, and one row will do.
        merged = np.column_stack(design.averages(np.zeros(len(calendar.names))))
        return cls(merged, np.arange(bins.counts.size))

    def averages(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """∫w over each bin, and the w-weighted mean of each basis function there."""
        weights = calendar_weights(self.rows, coefficients)
        totals = np.bincount(self.owners, weights)
        sums = np.empty((totals.size, coefficients.size))
        for column, values in enumerate(self.rows.T[1:]):
            sums[:, column] = np.bincount(self.owners, weights * values)
        return totals, sums / np.where(totals > 0, totals, 1.0)[:, None]

    def regress(self, counts: FloatArray) -> FloatArray:
        """The coefficients of a Poisson regression with a free level, by Fisher scoring."""
        coefficients = np.zeros(self.rows.shape[1] - 1)
        if np.any(counts[self.averages(coefficients)[0] <= 0]):
            raise InputError("there are claims in a period whose exposure is 0")
        reach = np.abs(self.rows[:, 1:]).max(axis=0)
        ridge = _RIDGE * np.maximum(reach, 1e-3) ** 2
        for _ in range(100 if coefficients.size else 0):
            totals, basis = self.averages(coefficients)
            shares = totals / totals.sum()
            centred = basis - shares @ basis
            information = counts.sum() * (centred.T * shares) @ centred + np.diag(ridge)
            step = np.linalg.solve(information, counts @ centred - ridge * coefficients)
            largest = np.abs(step * reach).max()
            coefficients += step / max(1.0, largest)
            if largest < 1e-9:
                break
        return coefficients


def fitted_calendar(bins: Bins, calendar: Calendar) -> Calendar:
    """`calendar` with the coefficients that best explain the mean of the counts."""
    return calendar.with_coefficients(BinDesign.of(bins, calendar).regress(bins.counts))
