"""The claims that happened, held against a cover and against the fitted model."""
