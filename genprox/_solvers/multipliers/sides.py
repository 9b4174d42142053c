"""Nonlinear constraints, restated as a list of sides g(x) ≤ 0 and g(x) = 0."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import tee
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.jacobians import read_jacobian
from genprox._problem.nonlinear import ConstraintVector
from genprox._types import Array


class Sides:
    """Side k is signs[k] · (entry rows[k] of the vector − limits[k])."""

    def __init__(self, vector: ConstraintVector, n: int) -> None:
        self.vector, lower, upper = vector, vector.lower, vector.upper
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        self.rows = np.concatenate([above, below])
        self.signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self.limits = np.concatenate([upper[above], lower[below]])
        self.equality = (lower == upper)[self.rows]
        self.differences = FiniteDifferences(self._weighted_sums, n, vector.region)
        self.weights = np.zeros(vector.count)

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.signs * (self.vector(x)[self.rows] - self.limits))

    def violations(self, g: Array) -> Array:
        return np.where(self.equality, np.abs(g), np.maximum(g, 0))

    def combine(self, multipliers: Array) -> Array:
        """One signed multiplier for each value, from one for each side."""
        return np.bincount(self.rows, self.signs * multipliers, self.vector.count).astype(float)

    def gradient(self, x: Array, multipliers: Array) -> Array:
        """A subgradient of multipliers @ g at x."""
        self.weights, total = self.combine(multipliers), np.zeros(x.size)
        for k, span in self.vector.spans.items():
            weights = self.weights[span]
            if k not in self.vector.differenced and weights.any():
                total += _transposed_product(self.vector.given_jacobian(k, x), weights, x.size, k)
            elif self.vector.has_settings(k) and weights.any():
                total += weights @ self.vector.jacobian(k, x, self.vector.call(k, x))
        if self._needed():
            self.differences.slopes[:] = 0  # The weights have changed, and with them the steps.
            total += self.differences(x, *self._weighted_sums([x]))
        return total

    def _needed(self) -> list[int]:
        """The constraints that are differenced as one sum."""
        vector = self.vector
        plain = [k for k in vector.differenced if not vector.has_settings(k)]
        return [k for k in plain if self.weights[vector.spans[k]].any()]

    def _weighted_sums(self, points: Iterable[Array]) -> list[float]:
        vector, needed = self.vector, self._needed()
        weights = np.concatenate([self.weights[vector.spans[k]] for k in needed])
        copies = zip(needed, tee(points, len(needed)), strict=True)
        answers = zip(*(vector.sampler(k)(copy) for k, copy in copies), strict=True)
        return [float(weights @ np.concatenate(values)) for values in answers]


def _transposed_product(jacobian: Any, weights: Array, n: int, k: int) -> Array:
    if isinstance(jacobian, LinearOperator) and jacobian.shape == (weights.size, n):
        with suppress(NotImplementedError):  # It may have only the other product.
            return np.asarray(jacobian.T @ weights).ravel()
    jacobian = read_jacobian(jacobian, weights.size, n, f"Jacobian of constraint {k}")
    return np.asarray(jacobian.T @ weights).ravel()
