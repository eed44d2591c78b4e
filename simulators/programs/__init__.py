"""Sample paths as linear programs: bottlenecks, slopes from duals, and what-if answers."""

from simulators.programs.linear import LinearProgram
from simulators.programs.sample_path.program import SamplePathProgram
from simulators.programs.single_server import QueueProgram
from simulators.programs.tandem import TandemProgram

__all__ = ["LinearProgram", "QueueProgram", "SamplePathProgram", "TandemProgram"]
