"""Exact simulation of claim arrivals."""

from likelihoods.simulation.arrivals import quiet_state, simulate_arrivals, simulate_paths
from likelihoods.simulation.paths import MAX_CLAIMS, Paths

__all__ = ["MAX_CLAIMS", "Paths", "quiet_state", "simulate_arrivals", "simulate_paths"]
