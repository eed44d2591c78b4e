"""Queueing networks, described without code."""
