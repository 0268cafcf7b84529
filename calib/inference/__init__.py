"""The engine, which knows no model: priors, densities, optimiser, samplers and the Op."""
