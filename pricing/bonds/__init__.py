"""Short-rate models, and the prices of bonds under them."""

from pricing.bonds.cir import Cir
from pricing.bonds.rate_model import RateModel
from pricing.bonds.vasicek import Vasicek

RATE_MODELS: dict[str, type[RateModel]] = {model.model: model for model in (Cir, Vasicek)}

__all__ = ["RATE_MODELS", "Cir", "RateModel", "Vasicek"]
