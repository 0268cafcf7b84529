"""The generating function of future claims, from the backward equation."""
