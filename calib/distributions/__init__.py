"""Each model of claim arrivals as a PyMC distribution. See docs/pymc.md."""

from calib.inference.pytensor_folder import ensure_pytensor_folder

ensure_pytensor_folder()

from calib.distributions.models import (  # noqa: E402
    CrossExcitation,
    DynamicContagion,
    Hawkes,
    Poisson,
    PowerLaw,
    Regime,
    ShotNoise,
)

__all__ = [
    "CrossExcitation",
    "DynamicContagion",
    "Hawkes",
    "Poisson",
    "PowerLaw",
    "Regime",
    "ShotNoise",
]
