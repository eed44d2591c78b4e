"""Concurrent estimation: the runs of many parameter settings from one run's random numbers."""

from simulators.concurrent.comparison import compare
from simulators.concurrent.warping.regularity import regularity
from simulators.concurrent.warping.warp import TimeWarp

__all__ = ["TimeWarp", "compare", "regularity"]
