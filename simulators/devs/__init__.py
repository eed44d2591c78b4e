"""Parallel DEVS models, quantized signals, and their use in a study. See docs/devs.md."""

from simulators.devs.adapter import simulator
from simulators.devs.components import Atomic, Coupled
from simulators.devs.integrator import Integrator
from simulators.devs.quantizer import Quantizer
from simulators.devs.running import run

__all__ = ["Atomic", "Coupled", "Integrator", "Quantizer", "run", "simulator"]
