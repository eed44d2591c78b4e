"""Carrying a simulator to another process or machine, as it is here and now."""
