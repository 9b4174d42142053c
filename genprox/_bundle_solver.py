"""Assembles the compiled pieces of a bundle method, runs them, and reports."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from genprox import regularizers
from genprox._callback import callback_observer
from genprox._checks import check_between, check_limit
from genprox._core.bundle import Bundle
from genprox._core.kernels import Kernel
from genprox._core.method import Method
from genprox._core.metric import DenseMetric, LimitedMetric, Metric
from genprox._core.monitor import Monitor
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.run import Run
from genprox._core.subproblem import Subproblem
from genprox._core.variable_metric import VariableMetric
from genprox._problem import UNLIMITED, Problem, make_oracle
from genprox._result import MESSAGES, Certificate, Status, make_result
from genprox._solver import Solver
from genprox._types import Result

DIFFERENCE_GAP = 1e-5
DENSE_UP_TO = 400
MOST_CUTS = 5000
LIMITED_CUTS = 50
LIMITED_UPDATES = 30
# Once the cuts outgrow the processor's cache, further ones cost more time than they save.
LIMITED_NUMBERS = 2_000_000
FEWEST_CUTS = 20
DENSE_CUTS = 500


@dataclass(frozen=True, kw_only=True)
class BundleSolver(Solver):
    bundle_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bundle_size is not None:
            check_between("bundle_size", self.bundle_size, 0, MOST_CUTS + 1)
            check_limit("bundle_size", self.bundle_size, 3)

    @abstractmethod
    def _make_method(self, problem: Problem, oracle: Oracle) -> Method: ...

    def _is_dense(self, n: int) -> bool:
        return n <= DENSE_UP_TO

    def _learned_metric(self, n: int) -> Metric:
        return DenseMetric(n) if self._is_dense(n) else LimitedMetric(n, LIMITED_UPDATES)

    def _capacity(self, n: int) -> int:
        """A vertex takes n + 1 cuts to pin down, and as many again keep its neighbours."""
        if self._is_dense(n):
            return min(2 * n + 10, DENSE_CUTS)
        return min(2 * n + 10, LIMITED_CUTS, max(LIMITED_NUMBERS // n, FEWEST_CUTS))

    def _kernel(self, problem: Problem) -> Kernel | None:
        return regularizers.get(self.regularizer)._kernel(problem.start.shape)

    def _parts(
        self, problem: Problem, oracle: Oracle, metric: Metric
    ) -> tuple[Oracle, Subproblem, Relaxation]:
        """The leading arguments of every compiled method."""
        capacity = int(self.bundle_size or self._capacity(oracle.n))
        bundle = Bundle(metric, capacity, self._kernel(problem))
        return oracle, Subproblem(bundle, self.qp == "auto"), Relaxation(self.relaxation)

    def _make_judge(self, oracle: Oracle) -> VariableMetric:
        capacity = max(int(self.bundle_size or 0), self._capacity(oracle.n))
        bundle = Bundle(self._learned_metric(oracle.n), capacity)
        return VariableMetric(oracle, Subproblem(bundle, self.qp == "auto"), Relaxation("auto"))

    def _solve(self, problem: Problem) -> Result:
        shape = problem.start.shape
        oracle = make_oracle(problem, self.maxfev, self.maxtime)
        observers = []
        if problem.callback is not None:
            observers.append(callback_observer(problem.callback, shape))
        limit = UNLIMITED if self.maxiter is None else int(min(self.maxiter, UNLIMITED))
        run = Run(
            self._make_method(problem, oracle),
            Monitor(limit, observers),
            self.tol,
            lambda: self._make_judge(oracle),
        )
        try:
            status = Status(run.solve(problem.start.reshape(-1)))
        except BaseException as error:
            started = oracle.best_value < math.inf
            partial = report(run, Status.INTERRUPTED, shape) if started else None
            vars(error)["partial_result"] = partial
            raise
        return report(run, status, shape)


def report(run: Run, status: Status, shape: tuple[int, ...]) -> Result:
    proof, oracle = run.conclude(status), run.method.oracle
    x, subgradient = proof.point_and_subgradient()
    message = MESSAGES[status]
    if oracle.differences is not None:
        blurred = oracle.differences.uncertainty(x) > DIFFERENCE_GAP * (1 + abs(proof.value))
        if status == Status.WRONG_SUBGRADIENT or (status == Status.CONVERGED and blurred):
            status = Status.NO_PROGRESS
        if status == Status.NO_PROGRESS:
            message = "Finite differences are too inaccurate to confirm this point. Supply jac."
    if oracle.failures and status == Status.NO_PROGRESS:
        message += (
            f" The oracle was not finite at {oracle.failures} trial points, so x may lie on the "
            "edge of the function's domain."
        )
    return make_result(
        x=x.reshape(shape),
        fun=proof.value,
        success=status == Status.CONVERGED,
        status=status,
        message=message,
        nit=run.monitor.iterations,
        nfev=oracle.calls,
        certificate=Certificate(
            subgradient.reshape(shape), proof.error, proof.radius
        ),
    )
