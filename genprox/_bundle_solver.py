"""Assembles the compiled pieces of a bundle method, and runs them."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from genprox import regularizers
from genprox._callback import callback_observer
from genprox._checks import check_between, check_limit
from genprox._constraints import Nonlinear
from genprox._core.bundle import Bundle
from genprox._core.constrained import ConstrainedSubproblem
from genprox._core.kernels import Kernel
from genprox._core.method import Method
from genprox._core.metric import DenseMetric, LimitedMetric, Metric
from genprox._core.monitor import Monitor
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.run import Run
from genprox._core.subproblem import Subproblem
from genprox._core.variable_metric import VariableMetric
from genprox._feasible_set import FeasibleSet
from genprox._problem import UNLIMITED, Problem, make_oracle, restrict
from genprox._report import report
from genprox._result import Status
from genprox._solver import Solver
from genprox._types import Result

DENSE_UP_TO = 400
DENSE_CUTS = 500
MOST_CUTS = 5000
LIMITED_CUTS = 50
LIMITED_UPDATES = 30
LIMITED_BOUNDS = 20
# Once the cuts outgrow the processor's cache, further ones cost more time than they save.
LIMITED_NUMBERS = 2_000_000
FEWEST_CUTS = 20


class Setting(NamedTuple):
    """What the method and its judge have in common."""

    shape: tuple[int, ...]
    oracle: Oracle
    region: FeasibleSet | None


@dataclass(frozen=True, kw_only=True)
class BundleSolver(Solver):
    bundle_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bundle_size is not None:
            check_between("bundle_size", self.bundle_size, 0, MOST_CUTS + 1)
            check_limit("bundle_size", self.bundle_size, 3)

    @abstractmethod
    def _make_method(self, setting: Setting) -> Method: ...

    def _is_dense(self, n: int) -> bool:
        return n <= DENSE_UP_TO

    def _learned_metric(self, n: int) -> Metric:
        return DenseMetric(n) if self._is_dense(n) else LimitedMetric(n, LIMITED_UPDATES)

    def _default_cuts(self, n: int) -> int:
        """A vertex takes n + 1 cuts to pin down, and as many again keep its neighbours."""
        if self._is_dense(n):
            return min(2 * n + 10, DENSE_CUTS)
        return min(2 * n + 10, LIMITED_CUTS, max(LIMITED_NUMBERS // n, FEWEST_CUTS))

    def _kernel(self, shape: tuple[int, ...]) -> Kernel | None:
        return regularizers.get(self.regularizer)._kernel(shape)

    def _subproblem(
        self, setting: Setting, metric: Metric, kernel: Kernel | None, cuts: int
    ) -> Subproblem:
        region, n, pivots = setting.region, metric.n, self.qp == "auto"
        if region is None:
            return Subproblem(Bundle(metric, cuts, kernel), pivots)
        may_pin = not self._is_dense(n)
        bounds = LIMITED_BOUNDS if may_pin else region.bounded_variables()
        # At most n constraints bind at once, and the spare rows let others enter.
        room = min(bounds + region.matrix.shape[0], n) + 10
        bundle = Bundle(metric, cuts, kernel, 1, region.compiled(), room, may_pin)
        return ConstrainedSubproblem(bundle, pivots)

    def _parts(self, setting: Setting, metric: Metric) -> tuple[Oracle, Subproblem, Relaxation]:
        """The leading arguments of every compiled method."""
        cuts = int(self.bundle_size or self._default_cuts(metric.n))
        subproblem = self._subproblem(setting, metric, self._kernel(setting.shape), cuts)
        return setting.oracle, subproblem, Relaxation(self.relaxation)

    def _make_judge(self, setting: Setting) -> VariableMetric:
        n = setting.oracle.n
        cuts = max(int(self.bundle_size or 0), self._default_cuts(n))
        subproblem = self._subproblem(setting, self._learned_metric(n), None, cuts)
        return VariableMetric(setting.oracle, subproblem, Relaxation("auto"))

    def _solve(self, problem: Problem) -> Result:
        for constraint in problem.constraints:
            if isinstance(constraint, Nonlinear):
                raise ValueError(
                    f"{type(self).__name__} takes bounds and linear constraints only. "
                    'For nonlinear ones, use method="multipliers".'
                )
        problem, region = restrict(problem, regularizers.get(self.regularizer).domain)
        shape = problem.start.shape
        oracle = make_oracle(problem, region, self.maxfev, self.maxtime)
        setting = Setting(shape, oracle, region)
        observers = []
        if problem.callback is not None:
            observers.append(callback_observer(problem.callback, shape))
        limit = UNLIMITED if self.maxiter is None else int(min(self.maxiter, UNLIMITED))
        method, monitor = self._make_method(setting), Monitor(limit, observers)
        run = Run(method, monitor, self.tol, lambda: self._make_judge(setting))
        try:
            status = Status(run.solve(problem.start.reshape(-1)))
        except BaseException as error:
            started = oracle.best_value < math.inf
            partial = report(run, Status.INTERRUPTED, shape, region, self.tol) if started else None
            vars(error)["partial_result"] = partial
            raise
        return report(run, status, shape, region, self.tol)
