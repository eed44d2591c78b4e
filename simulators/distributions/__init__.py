"""Lifetime distributions with pathwise derivatives, for Python and for compiled code."""

from simulators.distributions.base import Distribution, Sample, tabulate
from simulators.distributions.lifetimes import SourceTable, fill_lifetimes
from simulators.distributions.spelling import FAMILIES, distribution, read_spelling

__all__ = [
    "FAMILIES",
    "Distribution",
    "Sample",
    "SourceTable",
    "distribution",
    "fill_lifetimes",
    "read_spelling",
    "tabulate",
]
