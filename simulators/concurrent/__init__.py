"""Concurrent estimation: the runs of many parameter settings from one run's random numbers."""
