"""Derivative backpropagation: perceptrons trained on values and slopes."""
