"""The `metamodel` command: a thin layer over the Python API."""

from metamodel.cli.commands import main

__all__ = ["main"]
