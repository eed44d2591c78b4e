"""How a solved network's times answer to a change in its lengths: slopes, and how far they hold."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.models.tandem.measure import unless_kinked
from simulators.models.tandem.recursion import TIE_TOLERANCE
from simulators.programs.draws import Moves
from simulators.programs.network import DualNetwork, Tree


class Sensitivity:
    """The slack in every constraint of a solved network, and what follows from it."""

    def __init__(self, network: DualNetwork, times: Floats, tree: Tree) -> None:
        self._network, self._times, self._tree = network, times, tree
        self._can_tie = network.draws.can_tie or bool(network.added)

    @property
    def has_ties(self) -> bool:
        """Whether several trees are optimal, so that the duals of one may not be slopes."""
        return self._can_tie and int(np.count_nonzero(self._tight)) > self._tree.size

    def tied_slope(self, demands: Floats, moves: Moves) -> float:
        """The slope of `demands` · times if it is the same from both sides, and NaN if not."""
        stretches = self._network.stretches(moves)
        # Of the paths that are longest now, the one that grows fastest stays longest.
        rising = self._rates(self._tight, stretches)
        falling = -self._rates(self._tight, -stretches)
        right, left = float(np.vdot(demands, rising)), float(np.vdot(demands, falling))
        rounding = TIE_TOLERANCE * np.vdot(np.abs(demands), np.abs(rising) + np.abs(falling))
        return float(unless_kinked(right, left, rounding))

    def steps(self, moves: Moves) -> tuple[float, float]:
        """How far the times can go against and along `moves` before a slack runs out."""
        network = self._network
        stretches = network.stretches(moves)
        rates = self._rates(self._in_tree, stretches)
        at_heads, reach = network.at_heads(rates), network.reach(rates, stretches)
        closing = reach - at_heads
        moving = np.abs(closing) > TIE_TOLERANCE * np.maximum(np.abs(at_heads), np.abs(reach))
        if self._can_tie and (moving & self._tight).any():
            return 0.0, 0.0
        steps, closes = np.maximum(self._slack[moving], 0) / closing[moving], closing[moving] > 0
        return float(steps[~closes].max(initial=-np.inf)), float(steps[closes].min(initial=np.inf))

    def _rates(self, usable: NDArray[np.bool_], stretches: Floats) -> Floats:
        return self._network.longest_paths(np.where(usable, stretches, -np.inf))[0]

    @cached_property
    def _slack(self) -> Floats:
        network = self._network
        return network.at_heads(self._times) - network.reach(self._times, network.lengths)

    @cached_property
    def _in_tree(self) -> NDArray[np.bool_]:
        return self._network.at_heads(self._tree) == np.arange(len(self._network.arcs))

    @cached_property
    def _tight(self) -> NDArray[np.bool_]:
        return self._in_tree | (self._slack <= TIE_TOLERANCE * self._network.at_heads(self._times))
