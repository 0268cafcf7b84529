"""The generalised stop-loss."""
