"""Single-server stages in series."""

from simulators.models.tandem.simulator import TandemLine

__all__ = ["TandemLine"]
