"""Time warping on line: sample paths at other settings, built from the events of one system."""

from simulators.concurrent.warping.regularity import Regularity, regularity
from simulators.concurrent.warping.warp import TimeWarp

__all__ = ["Regularity", "TimeWarp", "regularity"]
