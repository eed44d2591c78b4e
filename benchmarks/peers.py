"""Other surrogates, each given its best settings as picked on the test table itself."""

import warnings
from collections.abc import Callable, Iterator
from itertools import product

import jenn
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from metamodel import Dataset
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from simulators.arrays import Floats

Peer = Callable[[Dataset, Floats], Iterator[Floats]]
"""From runs and query points to one prediction for each of the peer's settings."""


def gaussian_process(data: Dataset, X: Floats) -> Iterator[Floats]:
    """scikit-learn's, on the log of the means: two kernels, from two starts each."""
    scaling = InputScaling(data.ranges)
    points = Averages.of(data, data.outputs[0], scaling)
    for length in (1.0, 5.0):
        lengths = np.full(len(data.inputs), length)
        for shape in (RBF(lengths), Matern(lengths, nu=2.5)):
            kernel = ConstantKernel() * shape + WhiteKernel(0.01)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                process = GaussianProcessRegressor(kernel, normalize_y=True)
                process.fit(points.x, np.log(points.mean[:, 0]))
            yield np.exp(process.predict(scaling.scale(X)))


def jacobian_network(data: Dataset, X: Floats) -> Iterator[Floats]:
    """JENN, on the log of the means and its slopes: two sizes, with four penalties each."""
    scaling = InputScaling(data.ranges)
    points = Averages.of(data, data.outputs[0], scaling)
    values, slopes = points.mean[:, :1], points.mean[:, 1:]
    for hidden, penalty in product([(12, 12), (24, 24)], [0.001, 0.01, 0.1, 1.0]):
        network = jenn.NeuralNet([len(data.inputs), *hidden, 1]).fit(
            points.x.T,
            np.log(values).T,
            (slopes / values).T[None],
            is_normalize=True,
            lambd=penalty,
            random_state=0,
        )
        yield np.exp(network.predict(scaling.scale(X).T)[0])
