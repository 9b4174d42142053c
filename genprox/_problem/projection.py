"""The nearest point of a polyhedron, by Newton's method on the dual."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array

from genprox._core.base import Clock
from genprox._core.qp import ActiveSet, DualProblem
from genprox._types import Array

ROUNDING = 2e-14
ADMITTED = 1e-10  # Where rows depend on one another too nearly for any pass to reach rounding.
RIDGE = 1e-11  # Gives a row curvature even when all its variables sit at bounds.
NEW_ROWS = 300
STEPS = 50


def project(
    z: Array,
    lower: Array,
    upper: Array,
    normals: csr_array,
    limits: Array,
    approach: Callable[[Array], Array | None],
) -> Array | None:
    """Apply `approach` until lower ≤ y ≤ upper and normals @ y ≤ limits, or else return None."""
    magnitudes = abs(normals)
    for _ in range(4):  # Each pass is exact only relative to the point it starts from.
        y = np.clip(z, lower, upper)
        if (normals @ y - limits <= ROUNDING * (magnitudes @ np.abs(y))).all():
            return y
        nearest = approach(z)
        if nearest is None:
            return None
        z = nearest
    allowed = ADMITTED * (magnitudes @ (np.abs(z) + np.abs(y)))
    return z if (normals @ z - limits <= allowed).all() else None


def ascend(
    z: Array,
    lower: Array,
    upper: Array,
    normals: csr_array,
    limits: Array,
    weights: Array,
    clock: Clock,
) -> Array | None:
    """Minimize Σ (y − z)² / weights. The bounds need no multipliers, as clipping sees to them."""

    def slope(length: float, pushed: Array, push: Array, cost: float) -> float:
        return float((push / weights) @ np.clip(pushed - length * push, lower, upper)) - cost

    magnitudes, squared = abs(normals), normals.power(2) @ weights
    multipliers = np.zeros(limits.size)
    for _ in range(STEPS):
        pushed = z - weights * (multipliers @ normals)
        y: Array = np.clip(pushed, lower, upper)
        excess = normals @ y - limits
        noise = 0.25 * ROUNDING * (magnitudes @ np.maximum(np.abs(y), np.abs(z)))
        unsettled = np.where(multipliers > 0, np.abs(excess), excess) > noise
        if not unsettled.any():
            return y
        priority = np.where(multipliers > 0, np.inf, unsettled * excess / np.sqrt(squared))
        count = np.count_nonzero(multipliers) + NEW_ROWS
        rows = np.argsort(-priority)[: min(count, np.count_nonzero(priority))]
        clock.spend(normals.nnz + 100 * rows.size**2)
        block = normals[rows]
        free = weights * ((lower <= pushed) & (pushed <= upper) & (lower < upper))
        hessian = (block.multiply(free) @ block.T).toarray()
        hessian += np.diag(RIDGE * squared[rows] * (hessian.diagonal() == 0))
        change = _newton_step(hessian, excess[rows], multipliers[rows], clock)
        along = (pushed, weights * (change @ block), float(change @ limits[rows]))
        length = 1.0
        if slope(1, *along) < 0 < slope(0, *along) and slope(0.9, *along) < 0:
            length = brentq(slope, 0, 1, args=along, xtol=1e-300, rtol=1e-12, disp=False)
        multipliers[rows] = np.maximum(multipliers[rows] + length * change, 0)
    return None


def _newton_step(hessian: Array, gradient: Array, start: Array, clock: Clock) -> Array:
    """Maximize gradient @ d − ½ d @ hessian @ d subject to start + d ≥ 0."""
    size = start.size
    dual = DualProblem(size + 1)  # The last row is the simplex that every such problem has.
    dual.size, dual.clock = size + 1, clock
    np.asarray(dual.gram)[:size, :size] = hessian
    np.asarray(dual.linear)[:size] = -gradient - hessian @ start
    np.asarray(dual.simplex)[:size] = -1
    weights: Array = np.asarray(dual.weights)[:size]
    weights[:] = start
    ActiveSet(dual).solve()
    return weights - start
