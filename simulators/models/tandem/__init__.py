"""Single-server stages in series."""
