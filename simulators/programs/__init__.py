"""Sample paths as linear programs."""

from simulators.programs.linear import LinearProgram

__all__ = ["LinearProgram"]
