"""Seeded changes of units, axes and start that leave a problem's optimum known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array, hstack

from . import collection
from .base import Problem, l1_fit

Generator = np.random.Generator


def substitute(problem: Problem, matrix: np.ndarray, shift: np.ndarray | float = 0) -> Problem:
    """The same problem in the variables z, where x = matrix @ (z − shift)."""

    def oracle(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = problem.oracle(matrix @ (z - shift))
        with np.errstate(all="ignore"):
            return value, slope @ matrix

    return replace(problem, oracle=oracle, x0=np.linalg.solve(matrix, problem.x0) + shift)


def with_noise(problem: Problem, size: float, rng: Generator) -> Problem:
    return replace(problem, x0=problem.x0 + size * rng.normal(size=problem.x0.size))


def noisy_start(problem: Problem, rng: Generator) -> Problem:
    """Noise of 0.1, or less for a start so small that 0.1 would change its basin."""
    return with_noise(problem, 0.1 * min(np.abs(problem.x0).max() or 1, 1), rng)


def rotated(problem: Problem, rng: Generator) -> Problem:
    return substitute(problem, np.linalg.qr(rng.normal(size=(problem.x0.size,) * 2))[0])


def shifted(problem: Problem, rng: Generator) -> Problem:
    n = problem.x0.size
    return substitute(problem, np.eye(n), 10 ** rng.uniform(0, 4) * rng.normal(size=n))


def x_scaled(problem: Problem, rng: Generator) -> Problem:
    return substitute(problem, np.eye(problem.x0.size) / 10 ** rng.uniform(-4, 6))


def f_scaled(problem: Problem, rng: Generator) -> Problem:
    unit = 10 ** rng.uniform(-4, 6)

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = problem.oracle(x)
        with np.errstate(over="ignore"):
            return unit * value, unit * slope

    return replace(problem, oracle=oracle, optimum=unit * problem.optimum, unit=unit)


def column_units(n: int, rng: Generator) -> np.ndarray:
    """Scales whose largest is 1e2 to 1e10 times their smallest."""
    decades = rng.uniform(2, 10)
    return rng.permutation(np.logspace(-0.4 * decades, 0.6 * decades, n))


def raw_units(problem: Problem, rng: Generator) -> Problem:
    return substitute(problem, np.diag(column_units(problem.x0.size, rng)))


def collinear_mixing(n: int, rng: Generator) -> np.ndarray:
    """Makes up to three columns copies of others, to 2 to 6 digits."""
    matrix = np.eye(n)
    for kept, copy in rng.permutation(n)[: min(6, n - n % 2)].reshape(-1, 2):
        matrix[kept, copy], matrix[copy, copy] = 1, 10 ** rng.uniform(-6, -2)
    return matrix


def collinear(problem: Problem, rng: Generator) -> Problem:
    return substitute(problem, collinear_mixing(problem.x0.size, rng))


def l1_fit_optimum(design: np.ndarray, response: np.ndarray) -> float:
    """By HiGHS, on an orthonormal basis of the columns so that their units cannot matter."""
    rows, n = design.shape
    basis = np.linalg.qr(design)[0]
    matrix = hstack([csr_array(basis), eye_array(rows), -eye_array(rows)])
    limits = [(None, None)] * n + [(0, None)] * (2 * rows)
    cost = np.repeat([0.0, 1.0], [n, 2 * rows])
    return linprog(cost, A_eq=matrix, b_eq=response, bounds=limits).fun


def raw_regression(_: Problem, rng: Generator) -> Problem:
    """A new median regression: an intercept, and uncentred, collinear columns in raw units."""
    n = int(rng.integers(4, 30))
    columns = rng.normal(size=(300, n)) + rng.normal(size=n) * 10 ** rng.uniform(-1, 2.5, n)
    columns[:, 0] = 1
    response = columns @ rng.normal(size=n) + rng.standard_t(2, 300)
    design = columns @ collinear_mixing(n, rng) * column_units(n, rng)
    optimum = l1_fit_optimum(design, response)
    return Problem(f"regression_{n}", l1_fit(design, response), np.zeros(n), optimum)


CHANGES: list[Callable[[Problem, Generator], Problem]] = [
    noisy_start,
    rotated,
    shifted,
    x_scaled,
    f_scaled,
    raw_units,
    collinear,
    raw_regression,
]


def variant(seed: int) -> Problem:
    """One change, taken in turn, of a random problem with fewer than 500 variables.

    Half of the problems with a start other than 0 get noise on it first, to break its symmetry.
    """
    rng = np.random.default_rng(seed)
    candidates = [problem for problem in collection().values() if problem.x0.size < 500]
    problem, change = candidates[rng.integers(len(candidates))], CHANGES[seed % len(CHANGES)]
    if change is not noisy_start and problem.x0.any() and rng.random() < 0.5:
        problem = noisy_start(problem, rng)
    problem = change(problem, rng)
    return replace(problem, name=f"{problem.name}/{change.__name__}")
