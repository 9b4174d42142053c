"""Chooses the gateway for the kind of function that the user gave."""

import math
from functools import partial
from typing import NamedTuple

from genprox._arguments import check_callable, check_choice
from genprox._core.oracle import Oracle, SumOracle
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.differences import FiniteDifferences
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.problem import Problem
from genprox._problem.sums import Sum
from genprox._types import Array

UNLIMITED = 2**62
DIFFERENCE_NAMES = ("2-point", "3-point")  # SciPy's names. Both mean the one scheme here.


class Setting(NamedTuple):
    """The problem as a bundle method sees it. `components` is 0 unless it is a Sum."""

    start: Array
    oracle: Oracle
    region: FeasibleSet | None
    components: int


def is_differenced(problem: Problem) -> bool:
    return not isinstance(problem.fun, Sum) and (not problem.jac or problem.jac in DIFFERENCE_NAMES)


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
    differenced = is_differenced(problem)
    if maxfev is None:
        maxfev = (20_000 + 100 * start.size) * (2 * start.size + 1 if differenced else 1)
    limits = int(min(maxfev, UNLIMITED)), math.inf if maxtime is None else maxtime
    if isinstance(fun, Sum):
        if jac not in (None, True):
            raise ValueError("a Sum's components return their own subgradients: leave jac out")
        return SumOracle(fun._rounds(args), start, *limits, len(fun.components), groups)
    if isinstance(jac, str) and jac in AUTODIFF:
        fun = AUTODIFF[jac].oracle(fun)
    oracle = Oracle(fun, jac if callable(jac) else None, args, start, *limits)
    if differenced:
        # The steps keep to the bounds, but may leave the linear constraints.
        is_feasible = region is None or region.matrix.shape[0] == 0
        value_at = partial(oracle.value_at, is_feasible=is_feasible)
        oracle.differences = FiniteDifferences(value_at, start.size, region)
    return oracle
