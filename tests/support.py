"""Problems and probes that several test modules use."""

import importlib
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.problems import Problem
from benchmarks.problems.base import l1_fit
from benchmarks.problems.small import rosen_suzuki_parts
from benchmarks.problems.variants import l1_fit_optimum

METHODS = ["variable-metric", "convex-bundle", "nonconvex-bundle", "proximal-point"]
REGULARIZERS = ["quadratic", "l1", "log"]
CORNER = np.array([1.0, -2.0, 3.0])
START = np.array([4.0, 0.0, -1.0])
CHECKOUT = Path(__file__).resolve().parent.parent
BUDGETS = NonlinearConstraint(
    lambda x: rosen_suzuki_parts(x)[0][1:], -np.inf, 0, lambda x: rosen_suzuki_parts(x)[1][1:]
)
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, lambda x: 2 * x)


def optional(name):
    """A large library that tests may skip, unless GENPROX_TEST_EXTRAS says it must be there."""
    if os.environ.get("GENPROX_TEST_EXTRAS"):
        return importlib.import_module(name)
    return pytest.importorskip(name)


def pyramid(x):
    """Has its minimum, 1, at CORNER."""
    return 1 + np.abs(x - CORNER).sum(), np.sign(x - CORNER)


def median_regression(n, seed=0, rows=None):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows or 8 * n, n))
    response = design @ rng.normal(size=n) + rng.standard_t(2, len(design))
    return Problem("lad", l1_fit(design, response), np.zeros(n), l1_fit_optimum(design, response))


def rosen_suzuki(x):
    values, gradients = rosen_suzuki_parts(x)
    return values[0], gradients[0]


def linear(*slope):
    return lambda x: (x @ slope, np.array(slope, dtype=float))


class Recorder:
    """An oracle that keeps its points and values."""

    def __init__(self, oracle):
        self.oracle, self.points, self.values = oracle, [], []

    def __call__(self, x):
        answer = self.oracle(x)
        self.points.append(x.copy())
        self.values.append(answer[0])
        return answer


def iterates(minimize, fun, x0, **settings):
    """The start, and the centre after each iteration."""
    path = [np.array(x0, dtype=float)]
    minimize(fun, x0, jac=True, callback=path.append, **settings)
    return np.array(path)
