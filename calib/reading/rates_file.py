"""Moved to `calib.reading.rates.rates_file`."""

from calib.reading.rates.rates_file import read_rates

__all__ = ["read_rates"]
