"""Reads the arguments of `check_subgradient` as `minimize` would."""

import math
from typing import Any

from genprox._core.base import Clock
from genprox._diagnostics.check import Check
from genprox._diagnostics.subgradient import compare_with_differences
from genprox._problem.oracles import UNLIMITED, make_setting
from genprox._problem.problem import pose, restrict
from genprox._types import Function, Jacobian, Point


def check_subgradient(
    fun: Function,
    x: Point,
    args: Any = (),
    jac: Jacobian = True,
    *,
    bounds: Any = None,
    samples: int = 3,
) -> Check:
    """Find the coordinates in which a subgradient disagrees with the function's values.

    The arguments are those of `minimize`. The check runs at x and at `samples` points close by,
    where a kink at x cannot hide a fault, and costs about 2n calls for each point. At a kink, any
    slope between those of its two sides passes.

    Examples
    --------
    >>> print(genprox.check_subgradient(lambda x: (x @ x, 2 * x), [1, 2]))
    The subgradient agrees with the function's values at and near x.
    """
    if not jac:
        raise ValueError("there is no subgradient to check: jac must be True or a callable")
    problem = pose(fun, x, args, jac, bounds)
    problem, region = restrict(problem, (-math.inf, math.inf), Clock(), any_size=True)
    oracle, centre = make_setting(problem, region, UNLIMITED, Clock()).oracle, problem.start.ravel()
    if oracle.accuracy is not None:
        oracle.accuracy.gap = 0  # Differences need exact values.
    limits = None if region is None else (region.lower, region.upper)
    label = str if problem.names is None else problem.names.label
    return compare_with_differences(oracle, centre, samples, limits, label)
