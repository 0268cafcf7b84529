"""Processes whose intensity the earlier claims fix: Poisson, Hawkes and the power law."""
