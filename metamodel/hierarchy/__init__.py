"""Feeding a coarse model from a detailed one, without reducing the detail to its mean."""
