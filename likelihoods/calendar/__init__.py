"""The calendar factor, and the terms that make it up."""

from likelihoods.calendar.factor import FLAT, TERMS, WEEKDAYS, Calendar, Exposure
from likelihoods.calendar.weights import calendar_gradient, calendar_weights

__all__ = [
    "FLAT",
    "TERMS",
    "WEEKDAYS",
    "Calendar",
    "Exposure",
    "calendar_gradient",
    "calendar_weights",
]
