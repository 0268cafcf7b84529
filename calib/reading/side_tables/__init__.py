"""Tables that are read beside the claims: exposure, an index of prices, and covariates."""
