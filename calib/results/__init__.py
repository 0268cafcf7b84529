"""Fits, estimates, and the files that hold them."""
