"""Estimation from the moments of binned counts, at a cost that does not grow with the claims."""

from likelihoods.moments.binning import as_bins, fitted_calendar
from likelihoods.moments.limits import unidentified
from likelihoods.moments.quasi import quasi_likelihood

__all__ = ["as_bins", "fitted_calendar", "quasi_likelihood", "unidentified"]
