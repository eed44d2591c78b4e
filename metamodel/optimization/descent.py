"""From one start to the nearest optimum, along the metamodel's gradient."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from metamodel.analysis.domain import Mask
from metamodel.optimization.problem import Points, Problem
from simulators.arrays import Floats

_ROUNDS = 6
_STEPS = 100
_PATIENCE = 3
_STENCIL = 0.02
_MINOR = 1e-3
# Stands for an undefined value, so that a line search backs away.
_WALL = 1e10


def descend(problem: Problem, start: Floats, low: Floats, high: Floats) -> Points:
    """The best point found in a box, inside which whole numbers may take any value."""
    walk = _Walk(problem, start, low, high)
    if not walk.free.any():
        return walk.best
    # The scales that suit the start can be far off at the end, so each round measures them anew.
    for _ in range(_ROUNDS):
        before = walk.best
        cost_scale = walk.optimise()
        if not walk.best.is_feasible:
            walk.approach()
        if walk.best.is_feasible or before.is_feasible:
            has_settled = not walk.best.beats(before, by=1e-7 * cost_scale)
        else:
            has_settled = not walk.best.miss[0] < before.miss[0] / 2
        if has_settled:
            break
    return walk.best


def descend_continuous(problem: Problem, start: Floats) -> Points:
    """`descend` with the whole numbers and categories held."""
    return descend(problem, start, *_box(problem, start, problem.continuous))


def polish(problem: Problem, start: Floats) -> Points:
    """Settle the inputs that matter little to the cost, beside others that matter greatly."""
    best, free = problem.at(start), problem.continuous
    while free.any():
        influence = _Walk(problem, best.X[0], *_box(problem, best.X[0], free)).rates()[:, 0]
        free[free] = influence < _MINOR * influence.max()
        best = descend(problem, best.X[0], *_box(problem, best.X[0], free))
    return best


def _box(problem: Problem, x: Floats, free: Mask) -> tuple[Floats, Floats]:
    domain = problem.domain
    return np.where(free, domain.low, x), np.where(free, domain.high, x)


class _Stalled(Exception):
    """Where it cannot meet the constraints, SLSQP spends all its steps without moving."""


class _Walk:
    """The problem on the unit cube of the free inputs. It keeps the best point that is tried."""

    def __init__(self, problem: Problem, start: Floats, low: Floats, high: Floats) -> None:
        self._problem, self._low, self._high = problem, low, high
        self.free = high > low
        self._width = (high - low)[self.free]
        self.best = self._latest = problem.at(np.clip(start, low, high))
        self._latest_slopes: Floats | None = None
        moving = {*np.array(problem.domain.inputs)[self.free], *problem.model.outputs}
        self._can_move = np.array([bool(c.names & moving) for c in problem.constraints], dtype=bool)

    def optimise(self) -> float:
        """Run SLSQP from the best point so far. Returns the scale that the cost has there."""
        if (self.best.broken[0] & ~self._can_move).any() or np.isinf(self.best.miss[0]):
            return 0.0
        start, offset = self._unit(self.best.X[0]), self.best.cost[0]
        scales = self.rates().max(axis=0)
        scales = np.where(scales > 0, scales, self._problem.spread)
        # An equality is two inequalities, which may repeat others without making SLSQP fail.
        upper = 1 + np.flatnonzero(self._can_move)
        lower = 1 + np.flatnonzero(self._can_move & self._problem.is_equality)
        rows = np.concatenate([upper, lower])
        gains = np.concatenate([-1 / scales[upper], 1 / scales[lower]])
        room = 1e-13 * np.isin(rows, lower)
        limits = {
            "type": "ineq",
            "fun": lambda u: _defined(self._values(u)[rows] * gains, -_WALL) + room,
            "jac": lambda u: _finite(self._slopes(u)[rows] * gains[:, None]),
        }
        path = [start]

        def watch(u: Floats) -> None:
            path.append(u.copy())
            if len(path) > _PATIENCE and np.ptp(path[-_PATIENCE:], axis=0).max() < 1e-9:
                raise _Stalled

        with suppress(_Stalled):
            minimize(
                lambda u: _defined((self._values(u)[0] - offset) / scales[0], _WALL),
                start,
                jac=lambda u: _finite(self._slopes(u)[0] / scales[0]),
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=[limits] if rows.size else [],
                options={"maxiter": _STEPS, "ftol": 1e-12},
                callback=watch,
            )
        return float(scales[0])

    def approach(self) -> None:
        """Ignore the cost, and come as near as possible to meeting the constraints."""
        size, spread = self.best.miss[0], self._problem.spread[1:]
        if np.isinf(size) or not (self.best.broken[0] & self._can_move).any():
            return

        def miss(u: Floats) -> tuple[float, Floats]:
            excess = self._values(u)[1:] / spread
            excess = np.where(self._problem.is_equality, excess, np.maximum(excess, 0))
            slope = 2 * (excess / spread) @ _finite(self._slopes(u)[1:])
            return np.nan_to_num(excess @ excess / size, nan=_WALL), _finite(slope / size)

        start = self._unit(self.best.X[0])
        bounds, options = [(0, 1)] * len(start), {"maxfun": _STEPS, "ftol": 1e-10, "gtol": 1e-10}
        minimize(miss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    def rates(self) -> Floats:
        """(free inputs, 1 + constraints): how fast the cost and each excess change nearby.

        Unlike slopes, they are not 0 at an optimum.
        """
        u = self._unit(self.best.X[0])
        steps = _STENCIL * np.vstack([np.eye(len(u)), -np.eye(len(u))])
        near = self._problem.at(self._points(u + steps))
        changes = np.column_stack([near.cost - self.best.cost, near.excess - self.best.excess])
        return _defined(np.abs(changes), 0).reshape(2, len(u), -1).max(axis=0) / _STENCIL

    def _unit(self, x: Floats) -> Floats:
        return (x - self._low)[self.free] / self._width

    def _points(self, U: Floats) -> Floats:
        X = np.tile(self._low, (len(U), 1))
        X[:, self.free] += _defined(U, 0).clip(0, 1) * self._width
        return np.minimum(X, self._high)

    def _values(self, u: Floats) -> Floats:
        X = self._points(u[None])
        if not np.array_equal(X, self._latest.X):
            self._latest, self._latest_slopes = self._problem.at(X), None
            if self._latest.beats(self.best):
                self.best = self._latest
        return np.concatenate([self._latest.cost, self._latest.excess[0]])

    def _slopes(self, u: Floats) -> Floats:
        self._values(u)
        if self._latest_slopes is None:
            slopes = self._problem.slopes(self._latest.X[0])
            self._latest_slopes = slopes[:, self.free] * self._width
        return self._latest_slopes


def _defined(values: Floats, otherwise: float) -> Floats:
    return np.where(np.isfinite(values), values, otherwise)


def _finite(slopes: Floats) -> Floats:
    return np.nan_to_num(slopes, posinf=1e6, neginf=-1e6)
