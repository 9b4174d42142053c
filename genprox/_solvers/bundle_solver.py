"""Assembles the compiled pieces of a bundle method, and runs them."""

from abc import abstractmethod
from dataclasses import dataclass
from os import PathLike

from genprox._arguments import check_between, check_limit
from genprox._core.methods import (
    ConstrainedSubproblem,
    Method,
    Relaxation,
    Subproblem,
    VariableMetric,
)
from genprox._core.metric import DenseMetric, LimitedMetric
from genprox._core.model import Bundle, Kernel, Metric
from genprox._core.oracle import Oracle
from genprox._core.stopping import Monitor, Run
from genprox._problem import regularizers
from genprox._problem.constraints import has_nonlinear
from genprox._problem.oracles import UNLIMITED, make_oracle
from genprox._problem.problem import Problem, restrict
from genprox._problem.sums import Sum
from genprox._run.callback import Observer
from genprox._run.report import Setting
from genprox._run.session import Session
from genprox._solvers.solver import Solver
from genprox._storage.state import State
from genprox._types import Result

DENSE_UP_TO = 500
DENSE_CUTS = 600
MOST_CUTS = 5000
LIMITED_CUTS = 50
LIMITED_UPDATES = 30
LIMITED_BOUNDS = 20
PINNING_ROWS = 4
EXACT_BOUNDS_UP_TO = 2000
# Once the cuts outgrow the processor's cache, further ones cost more time than they save.
LIMITED_NUMBERS = 2_000_000
FEWEST_CUTS = 20
CUTS_PER_GROUP = 5


@dataclass(frozen=True, kw_only=True)
class BundleSolver(Solver):
    bundle_size: int | None = None
    warm_start: State | str | PathLike[str] | None = None
    checkpoint: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bundle_size is not None:
            check_between("bundle_size", self.bundle_size, 0, MOST_CUTS + 1)
            check_limit("bundle_size", self.bundle_size, 3)
        if not isinstance(self.warm_start, State | str | PathLike | None):
            raise TypeError(
                f"warm_start must be a State or its file's path, not {self.warm_start!r}"
            )
        if not isinstance(self.checkpoint, str | PathLike | None):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}")

    @abstractmethod
    def _make_method(self, setting: Setting) -> Method: ...

    def _is_dense(self, n: int) -> bool:
        return n <= DENSE_UP_TO

    def _learned_metric(self, n: int) -> Metric:
        return DenseMetric(n) if self._is_dense(n) else LimitedMetric(n, LIMITED_UPDATES)

    def _groups(self, components: int, n: int) -> int:
        """Into how many separately modelled parts a sum is divided."""
        return 1

    def _default_cuts(self, oracle: Oracle) -> int:
        """A vertex takes n + 1 cuts to pin down, and as many again keep its neighbours."""
        n = oracle.n
        most = min(LIMITED_CUTS, max(LIMITED_NUMBERS // n, FEWEST_CUTS))
        cuts = min(2 * n + 10, DENSE_CUTS if self._is_dense(n) else most)
        return cuts + CUTS_PER_GROUP * (oracle.components - 1)

    def _kernel(self, shape: tuple[int, ...]) -> Kernel | None:
        return regularizers.get(self.regularizer)._kernel(shape)

    def _subproblem(
        self, setting: Setting, metric: Metric, kernel: Kernel | None, cuts: int
    ) -> Subproblem:
        region, n, pivots = setting.region, metric.n, self.qp == "auto"
        groups = setting.oracle.components
        if region is None:
            return Subproblem(Bundle(metric, cuts, kernel, groups), pivots)
        # Pinning is a guess that many linear constraints defeat, so bounds then keep their rows.
        few_rows = region.matrix.shape[0] <= PINNING_ROWS
        may_pin = not self._is_dense(n) and (few_rows or n > EXACT_BOUNDS_UP_TO)
        bounds = LIMITED_BOUNDS if may_pin else region.bounded_variables()
        # At most n constraints bind at once, and the spare rows let others enter.
        room = min(bounds + region.matrix.shape[0], n) + 10
        bundle = Bundle(metric, cuts, kernel, groups, region.compiled(), room, may_pin)
        return ConstrainedSubproblem(bundle, pivots)

    def _parts(self, setting: Setting, metric: Metric) -> tuple[Oracle, Subproblem, Relaxation]:
        """The leading arguments of every compiled method."""
        cuts = int(self.bundle_size or self._default_cuts(setting.oracle))
        subproblem = self._subproblem(setting, metric, self._kernel(setting.shape), cuts)
        return setting.oracle, subproblem, Relaxation(self.relaxation)

    def _make_judge(self, setting: Setting) -> VariableMetric:
        n = setting.oracle.n
        cuts = max(int(self.bundle_size or 0), self._default_cuts(setting.oracle))
        subproblem = self._subproblem(setting, self._learned_metric(n), None, cuts)
        return VariableMetric(setting.oracle, subproblem, Relaxation("auto"))

    def _prime(self, run: Run) -> None:
        """Tell a new run what is already known about the problem."""

    def _solve(self, problem: Problem) -> Result:
        if problem.constraints and has_nonlinear(problem.constraints):
            raise ValueError(
                f"{type(self).__name__} takes bounds and linear constraints only. "
                'For nonlinear ones, use method="multipliers".'
            )
        problem, region = restrict(problem, regularizers.get(self.regularizer).domain)
        count = len(problem.fun.components) if isinstance(problem.fun, Sum) else 0
        groups = self._groups(count, problem.start.size) if count else 1
        oracle = make_oracle(problem, region, self.maxfev, self.maxtime, groups)
        setting = Setting(problem.start.shape, oracle, region, count)
        observers: list[Observer] = []
        monitor = Monitor(UNLIMITED, observers)
        run = Run(self._make_method(setting), monitor, self.tol, lambda: self._make_judge(setting))
        self._prime(run)
        return Session(self, setting, run, observers, problem.callback).solve(problem.start)
