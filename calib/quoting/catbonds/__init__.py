"""Catastrophe bonds."""
