"""Chooses the gateway for the kind of function that the user gave."""

from functools import partial
from typing import Any, NamedTuple

from genprox._arguments import check_callable, check_choice
from genprox._core.base import Clock
from genprox._core.evaluation import Oracle, SumOracle
from genprox._problem.answers import Inexact, Requests
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.constraints import DIFFERENCE_NAMES
from genprox._problem.differences import FiniteDifferences
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.parts import PARTS, Parts, has_parts
from genprox._problem.problem import Problem
from genprox._problem.rounds import answer_of
from genprox._problem.structure import Layout
from genprox._problem.sums import Sum
from genprox._types import Array

UNLIMITED = 2**62


class Setting(NamedTuple):
    """The problem as a bundle method sees it. `components` is 0 unless it is a Sum."""

    start: Array
    oracle: Oracle
    region: FeasibleSet | None
    components: int
    layout: Layout | None = None
    inexact: int = 0  # How many components are.


def is_differenced(problem: Problem) -> bool:
    """Whether f as a whole is."""
    lacks_jac = not problem.jac or problem.jac in DIFFERENCE_NAMES
    return lacks_jac and not isinstance(problem.fun, (Sum, Inexact, *PARTS))


def check_objective(problem: Problem) -> None:
    fun, jac = problem.fun, problem.jac
    check_callable("fun", fun)
    if isinstance(jac, str):
        check_choice("jac", jac, [*AUTODIFF, *DIFFERENCE_NAMES])
    if jac in (None, True):
        return
    if isinstance(fun, Sum):
        raise ValueError("a Sum's components return their own subgradients: leave jac out")
    if isinstance(fun, Inexact):
        raise ValueError("an Inexact oracle returns its own subgradient: leave jac out")
    if has_parts(fun):
        raise ValueError("a Composite takes its own jac, and an L1Norm none: leave jac out")


def make_oracle(
    problem: Problem,
    region: FeasibleSet | None,
    maxfev: float | None,
    clock: Clock,
    groups: int = 1,
    layout: Layout | None = None,
) -> Oracle:
    """Without a `layout`, a Composite or an L1Norm is a black box like any other."""
    check_objective(problem)
    fun, jac, start, args = problem.fun, problem.jac, problem.start, problem.arguments
    parts = layout.parts if layout else Parts(fun, args, start, region) if has_parts(fun) else None
    differenced = is_differenced(problem)
    if maxfev is None:
        per_point = 2 * start.size + 1 if differenced or (parts and parts.differenced) else 1
        maxfev = (20_000 + 100 * start.size) * per_point
    limits = int(min(maxfev, UNLIMITED)), clock
    if parts is not None:
        members = layout.plain_members() if layout else range(len(parts.components))
        parts.oracle = _asking(SumOracle(parts, start, *limits, members, groups), parts.requests)
        return parts.oracle
    if isinstance(fun, Sum):
        requests, members = Requests(fun.components), range(len(fun.components))
        rounds = fun._rounds(args, requests or None)
        return _asking(SumOracle(rounds, start, *limits, members, groups), requests)
    if isinstance(fun, Inexact):
        requests = Requests([fun])
        alone = partial(_lone_answer, fun, requests, args)
        return _asking(SumOracle(alone, start, *limits, [0], 1, is_sum=False), requests)
    if isinstance(jac, str) and jac in AUTODIFF:
        fun = AUTODIFF[jac].oracle(fun)
    oracle = Oracle(fun, jac if callable(jac) else None, args, start, *limits)
    if differenced:
        # The steps keep to the bounds, but may leave the linear constraints.
        is_feasible = region is None or region.matrix.shape[0] == 0
        value_at = partial(oracle.value_at, is_feasible=is_feasible)
        oracle.differences = FiniteDifferences(value_at, start.size, region)
    return oracle


def _lone_answer(fun: Inexact, requests: Requests, args: tuple[Any, ...], x: Array) -> list[Any]:
    return [answer_of(fun, requests()[0], x, args)]


def _asking(oracle: SumOracle, requests: Requests) -> SumOracle:
    if requests:
        oracle.admit(requests.accuracy)
        groups = [oracle.members_of(group) for group in range(oracle.groups)]
        requests.alone = {ks[0]: group for group, ks in enumerate(groups) if len(ks) == 1}
    return oracle
