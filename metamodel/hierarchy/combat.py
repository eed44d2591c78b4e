"""Coarse models of combat: Lanchester's equations, and ATCAL's attrition equation.

Given tensors they return tensors, so autograd can follow them. Otherwise they return NumPy.
"""

from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from metamodel.data.arrays import as_floats
from metamodel.errors import InputError
from metamodel.hierarchy.autograd import jacobian
from simulators.arrays import Floats

__all__ = ["atcal", "atcal_derivatives", "lanchester", "lanchester_sensitivities"]

_LONGEST = 18.0
"""In units of 1/√(θc). By then a battle is over, unless its sides are equal to within rounding."""


def lanchester(
    blue: Any, red: Any, blue_rate: Any, red_rate: Any, time: Any = np.inf
) -> dict[str, Any]:
    """`blue` and `red` at a time, where blue′ = −red_rate·red and red′ = −blue_rate·blue.

    The battle stops when a side reaches 0, and by default it is fought to that end.
    The arguments broadcast against each other.
    """
    given = {"blue": blue, "red": red, "blue_rate": blue_rate, "red_rate": red_rate, "time": time}
    tensors = [_read(value, name, may_be_endless=name == "time") for name, value in given.items()]
    try:
        b, r, c, theta, t = torch.broadcast_tensors(*tensors)
    except RuntimeError:
        shapes = ", ".join(f"{k} {tuple(v.shape)}" for k, v in zip(given, tensors, strict=True))
        raise InputError(f"These shapes do not broadcast: {shapes}. Add an axis to time.") from None
    t = torch.minimum(t, _LONGEST / (theta * c).clamp(min=1e-60).sqrt())
    cosh, sinh_ratio = _hyperbolic(theta * c * t**2)
    blue_now = b * cosh - theta * r * t * sinh_ratio
    red_now = r * cosh - c * b * t * sinh_ratio
    # The square law: c·b² − θ·r² never changes, which gives the winner's survivors.
    lead = c * b**2 - theta * r**2
    is_over = (blue_now <= 0) | (red_now <= 0) | (theta * c * t**2 >= _LONGEST**2 * (1 - 1e-9))
    is_fought = is_over & ((lead != 0) | (theta * c > 0))
    strengths = {
        "blue": torch.where(is_fought, _survivors(lead, c), blue_now),
        "red": torch.where(is_fought, _survivors(-lead, theta), red_now),
    }
    return _like(strengths, given)


def lanchester_sensitivities(
    blue: float, red: float, blue_rate: float, red_rate: float, time: ArrayLike
) -> pd.DataFrame:
    """By time, the strengths with their first and second derivatives in the two rates.

    The columns are named like `blue`, `d(blue)/d(red_rate)` and `d2(blue)/d(red_rate)d(red_rate)`.
    """
    times, names = as_floats(time, "time").ravel(), ("blue_rate", "red_rate")
    if any(np.ndim(value) for value in (blue, red, blue_rate, red_rate)):
        raise InputError("Sensitivities are for one battle: only time may be an array.")
    columns = {}
    with torch.enable_grad():
        rates = torch.tensor(as_floats([blue_rate, red_rate], "The rates"), requires_grad=True)
        for side, strength in lanchester(blue, red, rates[0], rates[1], times).items():
            first = jacobian(strength, rates)
            second = jacobian(first, rates)
            columns[side] = strength
            columns |= {f"d({side})/d({name})": first[:, i] for i, name in enumerate(names)}
            for i, j in ((0, 0), (0, 1), (1, 1)):
                columns[f"d2({side})/d({names[i]})d({names[j]})"] = second[:, i, j]
    return pd.DataFrame(_like(columns, {}), index=pd.Index(times, name="time"))


