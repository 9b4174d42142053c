"""Nonlinear constraints, restated as a list of sides g(x) ≤ 0 and g(x) = 0."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from genprox._core.base import NotFinite
from genprox._core.oracle import real_array
from genprox._problem.constraints import Nonlinear, read_limits
from genprox._problem.differences import FiniteDifferences
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array


class Sides:
    """Side k is signs[k] · (value number rows[k] − limits[k]), over all constraints' values."""

    def __init__(
        self, constraints: dict[int, Nonlinear], start: Array, region: FeasibleSet | None
    ) -> None:
        """The keys are the constraints' places in the user's list, for messages."""
        self.constraints, self.shape = constraints, start.shape
        self.spans: dict[int, slice] = {}
        lowers, uppers, count = [np.zeros(0)], [np.zeros(0)], 0
        for k, constraint in constraints.items():
            values = self._call(k, start.ravel())
            if not np.isfinite(values).all():
                raise NotFinite(f"the value of constraint {k} at x0 is not finite")
            limits = read_limits(
                constraint.lower, constraint.upper, values.shape, f"constraint {k}"
            )
            lowers.append(limits[0])
            uppers.append(limits[1])
            self.spans[k], count = slice(count, count + values.size), count + values.size
        lower, upper, self.count = np.concatenate(lowers), np.concatenate(uppers), count
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        self.rows = np.concatenate([above, below])
        self.signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self.limits = np.concatenate([upper[above], lower[below]])
        self.equality = (lower == upper)[self.rows]
        self.differenced = [k for k, constraint in constraints.items() if constraint.jac is None]
        self.differences = FiniteDifferences(self._weighted_sum, start.size, region)
        self.weights = np.zeros(count)

    def __call__(self, x: Array) -> Array:
        values = np.concatenate([[], *(self._call(k, x) for k in self.constraints)])
        return np.asarray(self.signs * (values[self.rows] - self.limits))

    def violations(self, g: Array) -> Array:
        return np.where(self.equality, np.abs(g), np.maximum(g, 0))

    def combine(self, multipliers: Array) -> Array:
        """One signed multiplier for each value, from one for each side."""
        return np.bincount(self.rows, self.signs * multipliers, self.count).astype(float)

    def gradient(self, x: Array, multipliers: Array) -> Array:
        """A subgradient of multipliers @ g at x."""
        self.weights, total = self.combine(multipliers), np.zeros(x.size)
        for k, constraint in self.constraints.items():
            weights = self.weights[self.spans[k]]
            if constraint.jac is not None and weights.any():
                jacobian = constraint.jac(x.reshape(self.shape).copy(), *constraint.args)
                total += _transposed_product(jacobian, weights, x.size, k)
        if self._needed(self.differenced):
            self.differences.slopes[:] = 0  # The weights have changed, and with them the steps.
            total += self.differences(x, self._weighted_sum(x))
        return total

    def _needed(self, keys: Sequence[int]) -> list[int]:
        return [k for k in keys if self.weights[self.spans[k]].any()]

    def _weighted_sum(self, x: Array) -> float:
        keys = self._needed(self.differenced)
        return float(sum(self.weights[self.spans[k]] @ self._call(k, x) for k in keys))

    def _call(self, k: int, x: Array) -> Array:
        constraint = self.constraints[k]
        answer = constraint.fun(x.reshape(self.shape).copy(), *constraint.args)
        values = real_array(answer, f"value of constraint {k}").ravel()
        if k in self.spans and values.size != self.spans[k].stop - self.spans[k].start:
            raise ValueError(f"constraint {k} changed its number of values to {values.size}")
        return values


def _transposed_product(jacobian: Any, weights: Array, n: int, k: int) -> Array:
    if not (issparse(jacobian) or isinstance(jacobian, LinearOperator)):
        jacobian = real_array(jacobian, f"Jacobian of constraint {k}")
        if jacobian.size == weights.size * n and (1 in (weights.size, n) or jacobian.ndim > 2):
            jacobian = jacobian.reshape(weights.size, n)
    if jacobian.shape != (weights.size, n):
        raise ValueError(
            f"the Jacobian of constraint {k} has shape {jacobian.shape}, not {(weights.size, n)}"
        )
    return np.asarray(jacobian.T @ weights).ravel()
