"""Each model of claim arrivals as a PyMC distribution. See docs/pymc.md."""

from calib.distributions.models import (
    DynamicContagion,
    Hawkes,
    Poisson,
    PowerLaw,
    Regime,
    ShotNoise,
)

__all__ = ["DynamicContagion", "Hawkes", "Poisson", "PowerLaw", "Regime", "ShotNoise"]
