from likelihoods.severity.law import Severity

__all__ = ["Severity"]
