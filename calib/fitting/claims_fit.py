"""`calib.fit`, under its earlier place."""

from calib.fitting.specification import fit

__all__ = ["fit"]
