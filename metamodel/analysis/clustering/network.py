"""The prototypes of an ART2 network, and the passes over unit patterns that train them."""

import numpy as np

from metamodel.analysis.clustering.kernels import present
from simulators.arrays import Floats, Integers

# Multiplications in one call of the kernel: about a tenth of a second, so that Ctrl-C works.
_CHUNK_WORK = 2e8
# What the F1 cycles of one pattern may cost, as a number of prototypes.
_FULL_COST = 20_000
# Prototypes merge within this share of the vigilance's angle. Means have lost their rows' noise,
# so at the whole angle those of distinct groups would merge too.
_MERGING = 0.7


class TooManyClusters(Exception):
    """A trial of the search for a vigilance grew past the size that was worth finishing."""


class Network:
    def __init__(
        self, width: int, vigilance: float, threshold: float, rate: float | None, full: bool
    ) -> None:
        """A `rate` of None makes each prototype the running mean of what it has learnt."""
        self.vigilance = vigilance
        self.threshold = threshold
        self.rate = rate
        self.full = full
        self.size = 0
        self.weights = np.zeros((width, 0))
        self.lengths = np.zeros(0)
        self.counts = np.zeros(0, np.int64)

    def train(
        self, patterns: Floats, passes: int, merge: bool, limit: float = np.inf
    ) -> tuple[Integers, int]:
        """The labels, which are those of `classify` and never −1, and the passes made."""
        labels, made = self.learn(patterns, limit), 1
        while made < passes:
            if merge:
                labels = self._merge()[labels]
            previous, labels, made = labels, self.learn(patterns, limit), made + 1
            if np.array_equal(previous, labels):
                break
        # A prototype may have drifted away from a row since it took it in.
        labels = self.classify(patterns)
        if (strays := labels < 0).any():
            self._present(patterns[strays], 0.0, grow=True, limit=limit)
            labels = self.classify(patterns)
        used, labels = np.unique(labels, return_inverse=True)
        self._keep(used)
        return labels, made

    def learn(self, patterns: Floats, limit: float = np.inf) -> Integers:
        rate = -1.0 if self.rate is None else self.rate
        return self._present(patterns, rate, grow=True, limit=limit)

    def classify(self, patterns: Floats) -> Integers:
        """The prototype that each pattern resonates with, or −1. Nothing is learnt."""
        return self._present(patterns, 0.0, grow=False, limit=np.inf)

    def _present(self, patterns: Floats, rate: float, *, grow: bool, limit: float) -> Integers:
        width = len(self.weights)
        labels, layer, done = np.empty(len(patterns), np.int64), np.empty((3, width)), 0
        while done < len(patterns):
            if grow and self.size == len(self.counts):
                self._reserve(max(16, self.size))
            capacity = len(self.counts)
            cost = width * (capacity + (_FULL_COST if self.full else 16))
            chunk = slice(done, done + max(1, int(_CHUNK_WORK / cost)))
            # A network mapped from a file is read-only, which the kernel does not accept.
            self.weights = np.require(self.weights, requirements=("C", "W"))
            self.lengths = np.require(self.lengths, requirements=("C", "W"))
            self.counts = np.require(self.counts, requirements=("C", "W"))
            rows, self.size = present(
                patterns[chunk],
                labels[chunk],
                self.weights,
                self.lengths,
                self.counts,
                self.size,
                self.vigilance,
                self.threshold,
                rate,
                self.full,
                grow,
                layer,
                np.empty(capacity),
            )
            done += rows
            if self.size > limit:
                raise TooManyClusters
        return labels

    def _merge(self) -> Integers:
        """Join prototypes that lie close together, and return the new number of each.

        Two noisy rows of one group are farther from each other than from its middle, so both may
        start a cluster. Their prototypes then converge, and would share the group for good.
        """
        counts, weights = self.counts[: self.size], self.weights[:, : self.size]
        largest_first = np.argsort(-counts, kind="stable")
        patterns = np.ascontiguousarray((weights / self.lengths[: self.size]).T[largest_first])
        cosine = float(np.cos(_MERGING * np.arccos(self.vigilance)))
        judge = Network(len(weights), cosine, 0.0, None, full=False)
        groups = np.empty(self.size, np.int64)
        groups[largest_first] = judge._present(patterns, 0.0, grow=True, limit=np.inf)
        # Clusters stay in the order of their founding.
        founders = np.unique(groups, return_index=True)[1]
        groups = founders.argsort().argsort()[groups]
        sums = np.zeros((judge.size, len(weights)))
        np.add.at(sums, groups, (weights * counts).T)
        self.weights = np.ascontiguousarray(sums.T / np.linalg.norm(sums, axis=1))
        self.counts = np.bincount(groups, counts).astype(np.int64)
        self.lengths, self.size = np.ones(judge.size), judge.size
        return groups

    def _reserve(self, more: int) -> None:
        self.weights = np.pad(self.weights, ((0, 0), (0, more)))
        self.lengths = np.pad(self.lengths, (0, more))
        self.counts = np.pad(self.counts, (0, more))

    def _keep(self, prototypes: Integers) -> None:
        self.weights = np.ascontiguousarray(self.weights[:, prototypes])
        self.lengths, self.counts = self.lengths[prototypes], self.counts[prototypes]
        self.size = len(prototypes)
