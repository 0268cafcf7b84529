"""The laws of claim sizes, each registered once, by its name in model files."""

from likelihoods.severity.gamma import Exponential, Gamma
from likelihoods.severity.law import Severity
from likelihoods.severity.lognormal import Lognormal
from likelihoods.severity.markov import MarkovSizes
from likelihoods.severity.pareto import Gpd
from likelihoods.severity.spliced import Spliced
from likelihoods.severity.weibull import Weibull

FAMILIES: dict[str, type[Severity]] = {
    law.family: law for law in (Exponential, Gamma, Weibull, Lognormal, Gpd, Spliced, MarkovSizes)
}

__all__ = [
    "FAMILIES",
    "Exponential",
    "Gamma",
    "Gpd",
    "Lognormal",
    "MarkovSizes",
    "Severity",
    "Spliced",
    "Weibull",
]
