"""Likelihoods of short-rate models, for a history of the rate and for a yield curve."""
