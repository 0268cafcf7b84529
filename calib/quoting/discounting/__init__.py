"""Today's curve and the draws of a rate model, for whatever is discounted."""
