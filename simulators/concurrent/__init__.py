"""Concurrent estimation: the runs of many parameter settings from one run's random numbers."""

from simulators.concurrent.comparison import Comparison, compare
from simulators.concurrent.warping import Regularity, TimeWarp, regularity

__all__ = ["Comparison", "Regularity", "TimeWarp", "compare", "regularity"]
