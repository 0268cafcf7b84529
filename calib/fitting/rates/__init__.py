"""Fitting rate models to a history or a yield curve."""
