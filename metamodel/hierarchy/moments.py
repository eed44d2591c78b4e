"""The mean and variance of a coarse model whose inputs are random, to second order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from metamodel.errors import InputError, warn
from metamodel.hierarchy import doubts
from metamodel.hierarchy.expansion import expand
from metamodel.hierarchy.inputs import Spread, read_moments, read_samples
from metamodel.hierarchy.spot_check import check_all, check_samples, normal_points
from metamodel.hierarchy.trained import open_coarse

_CHECKED_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Moments:
    """Each of the first three is in the form that the model returns: a number, array or dict."""

    mean: Any
    variance: Any
    plug_in: Any
    """The model at the mean of its inputs, with no correction."""
    method: str
    """Where the derivatives came from: `autograd` or `differences`."""
    cautions: tuple[str, ...]
    """Reasons not to trust the result. Each was also a warning."""
    table: pd.DataFrame = field(repr=False)
    """The same numbers, with a row for each output."""


def propagate(
    model: Any,
    samples: Any = None,
    *,
    mean: Any = None,
    covariance: Any = None,
    fixed: Mapping[str, Any] | None = None,
) -> Moments:
    """Correct a model's answer at the mean of its inputs for their variance.

    Use this when the inputs vary a little about one centre, and `bundle` when they fall into
    regimes. `model` is a function called by keyword, a metamodel, or the path of one.

    Give the random inputs by name, as `samples`, or as `mean` with `covariance`: a matrix, or a
    dict such as `{"a": 0.01, "b": 0.04, ("a", "b"): -0.01}`. Without samples, the variance takes
    the inputs to be normal. `fixed` holds the model's other arguments.
    """
    if samples is not None and mean is None and covariance is None:
        layout, rows = read_samples(samples)
        spread, z = Spread.from_samples(rows)
        coarse = open_coarse(model, layout, fixed)
        coarse.warn_of_samples(rows)
        expansion = expand(coarse, spread)
        variance = expansion(z).var(axis=0)
        check = check_samples(coarse, rows, spread.centre, _CHECKED_SAMPLES)
    elif samples is None and mean is not None and covariance is not None:
        layout, spread = read_moments(mean, covariance)
        coarse = open_coarse(model, layout, fixed)
        coarse.warn_of_normal(spread.centre, np.linalg.norm(spread.axes, axis=1))
        expansion = expand(coarse, spread)
        variance = expansion.normal_variance
        z = normal_points(spread.rank) if spread.rank else np.zeros((1, 0))
        check = check_all(coarse, spread.centre + z @ spread.axes.T)
    else:
        raise InputError("Give the random inputs either as samples=, or as mean= and covariance=.")

    outputs, correction = coarse.outputs, expansion.mean - expansion.value
    approximate = expansion(z[check.rows])
    found = [
        *([] if expansion.is_smooth else [doubts.KINK]),
        *doubts.failure(check),
        *doubts.of_expansion(outputs.labels, check, approximate, correction, np.sqrt(variance)),
    ]
    for doubt in found:
        warn(doubt)
    columns = {"mean": expansion.mean, "variance": variance, "plug_in": expansion.value}
    return Moments(
        **{name: outputs.present(column) for name, column in columns.items()},
        method=expansion.method,
        cautions=tuple(found),
        table=pd.DataFrame(columns, index=outputs.labels),
    )
