"""Simulators in plain Python whose means, and so whose true slopes, are known by construction."""

import numpy as np

from simulators import Runs, Simulator
from simulators.errors import RunError

UNIT_SQUARE = {"a": (0, 1), "b": (0, 1)}


class Toy(Simulator):
    """One output, y. `path(rng, **point)` gives a run's value, its IPA slopes and any scores."""

    name = "toy"
    settings = property(lambda self: {})
    outputs = ("y",)
    continuous_parameters = ("a", "b")

    def __init__(self, path, proven=lambda point: False):
        self.path, self.proven = path, proven
        self.log = []

    def is_integer(self, parameter):
        return parameter == "n"

    def check(self, point):
        pass

    def proves_ipa(self, point, output, parameter):
        return self.proven(point)

    def simulate(self, point, streams, slopes=(), scores=()):
        self.log += [(streams.purpose, point)] * len(streams.replications)
        runs = [self.path(streams.generator("all", r), **point) for r in streams.replications]
        values = np.array([[run[0]] for run in runs], float)
        ipa = np.array([[[run[1].get(name, np.nan) for name in slopes]] for run in runs], float)
        offered = [name for name in scores if len(runs[0]) > 2 and name in runs[0][2]]
        found = {name: np.array([run[2][name] for run in runs]) for name in offered}
        return Runs(self.outputs, tuple(slopes), values, ipa, found)


def smooth(rng, a, b, n=0):
    """Continuous in a and b, so IPA is unbiased."""
    noise = 1 + 0.05 * rng.normal()
    value = (1 + a + b**2 + 0.1 * n) * noise
    return value, {"a": noise, "b": 2 * b * noise}


def with_jumps(mean_of_jumps, size=0.002):
    """`smooth`, plus steps of a given size whose mean is `mean_of_jumps(a, b)`. IPA misses them."""

    def path(rng, a, b):
        value, slopes = smooth(rng, a, b)
        steps = np.floor(mean_of_jumps(a, b) / size + rng.random())
        return value + size * steps, slopes

    return path


def reshuffled(rng, a, b, n=0):
    """Any change redraws the noise, as with one stream for everything. IPA is still unbiased."""
    noise = np.random.default_rng([rng.integers(2**32), hash((a, b)) % 2**32]).normal()
    return 1 + a + b + 0.03 * noise, {"a": 1, "b": 1}


def threshold(rng, a, b):
    """Whether one exponential draw of mean 1 + a exceeds 1: the mean is exp(-1 / (1 + a))."""
    draw = rng.exponential()
    return float((1 + a) * draw > 1), {"a": 0, "b": 0}, {"a": (draw - 1) / (1 + a)}


def failing(where):
    def path(rng, a, b):
        if where(a, b):
            raise RunError("Station press is deadlocked.")
        return smooth(rng, a, b)

    return path
