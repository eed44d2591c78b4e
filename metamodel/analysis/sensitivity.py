"""Which inputs matter: Sobol indices and derivative-based measures of a metamodel."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import qmc, sobol_indices

from metamodel.analysis.domain import Domain
from metamodel.arguments import whole_number
from metamodel.errors import ExtrapolationWarning, InputError, MetamodelWarning, warn
from metamodel.progress import Progress, silent
from simulators.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from metamodel.model import Metamodel

DEFAULT_SAMPLES = 8192
# Quasi-random points are not independent, so a bootstrap would overstate the error many times.
# Independent scramblings of them measure it.
_SCRAMBLINGS = 8
_FEWEST_SAMPLES, _MOST_SAMPLES = 64, 2**20
_MEASURES = (
    "first_order",
    "first_order_se",
    "total",
    "total_se",
    "mean_slope",
    "rms_slope",
    "total_bound",
)
ASSUMPTION = "Inputs are taken as independent, and uniform on their ranges."
_ERRORS = "The errors are those of sampling the metamodel, and leave out its own error."


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Arrays are (outputs, inputs). Inputs are taken as independent and uniform on `ranges`.

    A constant output has no variance to share out, so its indices are NaN. A category or a
    constant input has no slope, so its slope measures are NaN.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    first_order: Floats
    """The share of the output's variance that the input explains alone."""
    first_order_se: Floats
    """Standard errors are those of sampling the metamodel, and leave out its own error."""
    total: Floats
    """The share that it has a part in, alone or with other inputs."""
    total_se: Floats
    mean_slope: Floats
    """In the user's units. For a whole number, the slope is the change from one to the next."""
    rms_slope: Floats
    total_bound: Floats
    """The upper bound on `total` that the slopes give (DGSM). It can exceed 1."""
    spread: Floats
    """(outputs,): the standard deviation of each mean response over the ranges."""
    ranges: dict[str, tuple[Any, ...]]
    """Each input's (low, high), or its categories."""
    samples: int
    cautions: tuple[str, ...] = ()
    """A sentence for each output that varies too little beside the model's error to be judged."""

    def __repr__(self) -> str:
        return f"<Sensitivity of {', '.join(self.outputs)} to {', '.join(self.inputs)}>"

    def __str__(self) -> str:
        notes = "\n".join([*self.cautions, ASSUMPTION, _ERRORS])
        return "\n\n".join([*map(self._describe, range(len(self.outputs))), notes])

    def to_frame(self) -> "pd.DataFrame":
        """A row for each output and input, and a column for each measure."""
        import pandas as pd

        names = {
            "output": [output for output in self.outputs for _ in self.inputs],
            "input": list(self.inputs) * len(self.outputs),
        }
        return pd.DataFrame(names | {name: getattr(self, name).ravel() for name in _MEASURES})

    def _describe(self, k: int) -> str:
        if self.spread[k] == 0:
            return f"{self.outputs[k]} is constant over these ranges."
        width = max(map(len, ("input", *self.inputs)))
        lines = [
            f"{self.outputs[k]}: shares of its variance (standard deviation {self.spread[k]:.4g})",
            f"  {'input':<{width}}  {'alone':>15}  {'in all':>15}  {'mean slope':>10}",
        ]
        for j in np.argsort(-self.total[k], kind="stable"):
            alone = f"{self.first_order[k, j]:.1%} +/- {self.first_order_se[k, j]:.1%}"
            in_all = f"{self.total[k, j]:.1%} +/- {self.total_se[k, j]:.1%}"
            slope = "" if np.isnan(self.mean_slope[k, j]) else f"{self.mean_slope[k, j]:.4g}"
            line = f"  {self.inputs[j]:<{width}}  {alone:>15}  {in_all:>15}  {slope:>10}"
            lines.append(line.rstrip())
        return "\n".join(lines)


