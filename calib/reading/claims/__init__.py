"""Claims, and how a file's rows become them. Importing `Claims` loads no reader."""

from calib.reading.claims.claims import Claims

__all__ = ["Claims"]
