"""Turns the user's start and callables into what the core works on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from genprox._checks import unknown_name
from genprox._core.oracle import Oracle, real_array
from genprox._differences import SCHEMES, FiniteDifferences
from genprox._types import Array, Function, Jacobian

UNLIMITED = 2**62


@dataclass(frozen=True)
class Problem:
    """The arguments of `minimize` that are not options of a solver."""

    fun: Function
    start: Array
    args: Any
    jac: Jacobian
    callback: Function | None


def read_start(x0: ArrayLike) -> Array:
    """A private, contiguous float64 copy with at least one axis."""
    if x0 is None:
        raise TypeError("x0 must be real numbers, not None")
    start = np.ascontiguousarray(real_array(x0, "start x0"))
    if start.size == 0:
        raise ValueError("x0 is empty")
    if not np.isfinite(start).all():
        where = int(np.isfinite(start).argmin())
        raise ValueError(f"x0 must be finite, but its entry {where} is {start.flat[where]}")
    return start


def make_oracle(problem: Problem, maxfev: float | None, maxtime: float | None) -> Oracle:
    fun, jac, args, start = problem.fun, problem.jac, problem.args, problem.start
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    cost = 1
    if not (callable(jac) or (jac and not isinstance(jac, str))):
        scheme = jac or "2-point"
        if not isinstance(scheme, str) or scheme not in SCHEMES:
            raise ValueError(unknown_name("jac", jac, [*SCHEMES, "True", "a callable"]))
        fun = FiniteDifferences(fun, scheme)
        cost = fun.cost(start.size)
    if maxfev is None:
        maxfev = cost * (20_000 + 100 * start.size)
    if maxfev < cost:
        raise ValueError(f"maxfev is {maxfev}, but one finite-difference gradient takes {cost}")
    return Oracle(
        fun,
        jac if callable(jac) else None,
        args if isinstance(args, tuple) else (args,),
        start,
        int(min(maxfev, UNLIMITED)),
        math.inf if maxtime is None else maxtime,
        cost,
    )
