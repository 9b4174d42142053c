"""Chooses the gateway for the kind of function that the user gave."""

import math
from functools import partial
from typing import Any, NamedTuple

from genprox._arguments import check_callable, check_choice
from genprox._core.base import Clock
from genprox._core.evaluation import Oracle, SumOracle, read_value
from genprox._problem.answers import Inexact, Requests, value_of
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.constraints import DIFFERENCE_NAMES
from genprox._problem.differences.components import ComponentDifferences
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.workers import Budget, Sample, Sampler, Task
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.names import Names
from genprox._problem.parts import PARTS, Parts, count_inexact, has_parts
from genprox._problem.problem import Problem
from genprox._problem.rounds import answer_of, make_rounds
from genprox._problem.structure import Layout
from genprox._problem.sums import Sum
from genprox._types import Array

UNLIMITED = 2**62


class Setting(NamedTuple):
    """The problem as a method sees it. `components` is 0 unless it is a Sum."""

    start: Array
    oracle: Oracle
    region: FeasibleSet | None
    components: int
    layout: Layout | None
    inexact: int  # How many components are.
    names: Names | None
    parts: Parts | None
    sign: int

    def space(self) -> FeasibleSet:
        """The region, or all of space if there is none."""
        everywhere = -math.inf, math.inf
        return self.region or FeasibleSet(None, [], everywhere, self.start.shape, self.oracle.clock)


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
        raise ValueError(
            'leave jac out: a Composite takes its own, and only "torch" or "jax" can stand in for '
            "the subgradients of a Sum's plain components"
        )
    if isinstance(fun, Inexact):
        raise ValueError("an Inexact oracle returns its own subgradient: leave jac out")
    if has_parts(fun):
        raise ValueError("a Composite takes its own jac, and an L1Norm none: leave jac out")


def make_setting(
    problem: Problem,
    region: FeasibleSet | None,
    maxfev: float | None,
    clock: Clock,
    groups: int = 1,
    layout: Layout | None = None,
) -> Setting:
    """Without a `layout`, a Composite or an L1Norm is a black box like any other."""
    check_objective(problem)
    fun = problem.fun
    parts = layout.parts if layout else Parts(problem, region) if has_parts(fun) else None
    oracle = _make_oracle(problem, region, maxfev, clock, groups, layout, parts)
    count, inexact = len(fun.components) if isinstance(fun, Sum) else 0, count_inexact(fun)
    names, sign = problem.names, problem.sign
    return Setting(problem.start, oracle, region, count, layout, inexact, names, parts, sign)


def _make_oracle(
    problem: Problem,
    region: FeasibleSet | None,
    maxfev: float | None,
    clock: Clock,
    groups: int,
    layout: Layout | None,
    parts: Parts | None,
) -> Oracle:
    fun, jac, start, args = problem.fun, problem.jac, problem.start, problem.arguments
    differenced = is_differenced(problem)
    limits = (
        _most_calls(maxfev, start.size, differenced or bool(parts and parts.differenced)),
        clock,
    )
    if parts is not None:
        members = layout.plain_members() if layout else range(len(parts.components))
        parts.oracle = _asking(SumOracle(parts, start, *limits, members, groups), parts.requests)
        return _allowing_values(parts.oracle, problem, region, maxfev)
    if isinstance(fun, Sum):
        requests, members = Requests(fun.components), range(len(fun.components))
        rounds = fun._rounds(args, requests or None)
        gateway = _asking(SumOracle(rounds, start, *limits, members, groups), requests)
        return _allowing_values(gateway, problem, region, maxfev)
    if isinstance(fun, Inexact):
        requests = Requests([fun])
        alone = partial(_lone_answer, fun, requests, args)
        return _asking(SumOracle(alone, start, *limits, [0], 1, is_sum=False), requests)
    if isinstance(jac, str) and jac in AUTODIFF:
        fun = AUTODIFF[jac].oracle(fun)
    oracle = Oracle(fun, jac if callable(jac) else None, args, start, *limits)
    if differenced:
        oracle.differences = FiniteDifferences(_sampler(oracle, problem, region), oracle.n, region)
    return oracle


def _most_calls(maxfev: float | None, n: int, is_differenced: bool) -> int:
    if maxfev is None:
        maxfev = (20_000 + 100 * n) * (2 * n + 1 if is_differenced else 1)
    return int(min(maxfev, UNLIMITED))


def _sampler(oracle: Oracle, problem: Problem, region: FeasibleSet | None) -> Sample:
    def note(y: Array, value: float) -> float:
        # The steps keep to the bounds, but may leave the linear constraints.
        if region is None or region.matrix.shape[0] == 0:
            oracle.note_value(y, value)
        return value

    task = Task(problem.fun, problem.arguments, problem.start.shape, read_value)
    return Sampler(task, note, Budget(oracle.count_call, oracle.calls_left), problem.workers)


def _allowing_values(
    oracle: SumOracle, problem: Problem, region: FeasibleSet | None, maxfev: float | None
) -> SumOracle:
    """Only its answer shows that a component has no subgradient."""
    fun, args, shape = problem.fun, problem.arguments, problem.start.shape
    if not isinstance(fun, Sum):
        return oracle

    def sampler(k: int, budget: Budget) -> Sample:
        task = Task(fun.components[k], args, shape, value_of)
        if fun.executor is None:
            return Sampler(task, lambda _, value: value, budget, problem.workers)
        rounds = make_rounds({k: fun.components[k]}, fun.executor, args, None)
        alone = Task(lambda x: rounds(x)[0], (), shape, value_of)
        return Sampler(task, lambda _, value: value, budget, problem.workers, alone)

    def start_differences() -> ComponentDifferences:
        oracle.max_calls = _most_calls(maxfev, oracle.n, True)
        return ComponentDifferences(oracle, sampler, len(fun.components), region)

    oracle.start_differences = start_differences
    return oracle


def _lone_answer(fun: Inexact, requests: Requests, args: tuple[Any, ...], x: Array) -> list[Any]:
    return [answer_of(fun, requests()[0], x, args)]


def _asking(oracle: SumOracle, requests: Requests) -> SumOracle:
    if requests:
        oracle.admit(requests.accuracy)
        groups = [oracle.members_of(group) for group in range(oracle.groups)]
        requests.alone = {ks[0]: group for group, ks in enumerate(groups) if len(ks) == 1}
    return oracle
