"""What a cascade's signals read at the training points: values, tangents and secants.

A reading is linear in the signal, so the output's readings are the output weights times these. A
*label* is one column at one point. Labels are ordered by column, and within it by point.
"""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from metamodel.networks.cascade import Cascade
from metamodel.training.averages import Averages

_MOST_ENTRIES = 60_000_000  # held at once, whatever the size of the data


class Signals:
    """Frozen units never change their readings, so these are kept if they fit in memory."""

    def __init__(self, averages: Averages, members: int, most_units: int) -> None:
        self.columns = np.flatnonzero(averages.count.any(axis=0))
        """Those of the labels that any point has. The value comes first."""
        slopes = self.columns[1:] - 1
        points, inputs = averages.x.shape
        self._x = torch.tensor(averages.x.T)
        self._step = torch.tensor(averages.step[:, slopes].T)
        self._directions = torch.eye(inputs, dtype=torch.float64)[:, slopes]
        self._shape = (members, 1 + inputs + most_units, len(self.columns))
        self._chunk = max(_MOST_ENTRIES // int(np.prod(self._shape)), 1)
        self._kept = self._of_inputs(slice(None)) if points <= self._chunk else None
        self._kept_units = 0

    def chunks(self) -> Iterator[slice]:
        return (slice(at, at + self._chunk) for at in range(0, self._x.shape[1], self._chunk))

    def steps(self, rows: slice | Tensor) -> Tensor:
        """(slope columns, rows): the step of each secant, and 0 for a tangent."""
        return self._step[:, rows]

    def read(self, network: Cascade, rows: slice | Tensor) -> Tensor:
        """(members, signals, columns, rows)."""
        signals = 1 + network.inputs + network.units
        if self._kept is None:
            return _fill(self._of_inputs(rows), network, 0, self.steps(rows))[:, :signals]
        _fill(self._kept, network, self._kept_units, self._step)
        self._kept_units = network.units
        return self._kept[:, :signals, :, rows]

    def _of_inputs(self, rows: slice | Tensor) -> Tensor:
        x = self._x[:, rows]
        readings = x.new_empty(*self._shape, x.shape[1])
        readings[:, 0, 0], readings[:, 0, 1:] = 1, 0
        readings[:, 1 : 1 + len(x), 0] = x
        readings[:, 1 : 1 + len(x), 1:] = self._directions[:, :, None]
        return readings


def probe_values(network: Cascade, count: int, generator: torch.Generator) -> Tensor:
    """(members, signals, count) at random points of the ranges, most of them near an edge."""
    angles = torch.pi * torch.rand(network.inputs, count, generator=generator, dtype=torch.float64)
    readings = angles.new_ones(network.members, network.hidden.shape[2], 1, count)
    readings[:, 1 : 1 + network.inputs, 0] = angles.cos()
    return _fill(readings, network, 0, angles[:0])[:, :, 0]


def unit_readings(activate: Callable[[Tensor], Tensor], sums: Tensor, step: Tensor) -> Tensor:
    """A unit's readings from those of its weighted sum. Both are (..., columns, rows)."""
    if sums.shape[-2] == 1:
        return activate(sums)
    at, slopes = sums.split([1, len(step)], dim=-2)
    is_trained = sums.requires_grad
    with torch.enable_grad():
        at = at if is_trained else at.detach().requires_grad_()
        value = activate(at)
        (gain,) = torch.autograd.grad(value, at, torch.ones_like(at), create_graph=is_trained)
    value = value if is_trained else value.detach()
    onward = gain * slopes
    if step.any():
        secants = (activate(at + step * slopes) - value) / torch.where(step == 0, 1, step)
        onward = torch.where(step == 0, onward, secants)
    return torch.cat([value, onward], dim=-2)


def combine(weights: Tensor, readings: Tensor) -> Tensor:
    """(members, sums, signals) weights to (members, sums, columns, rows) readings."""
    return (weights @ readings.flatten(2)).unflatten(2, readings.shape[2:])


@torch.no_grad()
def _fill(readings: Tensor, network: Cascade, first_unit: int, step: Tensor) -> Tensor:
    for unit in range(first_unit, network.units):
        seen = 1 + network.inputs + unit
        sums = combine(network.hidden[:, unit, None, :seen], readings[:, :seen])
        readings[:, seen] = unit_readings(network.activate, sums, step)[:, 0]
    return readings
