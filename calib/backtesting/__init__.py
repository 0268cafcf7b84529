"""Refit on growing windows, forecast the next period, and score against today's methods."""
