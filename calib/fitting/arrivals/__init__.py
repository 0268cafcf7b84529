"""Fitting when claims arrive."""
