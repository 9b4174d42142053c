"""The problem record, and oracles that several families are built from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Problem:
    """`unit` is the factor by which a variant scaled f, so that gaps stay comparable."""

    name: str
    oracle: Oracle
    x0: np.ndarray
    optimum: float
    convex: bool = True
    unit: float = 1.0
    bounds: Bounds | None = None
    constraints: tuple[LinearConstraint, ...] = ()
    components: tuple[Oracle, ...] = ()  # They add up to `oracle`.

    def gap(self, value: float) -> float:
        return (value - self.optimum) / (self.unit + abs(self.optimum))

    @property
    def target_gap(self) -> float:
        return 1e-6 if self.x0.size < 500 else 1e-4

    @property
    def budget(self) -> int:
        return 10_000 if self.x0.size < 500 else 20_000


def side(z: np.ndarray) -> np.ndarray:
    """The slope of |z|, taken from the right at 0."""
    return 1.0 - 2.0 * (z < 0)


def pointwise_maximum(pieces: Callable[[np.ndarray], tuple]) -> Oracle:
    """`pieces(x)` gives the values of all pieces, and their gradients."""

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = pieces(x)
        top = np.argmax(values)
        return values[top], np.asarray(gradients[top], dtype=float)

    return oracle


def l1_fit(design: np.ndarray, response: np.ndarray | float) -> Oracle:
    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = design @ x - response
        return np.abs(residual).sum(), side(residual) @ design

    return oracle


def chebyshev_fit(design: np.ndarray, response: np.ndarray | float) -> Oracle:
    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = design @ x - response
        worst = np.abs(residual).argmax()
        return abs(residual[worst]), side(residual[worst]) * design[worst]

    return oracle
