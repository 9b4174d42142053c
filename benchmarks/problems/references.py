"""Optima of the large problems, from methods that know their structure and close a duality gap."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

Map = Callable[[np.ndarray], np.ndarray]
GAP = 1e-8


def accelerated(
    step: Map, bracket: Callable[[np.ndarray], tuple[float, float]], start: np.ndarray, gap: float
) -> float:
    """Repeat a proximal gradient step with Nesterov's momentum, until `bracket` is this tight."""
    point = ahead = start
    age = 0
    for iteration in range(200_000):
        new = step(ahead)
        age = 0 if np.vdot(ahead - new, new - point) > 0 else age + 1
        point, ahead = new, new + age / (age + 3) * (new - point)
        if iteration % 50 == 0:
            low, high = bracket(point)
            if high - low <= gap * abs(high):
                return low
    raise RuntimeError(f"the optimum is only known to lie between {low} and {high}")


def squared_norm(matrix: np.ndarray | sparse.sparray) -> float:
    start = np.cos(np.arange(min(matrix.shape)) ** 2)
    return 1.01 * svds(matrix, 1, tol=1e-3, v0=start, return_singular_vectors=False)[0] ** 2


def lasso_optimum(design: np.ndarray, response: np.ndarray, weight: float) -> float:
    length = 1 / squared_norm(design)

    def step(x: np.ndarray) -> np.ndarray:
        moved = x - length * (design @ x - response) @ design
        return moved - moved.clip(-length * weight, length * weight)

    def bracket(x: np.ndarray) -> tuple[float, float]:
        residual = response - design @ x
        dual = residual * min(1, weight / np.abs(residual @ design).max())
        return dual @ (response - dual / 2), residual @ residual / 2 + weight * np.abs(x).sum()

    return accelerated(step, bracket, np.zeros(design.shape[1]), GAP)


def kinked_ridge_optimum(
    matrix: sparse.csr_array, offset: np.ndarray, slopes: tuple[float, float], gap: float = GAP
) -> float:
    """The least ½‖x‖² + Σ max(a r, b r) with r = matrix @ x + offset, where (a, b) = slopes."""
    length, transposed = 1 / squared_norm(matrix), matrix.T.tocsr()

    def step(dual: np.ndarray) -> np.ndarray:
        return (dual + length * (offset - matrix @ (transposed @ dual))).clip(*slopes)

    def bracket(dual: np.ndarray) -> tuple[float, float]:
        x = -(transposed @ dual)
        r = matrix @ x + offset
        return dual @ offset - x @ x / 2, x @ x / 2 + np.maximum(slopes[0] * r, slopes[1] * r).sum()

    return accelerated(step, bracket, np.zeros(offset.size), gap)


def cut_bound_optimum(laplacian: np.ndarray) -> float:
    """The largest ⟨laplacian, V Vᵀ⟩ / 4 over matrices V with rows of length 1."""
    n = len(laplacian)
    cost = sparse.csr_array(laplacian / 4)

    def step(vectors: np.ndarray) -> np.ndarray:
        moved = cost @ vectors + 1e-9 * vectors  # A vertex may have no edge.
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)

    def bracket(vectors: np.ndarray) -> tuple[float, float]:
        shares = (cost @ vectors * vectors).sum(axis=1)
        return shares.sum(), shares.sum() + n * np.linalg.eigvalsh(laplacian / 4 - np.diag(shares))[
            -1
        ]

    start = np.random.default_rng(0).normal(size=(n, int(np.sqrt(2 * n)) + 2))
    return accelerated(step, bracket, start, GAP)
