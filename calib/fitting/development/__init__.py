"""Open claims, developed to their ultimate cost before anything is fitted to them."""
