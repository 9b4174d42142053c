"""The arguments of `minimize` that state the problem, and its start."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from genprox._core.base import Clock, Stop
from genprox._core.evaluation import first_not_finite, real_array
from genprox._problem.adapter import Subgradient, adapted
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.constraints import Linear, Nonlinear, flat_bounds, read_constraints
from genprox._problem.differences.workers import Workers
from genprox._problem.feasible_set import MOST_DENSE_ROWS, FeasibleSet
from genprox._problem.names import Names, entry, is_named, untracked
from genprox._problem.negation import Maximized, negate
from genprox._problem.sums import Sum
from genprox._types import Array, Function, Jacobian, Point


class Problem(NamedTuple):
    """The arguments of `minimize` that are not options of a solver."""

    fun: Function
    start: Array
    args: Any
    jac: Jacobian
    bounds: Any
    constraints: list[Linear | Nonlinear]
    workers: Workers = Workers()
    names: Names | None = None  # Only for messages and results: the rest acts on vectors.
    sign: int = 1  # Of the user's function in `fun`. It too is only for them.

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.args if isinstance(self.args, tuple) else (self.args,)


class NoStart(Exception):
    """Time ran out while a start was projected. The arguments are that point and its violation."""


def pose(
    fun: Function, x0: Point, args: Any, jac: Jacobian, bounds: Any, constraints: Any = ()
) -> Problem:
    """Whatever was written for a mapping, or for a library's tensors, then takes flat arrays."""
    start, names = read_start(x0)
    fun, sign = (fun.fun, -1) if isinstance(fun, Maximized) else (fun, 1)
    if names is not None:
        fun, jac = adapted(fun, names), Subgradient(jac, names) if callable(jac) else jac
    if isinstance(bounds, Mapping):
        bounds = flat_bounds(bounds, names)
    is_automatic = isinstance(jac, str) and jac in AUTODIFF
    if is_automatic and isinstance(fun, Sum) and fun._has_plain_component():
        fun, jac = fun._differentiated(str(jac)), None
    if sign < 0:
        fun, jac = negate(fun, jac)
    items = read_constraints(constraints, start.size, names)
    return Problem(fun, start, args, jac, bounds, items, names=names, sign=sign)


def read_start(x0: Point) -> tuple[Array, Names | None]:
    """A private, contiguous float64 copy with at least one axis, and a mapping's names."""
    if x0 is None:
        raise TypeError("x0 must be real numbers, not None")
    names, given = Names.read(x0, "x0") if is_named(x0) else (None, untracked(x0))
    start = np.ascontiguousarray(real_array(given, "start x0"))
    if start.size == 0:
        raise ValueError("x0 is empty")
    if (where := first_not_finite(start.ravel())) is not None:
        raise ValueError(f"x0 must be finite, but its {entry(where, names)} is {start.flat[where]}")
    return start, names


def project_start(x: Array, region: FeasibleSet) -> Array:
    try:
        return region.nearest(x)
    except Stop:
        raise NoStart(x, region.violation(x)) from None


def count_rows(problem: Problem) -> int:
    return sum(item.lower.size for item in problem.constraints if isinstance(item, Linear))


def has_many_rows(problem: Problem) -> bool:
    """Whether more linear constraints can bind than the QP holds."""
    return min(count_rows(problem), problem.start.size) > MOST_DENSE_ROWS


def restrict(
    problem: Problem,
    domain: tuple[float, float],
    clock: Clock,
    always: bool = False,
    any_size: bool = False,
) -> tuple[Problem, FeasibleSet | None]:
    """The feasible set, if anything limits x, and the problem with its start moved into it."""
    linear = [item for item in problem.constraints if isinstance(item, Linear)]
    if problem.bounds is None and not (linear or always) and domain == (-math.inf, math.inf):
        return problem, None
    if has_many_rows(problem) and not any_size:
        raise ValueError(
            f"with more than {MOST_DENSE_ROWS} variables, this method is limited to "
            f"{MOST_DENSE_ROWS} rows of linear constraints, and these have {count_rows(problem)}. "
            "The default method, without a regularizer or relaxation, takes any number."
        )
    shape = problem.start.shape
    region = FeasibleSet(problem.bounds, linear, domain, shape, clock, problem.names)
    start = project_start(problem.start.ravel(), region).reshape(shape)
    region.moved_start = not np.array_equal(start, problem.start)
    return problem._replace(start=start), region
