"""Fitting a polynomial to one output, and again without each fold."""

import numpy as np
import torch

from metamodel.errors import InputError
from metamodel.networks.polynomial import HIGHEST_ORDER, Polynomial
from metamodel.scaling import OutputScaling
from metamodel.training.averages import Averages
from metamodel.training.folds import fold_masks
from metamodel.training.learner import Learner, RunFiles, Task, Tick, Trained
from metamodel.training.polynomial.basis import Basis
from metamodel.training.polynomial.equation import equation
from metamodel.training.polynomial.search import MOST_TERMS, Search, Solution, family_of
from simulators.arrays import Floats


class PolynomialLearner(Learner):
    """It keeps no checkpoints: a resumed run fits again, and gets the same polynomial."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        _check_size(task)
        self._folds = fold_masks(task.averages, task.seed)

    @property
    def steps(self) -> int:
        return 1 + len(self._folds)

    def run(self, files: RunFiles | None, tick: Tick) -> Trained:
        task, averages = self.task, self.task.averages
        solution = Search(averages, task.settings, task.seed).run(task.transforms)
        tick()
        held_out = np.full_like(averages.mean, np.nan)
        rivals = []
        for trains_on in self._folds:
            rest = averages.take(trains_on)
            # A root cannot be standardised on zeros alone.
            transform = "none" if rest.is_constant else solution.scaling.transform
            without = Search(rest, task.settings, task.seed).run([transform])
            held_out[~trains_on] = _predict(without, averages.take(~trains_on))
            rivals += [without] if transform == solution.scaling.transform else []
            tick()
        network = _network([solution], solution.scaling)
        facts = {
            "transform": solution.scaling.transform,
            "order": network.order,
            "terms": len(solution.degrees),
            "method": solution.method,
            "equation": equation(solution),
        }
        committee = _network(rivals, solution.scaling) if rivals else None
        fitted = _predict(solution, averages)
        return Trained(network, solution.scaling, facts, fitted, held_out, committee)


def _check_size(task: Task) -> None:
    order, terms = task.settings.order, task.settings.terms
    if order == "auto":
        return
    if order > HIGHEST_ORDER:
        raise InputError(f"model.order is {order}, and the highest is {HIGHEST_ORDER}. Lower it.")
    if terms != "auto":
        family = family_of(task.averages, task.settings)
        nested = family.by_order(MOST_TERMS)
        if family.has_more_than(nested[-1]):
            raise InputError(
                f"model.order is {order}, which with terms: {terms} gives these "
                f"{len(family.highest)} inputs more than {MOST_TERMS:,} terms. Lower it to "
                f"{len(nested) - 1}, or use terms: auto."
            )


def _predict(solution: Solution, averages: Averages) -> Floats:
    """In the user's units."""
    scaled = Basis(averages, solution.degrees).predict(solution.coefficients)
    values, gain = solution.scaling.restore(scaled[:, :1])
    slopes, step = gain * scaled[:, 1:], averages.step
    far = solution.scaling.restore(scaled[:, :1] + scaled[:, 1:] * step)[0]
    np.divide(far - values, step, out=slopes, where=step != 0)
    return np.hstack([values, slopes])


def _network(members: list[Solution], scaling: OutputScaling) -> Polynomial:
    """All the members' terms, with each member's weights put into the units of `scaling`."""
    constant = np.zeros_like(members[0].degrees[:1])
    terms = np.vstack([constant, *(member.degrees for member in members)])
    degrees, places = np.unique(terms, axis=0, return_inverse=True)
    coefficients = np.zeros((len(members), len(degrees)))
    ends = np.cumsum([len(member.degrees) for member in members])[:-1]
    for row, member, own in zip(coefficients, members, np.split(places[1:], ends), strict=True):
        row[own] = member.coefficients * (member.scaling.spread / scaling.spread)
        row[0] += (member.scaling.centre - scaling.centre) / scaling.spread
    order = int(degrees.sum(axis=1).max())
    network = Polynomial(degrees.shape[1], order, len(degrees), len(members))
    numbers = {"degrees": degrees, "coefficients": coefficients}
    state = {name: torch.tensor(array, device="cpu") for name, array in numbers.items()}
    network.load_state_dict(state, assign=True)
    return network
