"""Exact likelihoods through the chain of pending claims. See docs/likelihoods.md."""

from likelihoods.pending.chain import Chain

__all__ = ["Chain"]