def atcal(
    shooters: Any,
    targets: Any,
    rounds: Any,
    kill: Any,
    availability: Any,
    priority: Any = None,
    initial: Any = None,
) -> dict[str, Any]:
    """Attrition by direct fire, of target type k by weapon j of shooter type i.

    `shooters` (i,) and `targets` (k,) are average numbers in the engagement, and `initial` (k,)
    the targets at its start, by default `targets`. `rounds` is (i, j). `kill`, `availability` and
    `priority` broadcast to (i, j, k). The lowest `priority` is shot first, by default in order.

    Returns `kills` (i, j, k), and `losses` (k,), which allows for hits on targets already dead.
    """
    given = {
        "shooters": shooters,
        "targets": targets,
        "rounds": rounds,
        "kill": kill,
        "availability": availability,
        "initial": targets if initial is None else initial,
    }
    firing, present, shots, lethal, seen, start = (_read(v, name) for name, v in given.items())
    firing, present, start = torch.atleast_1d(firing, present, start)
    if shots.ndim == 0:
        shots = shots.expand(len(firing), 1)
    if firing.ndim > 1 or present.ndim > 1 or shots.ndim != 2 or len(shots) != len(firing):
        raise InputError(
            f"shooters, targets and rounds have shapes {tuple(firing.shape)}, "
            f"{tuple(present.shape)} and {tuple(shots.shape)}. They must be (i,), (k,) and (i, j)."
        )
    shape = (*shots.shape, len(present))
    ranks = _read(range(len(present)) if priority is None else priority, "priority")
    ranks, start = _spread(ranks, shape, "priority"), _spread(start, shape[2:], "initial")
    lethal, seen = _spread(lethal, shape, "kill"), _spread(seen, shape, "availability")
    for name, chances in (("kill", lethal), ("availability", seen)):
        if (chances > 1).any():
            raise InputError(f"{name} is {chances.max().item():g}; a probability is from 0 to 1.")
    if (ranks.sort().values.diff() == 0).any():
        raise InputError("Two targets share a priority, and would get the same rounds. Rank them.")

    none_seen = (1 - seen) ** present
    is_preferred = ranks[..., None, :] < ranks[..., :, None]
    none_preferred = torch.where(is_preferred, none_seen[..., None, :], 1.0).prod(dim=-1)
    kills = firing[:, None, None] * shots[..., None] * lethal * (1 - none_seen) * none_preferred
    per_target = kills.sum(dim=(0, 1)) / torch.where(present > 0, present, 1.0)
    return _like({"kills": kills, "losses": -torch.expm1(-per_target) * start}, given)


def atcal_derivatives(output: str, parameter: str, **arguments: Any) -> Floats:
    """d(output)/d(parameter) of `atcal(**arguments)`, shaped output.shape + parameter.shape."""
    if output not in ("kills", "losses"):
        raise InputError(f"atcal has no output {output}. Choose kills or losses.")
    if parameter == "priority" or arguments.get(parameter) is None:
        known = ", ".join(name for name in arguments if name != "priority")
        raise InputError(f"There is no derivative in {parameter}. Choose from {known}.")
    with torch.enable_grad():
        varied = _read(arguments[parameter], parameter).detach().requires_grad_()
        return jacobian(atcal(**arguments | {parameter: varied})[output], varied).detach().numpy()


def _hyperbolic(square: Tensor) -> tuple[Tensor, Tensor]:
    """cosh x and sinh(x)/x from x², by their series near 0, where a root has no derivative."""
    is_small = square < 1e-3
    x = torch.where(is_small, 1.0, square).sqrt()
    cosh = 1 + square / 2 * (1 + square / 12 * (1 + square / 30 * (1 + square / 56)))
    sinh_ratio = 1 + square / 6 * (1 + square / 20 * (1 + square / 42 * (1 + square / 72)))
    return torch.where(is_small, cosh, x.cosh()), torch.where(is_small, sinh_ratio, x.sinh() / x)


def _survivors(lead: Tensor, rate: Tensor) -> Tensor:
    # Autograd passes through both branches of a `where`, so neither may hold a NaN.
    wins = lead > 0
    left = (torch.where(wins, lead, 1.0) / torch.where(wins, rate, 1.0)).sqrt()
    return torch.where(wins, left, 0.0)


def _read(value: Any, name: str, may_be_endless: bool = False) -> Tensor:
    tensor = value.double() if isinstance(value, Tensor) else torch.tensor(as_floats(value, name))
    if (is_bad := ~(tensor >= 0) | tensor.isinf() & (not may_be_endless)).any():
        raise InputError(f"{name} is {tensor[is_bad][0].item():g}; it must be a number, 0 or more.")
    return tensor


def _spread(tensor: Tensor, shape: tuple[int, ...], name: str) -> Tensor:
    try:
        return tensor.expand(shape)
    except RuntimeError:
        raise InputError(
            f"{name} has shape {tuple(tensor.shape)}, which does not broadcast to {shape}."
        ) from None


def _like(results: dict[str, Tensor], given: dict[str, Any]) -> dict[str, Any]:
    if any(isinstance(value, Tensor) for value in given.values()):
        return results
    return {name: result.detach().numpy()[()] for name, result in results.items()}
