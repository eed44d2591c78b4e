"""Fast neural metamodels of discrete-event simulations, trained on values and slopes.

Only the names in `__all__` are public. Each is imported on first use, so that the command line
starts quickly and only training pays for Lightning.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metamodel.allocation.api import allocate
    from metamodel.allocation.result import Allocation
    from metamodel.data.dataset import Dataset
    from metamodel.errors import ExtrapolationWarning, InputError, MetamodelWarning
    from metamodel.estimators import CascadeRegressor, DerivativeRegressor, PolynomialRegressor
    from metamodel.model import Metamodel, load
    from metamodel.sampling.api import audit, simulate
    from metamodel.study.pipeline import run_study
    from metamodel.training.fitting import fit

__all__ = [
    "Allocation",
    "CascadeRegressor",
    "Dataset",
    "DerivativeRegressor",
    "ExtrapolationWarning",
    "InputError",
    "Metamodel",
    "MetamodelWarning",
    "PolynomialRegressor",
    "allocate",
    "audit",
    "fit",
    "load",
    "run_study",
    "simulate",
]

_HOMES = {
    "Allocation": "allocation.result",
    "CascadeRegressor": "estimators",
    "Dataset": "data.dataset",
    "DerivativeRegressor": "estimators",
    "ExtrapolationWarning": "errors",
    "InputError": "errors",
    "Metamodel": "model",
    "MetamodelWarning": "errors",
    "PolynomialRegressor": "estimators",
    "allocate": "allocation.api",
    "audit": "sampling.api",
    "fit": "training.fitting",
    "load": "model",
    "run_study": "study.pipeline",
    "simulate": "sampling.api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("des-metamodel")
    if name not in _HOMES:
        raise AttributeError(f"module 'metamodel' has no attribute {name!r}")
    return getattr(import_module(f"metamodel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
