"""The calendar factor, and the terms that make it up."""

from likelihoods.calendar.covariates import Covariates
from likelihoods.calendar.exposure import Exposure
from likelihoods.calendar.factor import FLAT, Calendar
from likelihoods.calendar.formulas import TERMS, WEEKDAYS
from likelihoods.calendar.level import MOVING_YEARS, Level
from likelihoods.calendar.term import DataTerm, Term
from likelihoods.calendar.weights import calendar_gradient, calendar_weights

__all__ = [
    "FLAT",
    "MOVING_YEARS",
    "TERMS",
    "WEEKDAYS",
    "Calendar",
    "Covariates",
    "DataTerm",
    "Exposure",
    "Level",
    "Term",
    "calendar_gradient",
    "calendar_weights",
]
