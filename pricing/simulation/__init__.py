"""Future claims by simulation, where no transform serves."""
