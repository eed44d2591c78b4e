"""Ways to get slopes from a run."""
