"""Fast neural metamodels of discrete-event simulations, trained on values and slopes.

Only the names in `__all__` are public. Each is imported on first use, so that the command line
starts quickly and only training pays for Lightning.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metamodel.adaptive.api import fit_adaptively
    from metamodel.allocation.api import allocate
    from metamodel.analysis.clustering.art2 import ART2
    from metamodel.analysis.clustering.sequential import SequentialClustering
    from metamodel.analysis.sensitivity import sensitivity
    from metamodel.data.dataset import Dataset
    from metamodel.errors import ExtrapolationWarning, InputError, MetamodelWarning
    from metamodel.estimators import CascadeRegressor, DerivativeRegressor, PolynomialRegressor
    from metamodel.export import export_onnx
    from metamodel.hierarchy.bundles import bundle
    from metamodel.hierarchy.moments import propagate
    from metamodel.hierarchy.sampling import sample_paths
    from metamodel.model import Metamodel, load
    from metamodel.optimization.conflicts import InfeasibleError
    from metamodel.sampling.api import audit, simulate
    from metamodel.study.allocating import allocate_study
    from metamodel.study.optimizing import optimize
    from metamodel.study.pipeline import audit_study, fit_table, run_study, simulate_study
    from metamodel.study.reporting import Report
    from metamodel.training.fitting import fit

__all__ = [
    "ART2",
    "CascadeRegressor",
    "Dataset",
    "DerivativeRegressor",
    "ExtrapolationWarning",
    "InfeasibleError",
    "InputError",
    "Metamodel",
    "MetamodelWarning",
    "PolynomialRegressor",
    "Report",
    "SequentialClustering",
    "allocate",
    "allocate_study",
    "audit",
    "audit_study",
    "bundle",
    "export_onnx",
    "fit",
    "fit_adaptively",
    "fit_table",
    "load",
    "optimize",
    "propagate",
    "run_study",
    "sample_paths",
    "sensitivity",
    "simulate",
    "simulate_study",
]

_HOMES = {
    "ART2": "analysis.clustering.art2",
    "CascadeRegressor": "estimators",
    "Dataset": "data.dataset",
    "DerivativeRegressor": "estimators",
    "ExtrapolationWarning": "errors",
    "InfeasibleError": "optimization.conflicts",
    "InputError": "errors",
    "Metamodel": "model",
    "MetamodelWarning": "errors",
    "PolynomialRegressor": "estimators",
    "Report": "study.reporting",
    "SequentialClustering": "analysis.clustering.sequential",
    "allocate": "allocation.api",
    "allocate_study": "study.allocating",
    "audit": "sampling.api",
    "audit_study": "study.pipeline",
    "bundle": "hierarchy.bundles",
    "export_onnx": "export",
    "fit": "training.fitting",
    "fit_adaptively": "adaptive.api",
    "fit_table": "study.pipeline",
    "load": "model",
    "optimize": "study.optimizing",
    "propagate": "hierarchy.moments",
    "run_study": "study.pipeline",
    "sample_paths": "hierarchy.sampling",
    "sensitivity": "analysis.sensitivity",
    "simulate": "sampling.api",
    "simulate_study": "study.pipeline",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("des-metamodel")
    if name not in _HOMES:
        raise AttributeError(f"module 'metamodel' has no attribute {name!r}")
    return getattr(import_module(f"metamodel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
