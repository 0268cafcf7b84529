"""Many portfolios: a fit for each segment of a claims file, on local cores or on a cluster."""
