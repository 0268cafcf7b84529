"""Interest rates, and how they are read. Importing these classes loads no reader."""

from calib.reading.rates.series import Curve, History, Rates

__all__ = ["Curve", "History", "Rates"]
