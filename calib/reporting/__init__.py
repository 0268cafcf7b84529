"""The report: one self-contained HTML page that an actuary can hand to an underwriter."""

from calib.reporting.assembly import report

__all__ = ["report"]
