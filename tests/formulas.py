"""Metamodels that are exactly a formula, for questions whose answers are known."""

import numpy as np


class Formulas:
    """Answers as a Metamodel does. An input is (low, high), or a list of categories."""

    def __init__(self, inputs, integers=(), **formulas):
        self.inputs, self.outputs, self.integers = tuple(inputs), tuple(formulas), tuple(integers)
        self.categories = {n: tuple(v) for n, v in inputs.items() if isinstance(v, list)}
        self.ranges = {n: v for n, v in inputs.items() if n not in self.categories}
        self.settings, self.cautions = {}, ()
        self._responses = formulas

    def predict(self, X):
        return self._squeezed(self._values(X))

    def gradient(self, X):
        """By a complex step, which is exact to rounding."""
        slopes = [
            self._values({**X, name: X[name] + 1e-30j}).imag * 1e30
            if name in self.ranges
            else self._values(X) * np.nan
            for name in self.inputs
        ]
        return self._squeezed(np.stack(slopes, axis=-1))

    def interval(self, X, level=0.9):
        return self.predict(X), self.predict(X)

    def std(self, X):
        return 0 * self.predict(X)

    def _values(self, X):
        zeros = np.zeros(len(X[self.inputs[0]]))
        return np.column_stack([formula(**X) + zeros for formula in self._responses.values()])

    def _squeezed(self, answer):
        return answer[:, 0] if len(self.outputs) == 1 else answer
