"""The `metamodel` command: a thin layer over the Python API."""
