"""Fitting an account of several lines: their shares, their sizes, and what links them."""
