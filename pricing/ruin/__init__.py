"""Ruin of a surplus u + c·t − (claims up to t), where u is the capital and c the premium rate."""
