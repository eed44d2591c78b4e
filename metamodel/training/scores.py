"""How well points are predicted when they are held out."""

import numpy as np

from metamodel.analysis.metrics import largest_error, r_squared, relative_error, rmse, slope_error
from metamodel.training.averages import Averages
from simulators.arrays import Floats


def cross_validation(averages: Averages, held_out: Floats) -> dict[str, float | None] | None:
    """Errors in the user's units. They include the points' own noise."""
    judged = ~np.isnan(held_out[:, 0])
    if not judged.any():
        return None
    predicted, simulated = held_out[judged], averages.mean[judged]
    values = predicted[:, 0], simulated[:, 0]
    error = rmse(*values)
    return {
        "mse": error * error if error < 1e150 else None,
        "rmse": error,
        "relative_error": relative_error(*values),
        "r2": r_squared(*values),
        "largest_error": largest_error(*values),
        "slope_error": slope_error(predicted[:, 1:], simulated[:, 1:]),
    }
