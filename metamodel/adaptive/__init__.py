"""Sampling in rounds, each of which puts its runs where the model needs them."""
