"""Fitting how large claims are."""
