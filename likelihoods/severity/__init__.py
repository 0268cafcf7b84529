"""The laws of claim sizes, each registered once, by its name in model files."""

from likelihoods.severity.averaged import Averaged
from likelihoods.severity.gamma import Exponential, Gamma
from likelihoods.severity.law import Severity
from likelihoods.severity.limited import Limited
from likelihoods.severity.lognormal import Lognormal
from likelihoods.severity.markov import MarkovSizes
from likelihoods.severity.pareto import Gpd
from likelihoods.severity.single_pareto import Pareto
from likelihoods.severity.spliced import Spliced
from likelihoods.severity.weibull import Weibull

FAMILIES: dict[str, type[Severity]] = {
    law.family: law
    for law in (Exponential, Gamma, Weibull, Lognormal, Gpd, Pareto, Spliced, MarkovSizes, Averaged)
}

__all__ = [
    "FAMILIES",
    "Averaged",
    "Exponential",
    "Gamma",
    "Gpd",
    "Limited",
    "Lognormal",
    "MarkovSizes",
    "Pareto",
    "Severity",
    "Spliced",
    "Weibull",
]
