"""A metamodel as JSON values, for `assets/model.js` to evaluate in the browser.

Names are only ever values, never keys, so that none can mean something to JavaScript.
"""

import base64
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metamodel.model import Metamodel
from metamodel.networks.base import Network
from metamodel.report.predictor import LEVEL, inputs_of
from metamodel.response import Response
from metamodel.uncertainty import Uncertainty
from simulators.arrays import Floats

SCRIPTED = ("cascade", "perceptron", "polynomial")
"""The networks that `assets/model.js` can evaluate."""


def unscripted(model: Metamodel) -> list[str]:
    """The model's networks that it cannot."""
    return sorted({one.network.name for one in model._responses.values()} - {*SCRIPTED})


def describe(model: Metamodel, start: Floats) -> dict[str, Any]:
    """`start` is where the sliders stand at first."""
    encoding, scaling = model._encoding, model._scaling
    columns = zip(
        encoding.source.tolist(),
        scaling.ranges.mean(axis=1).tolist(),
        scaling.gain.tolist(),
        strict=True,
    )
    return {
        "inputs": [
            asdict(one) | {"start": value, "varies": one.varies}
            for one, value in zip(inputs_of(model), start.tolist(), strict=True)
        ],
        "columns": [
            {"input": j, "category": mark if mark >= 0 else None, "centre": centre, "gain": gain}
            for (j, centre, gain), mark in zip(columns, encoding.mark.tolist(), strict=True)
        ],
        "outputs": [_output(name, one, encoding.columns) for name, one in model._responses.items()],
    }


def _output(name: str, response: Response, columns: tuple[str, ...]) -> dict[str, Any]:
    support = response.support
    return {
        "name": name,
        "network": _network(response.network),
        "scaling": asdict(response.scaling),
        "support": asdict(support) | {"ranges": [support.ranges.get(c) for c in columns]},
        "uncertainty": response.uncertainty and _uncertainty(response.uncertainty),
    }


def _uncertainty(uncertainty: Uncertainty) -> dict[str, Any]:
    return {
        "committee": _network(uncertainty.committee),
        "gain": uncertainty.gain,
        "floor": uncertainty.floor,
        "reach": uncertainty.reach,
        "multiplier": uncertainty.multiplier(LEVEL),
        "anchors": _packed(uncertainty.anchors),
        "stretch": _packed(uncertainty.stretch),
    }


def _network(network: Network) -> dict[str, Any]:
    arrays = {key: _packed(tensor.numpy()) for key, tensor in network.state_dict().items()}
    return {"name": network.name, **network.architecture(), "arrays": arrays}


def _packed(array: ArrayLike) -> dict[str, Any]:
    """The numbers, exactly, in half the bytes where single precision loses nothing."""
    double = np.asarray(array, dtype="<f8").ravel()
    with np.errstate(over="ignore"):
        single = double.astype("<f4")
    kept = single if np.array_equal(single, double) else double
    return {"bytes": kept.itemsize, "base64": base64.b64encode(kept.tobytes()).decode()}
