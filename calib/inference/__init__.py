"""Fitting: priors, the optimiser, the PyMC adapter, diagnostics and the choice of model."""
