"""The models as they are fitted, and the choice among them."""
