"""Lifetime distributions with pathwise derivatives, for Python and for compiled code."""
