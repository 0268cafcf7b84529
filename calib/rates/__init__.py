"""Fitting models of the short rate, to a history or to a yield curve."""
