"""What the two applications share: a Python loop whose steps are solves of their own."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from genprox._core.base import Clock, StepKind, Stop
from genprox._core.method import Relaxation, VariableMetric
from genprox._core.termination import Bound, Run
from genprox._core.tuning import tuning
from genprox._problem.constraints import Linear
from genprox._problem.oracles import UNLIMITED, make_setting
from genprox._problem.parts import warn_of_lost_structure
from genprox._problem.problem import Problem, restrict
from genprox._run.job import Iterate, Job
from genprox._run.progress import STEP_NAMES, Row
from genprox._run.result import MESSAGES, ORACLE_STOPS, Outcome, Status
from genprox._run.verdict import admit_gap
from genprox._solvers.assembly import Assembly
from genprox._solvers.methods import VariableMetricBundle
from genprox._solvers.options import Options
from genprox._types import Array, Function, Result


@dataclass(frozen=True, kw_only=True)
class InnerSolver(VariableMetricBundle):
    """The default method, started near a solution, where the problem's scales no longer show."""

    first_share: float
    slopes: Array
    is_provisional: bool = False

    def _make_method(self, assembly: Assembly) -> VariableMetric:
        method = super()._make_method(assembly)
        method.first_share, method.is_wary = self.first_share, False
        return method

    def _prime(self, run: Run) -> None:
        run.tolerance.starts_near = self.first_share < 1
        run.tolerance.is_provisional = self.is_provisional
        np.asarray(run.tolerance.slopes)[:] = self.slopes


class OuterLoop(Job):
    """A subclass keeps `x` and `value` at its iterate, and raises Stop(status) to end the run."""

    def __init__(self, options: Options, problem: Problem) -> None:
        clock = Clock(options.maxtime)
        warn_of_lost_structure(problem.fun, "only the default method can use it")
        problem, region = restrict(problem, (-math.inf, math.inf), clock)
        super().__init__(make_setting(problem, region, options.maxfev, clock))
        self.options, self.relaxation = options, Relaxation(options.relaxation)
        self.linear = [item for item in problem.constraints if isinstance(item, Linear)]
        self.x, self.value = problem.start.flatten(), math.inf
        self.origin = self.x.copy()
        self.slopes = np.zeros(self.x.size)  # The largest |g_i| that a subclass has seen.
        self.bound = Bound(self.x, 0.0, np.zeros(self.x.size), math.inf, 0.0)

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def step(self) -> None:
        """Take one step, and call `record` for it."""

    @abstractmethod
    def promise(self, value: float) -> float:
        """The gap that success stands for at this value of f."""

    def solve(self) -> Status:
        self.start()
        while True:
            self.monitor.check_limit()
            self.step()

    def solve_inner(
        self,
        fun: Function,
        tol: float,
        first_share: float | None = None,
        callback: Function | None = None,
        start: Array | None = None,
        **options: Any,
    ) -> Result:
        """Minimize from x by the default method. A short first step keeps it in the same basin."""
        solver = InnerSolver(
            tol=tol,
            qp=self.options.qp,
            maxfev=UNLIMITED,
            maxtime=self.oracle.clock.remaining(),
            first_share=first_share or tuning.probe,
            slopes=self.slopes,
            **options,
        )
        bounds = None if self.region is None else self.region.as_bounds()
        inner = solver.minimize(
            fun,
            self.x if start is None else start,
            jac=True,
            bounds=bounds,
            constraints=self.linear,
            callback=callback,
        )
        if inner.status in ORACLE_STOPS:  # These are the outer oracle's.
            raise Stop(inner.status)
        return inner

    def record(self, weight: float, bound: Bound) -> None:
        self.last_step = weight, math.hypot(*bound.subgradient), bound.error
        self.monitor.record(StepKind.OUTER)

    def iterate(self) -> Iterate:
        return Iterate(self.x.copy(), self.value, {})

    def row(self, kind: StepKind) -> Row:
        return Row(self.value, self.oracle.calls, STEP_NAMES[kind], *self.last_step, 0)

    def outcome(self, status: Status, x: Array, value: float, **fields: Any) -> Outcome:
        reach = np.maximum(np.abs(x), np.abs(x - self.origin))
        gap = self.bound.gap_within(x, value, np.where(reach > 0, reach, reach.max() or 1))
        message = admit_gap(MESSAGES[status], gap, self.promise(value))
        return Outcome(status, message, x.copy(), value, self.bound, gap, fields)
