"""Plain torch modules, from scaled inputs to scaled outputs. They know nothing of training."""
