"""The arguments of `minimize` that state the problem, and its start."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from genprox._core.base import Clock, Stop
from genprox._core.evaluation import first_not_finite, real_array
from genprox._problem.constraints import Linear, Nonlinear
from genprox._problem.differences.workers import Workers
from genprox._problem.feasible_set import MOST_DENSE_ROWS, FeasibleSet
from genprox._types import Array, Function, Jacobian


class Problem(NamedTuple):
    """The arguments of `minimize` that are not options of a solver."""

    fun: Function
    start: Array
    args: Any
    jac: Jacobian
    callback: Function | None
    bounds: Any
    constraints: list[Linear | Nonlinear]
    workers: Workers = Workers()

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.args if isinstance(self.args, tuple) else (self.args,)


class NoStart(Exception):
    """Time ran out while a start was projected. The arguments are that point and its violation."""


def read_start(x0: ArrayLike) -> Array:
    """A private, contiguous float64 copy with at least one axis."""
    if x0 is None:
        raise TypeError("x0 must be real numbers, not None")
    if hasattr(x0, "detach"):  # A tensor that tracks gradients refuses to become an array.
        x0 = x0.detach()
    start = np.ascontiguousarray(real_array(x0, "start x0"))
    if start.size == 0:
        raise ValueError("x0 is empty")
    if (where := first_not_finite(start.ravel())) is not None:
        raise ValueError(f"x0 must be finite, but its entry {where} is {start.flat[where]}")
    return start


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
    region = FeasibleSet(problem.bounds, linear, domain, shape, clock)
    start = project_start(problem.start.ravel(), region).reshape(shape)
    region.moved_start = not np.array_equal(start, problem.start)
    return problem._replace(start=start), region
