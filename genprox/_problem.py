"""Turns the user's start and callables into what the core works on."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from genprox._autodiff import AUTODIFF
from genprox._checks import check_callable, check_choice
from genprox._constraints import Linear, Nonlinear
from genprox._core.oracle import Oracle
from genprox._core.oracle import real_array
from genprox._core.oracle import SumOracle
from genprox._differences import FiniteDifferences
from genprox._feasible_set import FeasibleSet
from genprox._sum import Sum
from genprox._types import Array, Function, Jacobian

UNLIMITED = 2**62
DIFFERENCE_NAMES = ("2-point", "3-point")  # SciPy's names. Both mean the one scheme here.


class Problem(NamedTuple):
    """The arguments of `minimize` that are not options of a solver."""

    fun: Function
    start: Array
    args: Any
    jac: Jacobian
    callback: Function | None
    bounds: Any
    constraints: list[Linear | Nonlinear]


def read_start(x0: ArrayLike) -> Array:
    """A private, contiguous float64 copy with at least one axis."""
    if x0 is None:
        raise TypeError("x0 must be real numbers, not None")
    if hasattr(x0, "detach"):  # A tensor that tracks gradients refuses to become an array.
        x0 = x0.detach()
    start = np.ascontiguousarray(real_array(x0, "start x0"))
    if start.size == 0:
        raise ValueError("x0 is empty")
    if np.count_nonzero(np.isfinite(start)) < start.size:
        where = int(np.isfinite(start).argmin())
        raise ValueError(f"x0 must be finite, but its entry {where} is {start.flat[where]}")
    return start


def restrict(problem: Problem, domain: tuple[float, float]) -> tuple[Problem, FeasibleSet | None]:
    """The feasible set, if anything limits x, and the problem with its start moved into it."""
    linear = [item for item in problem.constraints if isinstance(item, Linear)]
    if problem.bounds is None and not linear and domain == (-math.inf, math.inf):
        return problem, None
    shape = problem.start.shape
    region = FeasibleSet(problem.bounds, linear, domain, shape)
    return problem._replace(start=region.nearest(problem.start.ravel()).reshape(shape)), region


def make_oracle(
    problem: Problem,
    region: FeasibleSet | None,
    maxfev: float | None,
    maxtime: float | None,
    groups: int = 1,
) -> Oracle:
    fun, jac, start = problem.fun, problem.jac, problem.start
    args = problem.args if isinstance(problem.args, tuple) else (problem.args,)
    check_callable("fun", fun)
    if isinstance(jac, str):
        check_choice("jac", jac, [*AUTODIFF, *DIFFERENCE_NAMES])
    differenced = not isinstance(fun, Sum) and (not jac or jac in DIFFERENCE_NAMES)
    if maxfev is None:
        maxfev = (20_000 + 100 * start.size) * (2 * start.size + 1 if differenced else 1)
    limits = int(min(maxfev, UNLIMITED)), math.inf if maxtime is None else maxtime
    if isinstance(fun, Sum):
        if jac not in (None, True):
            raise ValueError("a Sum's components return their own subgradients: leave jac out")
        return SumOracle(fun._rounds(args), start, *limits, len(fun.components), groups)
    if isinstance(jac, str) and jac in AUTODIFF:
        fun = AUTODIFF[jac](fun)
    oracle = Oracle(fun, jac if callable(jac) else None, args, start, *limits)
    if differenced:
        oracle.differences = FiniteDifferences(oracle.value_at, start.size, region)
    return oracle
