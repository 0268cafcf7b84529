"""The error that bad input raises, under the name by which users catch it."""

from likelihoods.errors import InputError

__all__ = ["InputError"]
