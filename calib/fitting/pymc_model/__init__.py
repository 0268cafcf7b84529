"""A specification as a model of PyMC, and the way back from its draws to a fit."""
