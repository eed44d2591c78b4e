"""The standard clock and augmented system analysis, for models whose lifetimes are exponential."""
