"""Moved to `calib.reading.tables.text`."""

from calib.reading.tables.text import read_bytes

__all__ = ["read_bytes"]
