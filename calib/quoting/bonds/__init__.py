"""Default-free bonds."""
