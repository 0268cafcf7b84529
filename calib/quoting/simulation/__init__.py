"""Simulated claims, loss tables and paths."""
