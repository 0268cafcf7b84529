"""The models of claim arrivals, each registered once, by its name in model files."""

from likelihoods.lines.process import CrossExcitation, IndependentLines
from likelihoods.process import Process
from likelihoods.processes.contagion import DynamicContagion, ShotNoise
from likelihoods.processes.hawkes import Hawkes
from likelihoods.processes.poisson import Poisson
from likelihoods.processes.power_law import PowerLaw
from likelihoods.processes.regime import Regime
from likelihoods.processes.storms import Storms

PROCESSES: dict[str, type[Process]] = {
    process.model: process
    for process in (
        Poisson,
        Hawkes,
        ShotNoise,
        PowerLaw,
        DynamicContagion,
        Regime,
        Storms,
        CrossExcitation,
        IndependentLines,
    )
}
