"""Sixteen small problems from Lukšan and Vlček (2000)."""

import numpy as np
from scipy.linalg import hilbert
from scipy.optimize import rosen, rosen_der

from . import scalable
from .base import Oracle, Problem, l1_fit, pointwise_maximum, side
from .scalable import chained


@pointwise_maximum
def cb2(x: np.ndarray) -> tuple:
    u, v = x
    with np.errstate(over="ignore"):
        steep = 2 * np.exp(v - u)
    values = [u**2 + v**4, (x - 2) @ (x - 2), steep]
    return values, [(2 * u, 4 * v**3), 2 * x - 4, (-steep, steep)]


@pointwise_maximum
def dem(x: np.ndarray) -> tuple:
    u, v = x
    return [v + 5 * u, v - 5 * u, x @ x + 4 * v], [(5, 1), (-5, 1), (2 * u, 2 * v + 4)]


@pointwise_maximum
def ql(x: np.ndarray) -> tuple:
    tilts = np.array([[0, 0], [40, 10], [10, 20]])
    return x @ x + [0, 40, 60] - tilts @ x, 2 * x - tilts


def mifflin1(x: np.ndarray) -> tuple[float, np.ndarray]:
    excess = max(x @ x - 1, 0)
    return 20 * excess - x[0], 40 * (excess > 0) * x - [1, 0]


def wolfe(x: np.ndarray) -> tuple[float, np.ndarray]:
    u, v = x
    if u > abs(v):
        root = np.sqrt(9 * u * u + 16 * v * v)
        return 5 * root, 5 * x * [9, 16] / root
    left = min(u, 0)
    return 9 * u + 16 * abs(v) - left**9, np.array([9 * (1 - left**8), 16 * side(v)])


def rosen_suzuki_parts(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and gradients of the objective (row 0) and of three constraints ≤ 0."""
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    slopes = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    return (squares * x + slopes) @ x - [0, 8, 10, 5], 2 * squares * x + slopes


@pointwise_maximum
def rosen_suzuki(x: np.ndarray) -> tuple:
    penalties = np.diag([0.0, 10, 10, 10]) + np.eye(1, 4)
    values, gradients = rosen_suzuki_parts(x)
    return penalties @ values, penalties @ gradients


def maxquad() -> Oracle:
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    forms = np.exp(np.minimum(i, j) / np.maximum(i, j)) * np.cos(i * j) * np.sin(k) * (i != j)
    forms += (i == j) * (i / 10 * np.abs(np.sin(k)) + np.abs(forms).sum(2, keepdims=True))
    pulls = (np.exp(i / k) * np.sin(i * k))[:, :, 0]
    return pointwise_maximum(lambda x: ((forms @ x - pulls) @ x, 2 * forms @ x - pulls))


def goffin(x: np.ndarray) -> tuple[float, np.ndarray]:
    return x.size * x.max() - x.sum(), x.size * np.eye(1, x.size, x.argmax())[0] - 1


def small_problems() -> list[Problem]:
    def start(*x: float) -> np.ndarray:
        return np.array(x, dtype=float)

    return [
        Problem("rosenbrock", lambda x: (rosen(x), rosen_der(x)), start(-1.2, 1), 0, convex=False),
        Problem("crescent", chained(scalable.crescent_link), start(-1.5, 2), 0, convex=False),
        Problem("cb2", cb2, start(1, -0.1), 1.9522245),
        Problem("cb3", chained(scalable.cb3_link), start(2, 2), 2),
        Problem("dem", dem, start(1, 1), -3),
        Problem("ql", ql, start(-1, 5), 7.2),
        Problem("lq", chained(scalable.lq_link), start(-0.5, -0.5), -(2**0.5)),
        Problem("mifflin1", mifflin1, start(0.8, 0.6), -1),
        Problem("mifflin2", chained(scalable.mifflin2_link), start(-1, -1), -1),
        Problem("wolfe", wolfe, start(3, 2), -8),
        Problem("rosen_suzuki", rosen_suzuki, np.zeros(4), -44),
        Problem("maxquad", maxquad(), np.ones(10), -0.8414083),
        Problem("maxq_20", scalable.largest_square, scalable.signed_ramp(20), 0),
        Problem("maxl", scalable.largest_magnitude, scalable.signed_ramp(20), 0),
        Problem("goffin", goffin, np.arange(50) - 24.5, 0),
        Problem("l1hilb", l1_fit(hilbert(50), 0), np.ones(50), 0),
    ]
