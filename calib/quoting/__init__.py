"""Prices from a fit or a model file, summarised over draws and with their warnings."""
