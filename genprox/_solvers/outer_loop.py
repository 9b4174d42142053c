"""What the two applications share: a Python loop whose steps are solves of their own."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from genprox._core.base import Stop
from genprox._core.methods import Relaxation
from genprox._core.stopping import Run
from genprox._problem.constraints import Linear
from genprox._problem.oracles import UNLIMITED, make_oracle
from genprox._problem.problem import Problem, restrict
from genprox._run.callback import adapt_callback
from genprox._run.progress import Progress, Row
from genprox._run.result import MESSAGES, Certificate, Status, make_result
from genprox._solvers.methods import VariableMetricBundle
from genprox._solvers.options import Options
from genprox._types import Array, Function, Result


@dataclass(frozen=True, kw_only=True)
class InnerSolver(VariableMetricBundle):
    """The default method, started near a solution, where the problem's scales no longer show."""

    first_share: float
    slopes: Array

    def _prime(self, run: Run) -> None:
        run.method.first_share = self.first_share
        np.asarray(run.tolerance.slopes)[:] = self.slopes


class OuterLoop(ABC):
    """A subclass keeps `x` and `value` at its iterate, and raises Stop(status) to end the run.

    Every call of the objective goes through `oracle`, whose limits also raise Stop.
    """

    def __init__(self, solver: Options, problem: Problem) -> None:
        problem, self.region = restrict(problem, (-math.inf, math.inf))
        self.solver, self.shape = solver, problem.start.shape
        self.oracle = make_oracle(problem, self.region, solver.maxfev, solver.maxtime)
        self.linear = [item for item in problem.constraints if isinstance(item, Linear)]
        self.x, self.value, self.nit = problem.start.flatten(), math.inf, 0
        self.relaxation = Relaxation(solver.relaxation)
        self.callback = None if problem.callback is None else adapt_callback(problem.callback)
        self.progress = Progress(solver.history, solver.disp)
        self.slopes = np.zeros(self.x.size)  # The largest |g_i| that a subclass has seen.
        self.bound: tuple[Array, float, Certificate] | None = None

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def iterate(self) -> None:
        """Take one step, and call `record` for it."""

    @abstractmethod
    def conclude(self, status: Status) -> Result: ...

    def run(self) -> Result:
        result = None
        try:
            try:
                self.start()
                while self.solver.maxiter is None or self.nit < self.solver.maxiter:
                    self.iterate()
                status = Status.MAX_ITERATIONS
            except Stop as stop:
                status = Status(stop.args[0])
            result = self.conclude(status)
        except BaseException as error:
            if self.value < math.inf:
                result = self.conclude(Status.INTERRUPTED)
            vars(error)["partial_result"] = result
            raise
        finally:
            self.progress.finish(result)
        return result

    def solve_inner(
        self, fun: Function, tol: float, first_share: float = 1e-3, callback: Function | None = None
    ) -> Result:
        """Minimize from x by the default method. A short first step keeps it in the same basin."""
        solver = InnerSolver(
            tol=tol,
            qp=self.solver.qp,
            maxfev=UNLIMITED,
            first_share=first_share,
            slopes=self.slopes,
        )
        bounds = None if self.region is None else self.region.as_bounds()
        inner = solver.minimize(
            fun, self.x, jac=True, bounds=bounds, constraints=self.linear, callback=callback
        )
        if inner.status in (Status.MAX_CALLS, Status.MAX_TIME):  # These are the outer oracle's.
            raise Stop(inner.status)
        return inner

    def record(self, weight: float, slope: Array, error: float, **extras: object) -> None:
        self.nit += 1
        calls = self.oracle.calls
        self.progress.add(Row(self.value, calls, "outer", weight, math.hypot(*slope), error, 0))
        if self.callback is not None:
            x = self.x.reshape(self.shape).copy()
            try:
                self.callback(make_result(x=x, fun=self.value, nit=self.nit, nfev=calls, **extras))
            except StopIteration:
                raise Stop(Status.CALLBACK) from None

    def result(self, status: Status, x: Array, value: float, **extras: object) -> Result:
        """The usual fields. `bound` is the latest (point, value, certificate), restated at x."""
        certificate = Certificate(np.zeros(self.shape), math.inf, 0.0)
        if self.bound is not None:
            point, level, old = self.bound
            error = max(old.error + (value - level) - float(old.subgradient @ (x - point)), 0.0)
            radius = old.radius + float(np.linalg.norm(x - point))
            certificate = Certificate(old.subgradient.reshape(self.shape), error, radius)
        return make_result(
            x=x.reshape(self.shape).copy(),
            fun=value,
            success=status == Status.CONVERGED,
            status=status,
            message=MESSAGES[status],
            nit=self.nit,
            nfev=self.oracle.calls,
            certificate=certificate,
            **extras,
        )
