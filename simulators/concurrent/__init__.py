"""Concurrent estimation: the runs of many parameter settings from one run's random numbers."""

from simulators.concurrent.warping import Regularity, TimeWarp, regularity

__all__ = ["Regularity", "TimeWarp", "regularity"]
