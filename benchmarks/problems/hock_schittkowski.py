"""Constrained problems from Hock and Schittkowski (1981), by their numbers there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import exp, inf, log, prod, sin, sqrt
from scipy.optimize import NonlinearConstraint


class Constrained(NamedTuple):
    """`equalities` are zero and `inequalities` non-negative at a feasible point."""

    objective: Callable
    x0: list[float]
    optimum: float
    equalities: Callable | None = None
    inequalities: Callable | None = None
    bounds: list[tuple] | None = None

    def oracle(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            return self.objective(*x), derivative(self.objective, x)

    def constraints(self) -> list[NonlinearConstraint]:
        return [
            NonlinearConstraint(lambda x, c=c: c(*x), 0, upper, lambda x, c=c: derivative(c, x))
            for c, upper in [(self.equalities, 0), (self.inequalities, inf)]
            if c
        ]


def derivative(function: Callable, x: np.ndarray) -> np.ndarray:
    """By the complex step, which is exact to rounding."""
    return np.array([function(*point) for point in x + 1e-100j * np.eye(x.size)]).imag.T * 1e100


PROBLEMS = {
    6: Constrained(lambda a, b: (1 - a) ** 2, [-1.2, 1], 0, lambda a, b: 10 * (b - a * a)),
    7: Constrained(
        lambda a, b: log(1 + a * a) - b, [2, 2], -sqrt(3), lambda a, b: (1 + a * a) ** 2 + b * b - 4
    ),
    10: Constrained(
        lambda a, b: a - b, [-10, 10], -1, None, lambda a, b: 1 - 3 * a * a + 2 * a * b - b * b
    ),
    11: Constrained(
        lambda a, b: (a - 5) ** 2 + b * b - 25,
        [4.9, 0.1],
        -8.498464223,
        inequalities=lambda a, b: b - a * a,
    ),
    12: Constrained(
        lambda a, b: a * a / 2 + b * b - a * b - 7 * a - 7 * b,
        [0, 0],
        -30,
        inequalities=lambda a, b: 25 - 4 * a * a - b * b,
    ),
    14: Constrained(
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        [2, 2],
        9 - 2.875 * sqrt(7),
        lambda a, b: a - 2 * b + 1,
        lambda a, b: 1 - a * a / 4 - b * b,
    ),
    18: Constrained(
        lambda a, b: a * a / 100 + b * b,
        [2, 2],
        5,
        inequalities=lambda a, b: [a * b - 25, a * a + b * b - 25],
        bounds=[(2, 50), (0, 50)],
    ),
    19: Constrained(
        lambda a, b: (a - 10) ** 3 + (b - 20) ** 3,
        [20.1, 5.84],
        -6961.81381,
        inequalities=lambda a, b: [
            (a - 5) ** 2 + (b - 5) ** 2 - 100,
            82.81 - (a - 6) ** 2 - (b - 5) ** 2,
        ],
        bounds=[(13, 100), (0, 100)],
    ),
    29: Constrained(
        lambda a, b, c: -a * b * c,
        [1, 1, 1],
        -16 * sqrt(2),
        inequalities=lambda a, b, c: 48 - a * a - 2 * b * b - 4 * c * c,
    ),
    34: Constrained(
        lambda a, b, c: -a,
        [0, 1.05, 2.9],
        -log(log(10)),
        inequalities=lambda a, b, c: [b - exp(a), c - exp(b)],
        bounds=[(0, 100), (0, 100), (0, 10)],
    ),
    39: Constrained(
        lambda a, b, c, d: -a,
        [2, 2, 2, 2],
        -1,
        lambda a, b, c, d: [b - a**3 - c * c, a * a - b - d * d],
    ),
    40: Constrained(
        lambda *x: -prod(x),
        [0.8] * 4,
        -0.25,
        lambda a, b, c, d: [a**3 + b * b - 1, a * a * d - c, d * d - b],
    ),
    64: Constrained(
        lambda a, b, c: 5 * a + 5e4 / a + 20 * b + 7.2e4 / b + 10 * c + 1.44e5 / c,
        [1, 1, 1],
        6299.842428,
        inequalities=lambda a, b, c: 1 - 4 / a - 32 / b - 120 / c,
        bounds=[(1e-5, None)] * 3,
    ),
    65: Constrained(
        lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
        [-5, 5, 0],
        0.9535288567,
        inequalities=lambda a, b, c: 48 - a * a - b * b - c * c,
        bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
    ),
    71: Constrained(
        lambda a, b, c, d: a * d * (a + b + c) + c,
        [1, 5, 5, 1],
        17.0140173,
        lambda a, b, c, d: a * a + b * b + c * c + d * d - 40,
        lambda *x: prod(x) - 25,
        [(1, 5)] * 4,
    ),
    77: Constrained(
        lambda a, b, c, d, e: (
            (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
        ),
        [2] * 5,
        0.24150513,
        lambda a, b, c, d, e: [a * a * d + sin(d - e) - sqrt(8), b + c**4 * d * d - 8 - sqrt(2)],
    ),
    100: Constrained(
        lambda a, b, c, d, e, f, g: (
            (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
            + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g
        ),
        [1, 2, 0, 4, 0, 1, 1],
        680.6300573,
        inequalities=lambda a, b, c, d, e, f, g: [
            127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
            282 - 7 * a - 3 * b - 10 * c * c - d + e,
            196 - 23 * a - b * b - 6 * f * f + 8 * g,
            3 * a * b - 4 * a * a - b * b - 2 * c * c - 5 * f + 11 * g,
        ],
    ),
    106: Constrained(
        lambda *x: sum(x[:3]),
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        7049.24802,  # The book's 7049.33 has since been improved on.
        inequalities=lambda a, b, c, d, e, f, g, h: [
            1 - 0.0025 * (d + f),
            1 - 0.0025 * (e + g - d),
            1 - 0.01 * (h - e),
            a * f - 833.33252 * d - 100 * a + 83333.333,
            b * g - 1250 * e - b * d + 1250 * d,
            c * h - 1250000 - c * e + 2500 * e,
        ],
        bounds=[(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1e3)] * 5],
    ),
}  # fmt: skip
