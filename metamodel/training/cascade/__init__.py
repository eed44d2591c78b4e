"""Cascade correlation: networks that grow one frozen unit at a time."""
