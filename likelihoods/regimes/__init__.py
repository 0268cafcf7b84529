"""Likelihoods and filters for claims whose rates follow a hidden Markov chain."""