def sensitivity(
    model: "Metamodel",
    *,
    ranges: Mapping[str, Any] | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    progress: Progress = silent,
) -> Sensitivity:
    """How much of the variation in each output is due to each input.

    Inputs are taken as independent and uniform on their trained ranges, with whole numbers and
    categories equally likely. `ranges` narrows an input to a (low, high), one value or a list of
    categories. `samples` is rounded up to a power of two, and the work is about that many
    predictions for each input. 512 ranks the inputs, and the default gives shares to about 0.01.
    """
    domain = Domain.of(model).narrowed(ranges)
    samples = 1 << (whole_number(samples, "samples", least=_FEWEST_SAMPLES) - 1).bit_length()
    if samples > _MOST_SAMPLES:
        raise InputError(f"samples: the most is {_MOST_SAMPLES:,}. Ask for fewer.")
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    shape = (len(model.outputs), len(model.inputs))
    sequences = [qmc.Sobol(2 * shape[1], rng=rng) for _ in range(_SCRAMBLINGS)]
    U, V = np.hsplit(np.vstack([one.random(samples // _SCRAMBLINGS) for one in sequences]), 2)
    A, B = domain.from_unit(U), domain.from_unit(V)
    varied = np.flatnonzero(domain.varies).tolist()

    with warnings.catch_warnings(record=True) as doubts:
        warnings.filterwarnings("ignore", "The slope in .* whole numbers")  # `_steps` replaces it
        warnings.simplefilter("always", ExtrapolationWarning)
        f_A, f_B = _predict(model, domain, A), _predict(model, domain, B)
        f_AB = np.empty((len(varied), *f_A.shape))
        slopes = model.gradient(domain.query(A)).reshape(samples, *shape).copy()
        for done, j in enumerate(varied):
            progress("Sampling", done, len(varied))
            f_AB[done] = _predict(model, domain, _with_column(A, j, B[:, j]))
            if model.inputs[j] in model.integers:
                slopes[:, :, j] = _steps(model, domain, A, j, U[:, j]).T
        progress("Sampling", len(varied), len(varied))
    if doubts:
        warn(
            "The sensitivities cover inputs where the model is in doubt, so consider narrower "
            f"ranges. For one sampled point: {doubts[0].message}",
            ExtrapolationWarning,
        )

    spread = np.std([f_A, f_B], axis=(0, 2))
    spread[spread <= 1e-13 * np.abs(f_A).max(axis=1)] = 0
    indices, errors = np.zeros((2, 2, *shape))
    indices[..., varied] = _indices(f_A, f_B, f_AB)
    parts = zip(*(np.split(f, _SCRAMBLINGS, axis=-1) for f in (f_A, f_B, f_AB)), strict=True)
    repeats = [_indices(*part) for part in parts]
    errors[..., varied] = np.std(repeats, axis=0, ddof=1) / np.sqrt(_SCRAMBLINGS)
    indices[:, spread == 0] = errors[:, spread == 0] = np.nan
    # Sampling error can carry an estimate past what a share can be.
    first_order, total = np.clip(indices, 0, 1)

    slopes[..., domain.is_category | ~domain.varies] = np.nan
    mean_square = np.mean(slopes**2, axis=0)
    variance = np.where(spread > 0, spread**2, np.nan)
    return Sensitivity(
        inputs=tuple(model.inputs),
        outputs=tuple(model.outputs),
        first_order=first_order,
        first_order_se=errors[0],
        total=total,
        total_se=errors[1],
        mean_slope=slopes.mean(axis=0),
        rms_slope=np.sqrt(mean_square),
        total_bound=_poincare_constants(domain) * mean_square / variance[:, None],
        spread=spread,
        ranges={
            name: domain.categories.get(name, (float(low), float(high)))
            for name, low, high in zip(domain.inputs, domain.low, domain.high, strict=True)
        },
        samples=samples,
        cautions=_lost_in_error(model, domain, A[:_FEWEST_SAMPLES], spread),
    )


def _predict(model: "Metamodel", domain: Domain, X: Floats) -> Floats:
    """(outputs, n)."""
    values = model.predict(domain.query(X)).reshape(len(X), -1).T
    for name, row in zip(model.outputs, values, strict=True):
        if not np.isfinite(row).all():
            raise InputError(f"{name} is not finite everywhere in these ranges. Narrow them.")
    return values


def _lost_in_error(
    model: "Metamodel", domain: Domain, X: Floats, spread: Floats
) -> tuple[str, ...]:
    """Shares add up to about 1 even when all that the model has learnt is noise."""
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        errors = np.median(model.std(domain.query(X)).reshape(len(X), -1), axis=0)
    return tuple(
        f"{name} varies by {varies:.2g} over these ranges, and the model's error is about "
        f"{error:.2g}, so its shares may be mostly noise. Simulate more, or longer runs."
        for name, varies, error in zip(model.outputs, spread, errors, strict=True)
        if 0 < varies < 2 * error
    )


def _with_column(X: Floats, j: int, values: Floats) -> Floats:
    changed = X.copy()
    changed[:, j] = values
    return changed


def _steps(model: "Metamodel", domain: Domain, X: Floats, j: int, u: Floats) -> Floats:
    """Changes from one whole number to the next. No run has tested the slope between them."""
    lower = domain.low[j] + np.floor(u * (domain.high[j] - domain.low[j]))
    before, after = (_predict(model, domain, _with_column(X, j, lower + step)) for step in (0, 1))
    return after - before


def _indices(f_A: Floats, f_B: Floats, f_AB: Floats) -> Floats:
    """(2, outputs, varied inputs): first-order and total."""
    shape = (2, len(f_A), len(f_AB))
    if len(f_AB) < 2:
        return np.ones(shape)
    found = sobol_indices(func={"f_A": f_A, "f_B": f_B, "f_AB": f_AB}, n=f_A.shape[1])
    return np.reshape([found.first_order, found.total_order], shape)


def _poincare_constants(domain: Domain) -> Floats:
    """For each input, the most variance that a mean square slope of 1 can give."""
    width = domain.high - domain.low
    # For whole numbers it follows from the second eigenvalue of a path's Laplacian.
    stepwise = width / (width + 1) / (2 * np.sin(np.pi / (2 * (width + 1)))) ** 2
    return np.where(domain.is_discrete, stepwise, (width / np.pi) ** 2)
