"""Algorithm 1 with Ψ = ½‖y − x‖² and a fixed λ, in plain NumPy and quadprog.

It takes the same steps as the compiled `ConvexBundle`, and is the baseline for its speed.
"""

import numpy as np
import quadprog
from scipy.optimize import OptimizeResult

from .problems.base import Oracle


def simplex_weights(rows: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Minimize ½‖rowsᵀu‖² + linearᵀu on the simplex, made definite enough for quadprog."""
    gram = rows @ rows.T
    gram += gram.diagonal().min()
    unit = gram.diagonal() ** -0.5
    identity = np.eye(len(rows))
    hessian = gram * unit * unit[:, None] + 1e-10 * identity
    normals = np.column_stack([unit, identity])
    answer = quadprog.solve_qp(hessian, -linear * unit, normals, np.eye(1, len(rows) + 1)[0], 1)
    weights = np.where(answer[4][1:] > 0, 0, np.maximum(answer[0] * unit, 0))
    return weights / weights.sum()


def minimize(fun: Oracle, x0: np.ndarray, jac: bool, options: dict) -> OptimizeResult:
    """Run `maxiter` iterations. The bundle must have room for n + 3 cuts, so none is merged."""
    weight, capacity = options["relaxation"], options["bundle_size"]
    x = x0
    value, slope = fun(x)
    points, slopes = np.tile(x, (capacity, 1)), np.tile(slope, (capacity, 1))
    values, last_used = np.full(capacity, value), np.zeros(capacity)
    size = 1
    for k in range(1, options["maxiter"] + 1):
        offsets = points[:size] - x
        errors = value - values[:size] + np.einsum("ij,ij->i", slopes[:size], offsets)
        errors = np.maximum(errors, 0) + 0.5 * weight * np.einsum("ij,ij->i", offsets, offsets)
        rows = slopes[:size] + weight * offsets
        u = simplex_weights(rows, weight * errors)
        aggregate = u @ rows
        expected = u @ errors + aggregate @ aggregate / (2 * weight)
        y = x - aggregate / weight
        trial_value, slope = fun(y)
        if value - trial_value >= 0.1 * expected:
            x, value = y, trial_value
        last_used[:size][u > 0] = k
        j = size if size < capacity else np.where((points == x).all(1), np.inf, last_used).argmin()
        size = min(size + 1, capacity)
        points[j], slopes[j], values[j], last_used[j] = y, slope, trial_value, k + 1
    return OptimizeResult(x=x, fun=value, nit=options["maxiter"])
