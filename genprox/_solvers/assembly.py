"""Makes the compiled pieces that every bundle method is built from."""

from typing import NamedTuple

from genprox._core.evaluation import Oracle
from genprox._core.method import Relaxation, VariableMetric
from genprox._core.metric import DenseMetric, LimitedMetric
from genprox._core.model import Bundle, Kernel, Maxima, Metric
from genprox._core.structured import ProxLinear, Structured
from genprox._core.subproblem import (
    ConstrainedSubproblem,
    DualSubproblem,
    ExactSubproblem,
    PrimalSubproblem,
)
from genprox._problem.oracles import Setting
from genprox._problem.structure import Scheme
from genprox._solvers.options import Options
from genprox._solvers.sizes import Sizes


class Assembly(NamedTuple):
    """`cuts` is the method's capacity, which is that of `sizes` unless the user chose one."""

    setting: Setting
    sizes: Sizes
    cuts: int
    dense_after: float
    kernel: Kernel | None
    options: Options

    def parts(self, learning: bool) -> tuple[Oracle, DualSubproblem, Relaxation]:
        """The leading arguments of every compiled method."""
        metric = self._learned_metric() if learning else Metric(self.setting.oracle.n)
        subproblem = self._dual(self._bundle(metric, self.kernel, self.cuts))
        return self.setting.oracle, subproblem, Relaxation(self.options.relaxation)

    def default_method(self) -> VariableMetric:
        """On f alone, to test the stops of a method with a regularizer."""
        return self._variable_metric(None, max(self.cuts, self.sizes.cuts), Relaxation("auto"))

    def learning_method(self) -> VariableMetric:
        return self._variable_metric(self.kernel, self.cuts, Relaxation(self.options.relaxation))

    def _variable_metric(
        self, kernel: Kernel | None, cuts: int, relaxation: Relaxation
    ) -> VariableMetric:
        oracle, layout = self.setting.oracle, self.setting.layout
        scheme = Scheme.DUAL if layout is None else layout.scheme
        metric = Metric(oracle.n) if scheme is Scheme.PROX_LINEAR else self._learned_metric()
        bundle = self._bundle(metric, kernel, cuts)
        if oracle.merit is None:
            return VariableMetric(oracle, self._dual(bundle), relaxation, self.dense_after)
        maxima = Maxima(bundle, oracle.merit.terms)
        is_differenced = layout is not None and layout.is_differenced()
        if scheme is Scheme.DUAL:
            exact = ExactSubproblem(self._dual(bundle), maxima, is_differenced)
            return Structured(oracle, exact, relaxation, self.dense_after, maxima)
        primal = PrimalSubproblem(maxima, is_differenced)
        if scheme is Scheme.PRIMAL:
            return Structured(oracle, primal, relaxation, self.dense_after, maxima)
        return ProxLinear(oracle, primal, relaxation, maxima)

    def _learned_metric(self) -> Metric:
        n, arena = self.setting.oracle.n, self.setting.oracle.arena
        if self.sizes.dense:
            return DenseMetric(n, arena)
        return LimitedMetric(n, self.sizes.memory, arena)

    def _bundle(self, metric: Metric, kernel: Kernel | None, cuts: int) -> Bundle:
        setting, sizes = self.setting, self.sizes
        polyhedron = None if setting.region is None else setting.region.compiled()
        room = sizes.room
        if setting.oracle.has_exclusions:
            polyhedron = setting.space().compiled(sizes.feasibility_rows)
            if setting.layout is None or setting.layout.scheme is Scheme.DUAL:
                room = max(room, min(room + sizes.feasibility_rows, metric.n) + 10)
        return Bundle(
            metric,
            cuts + sizes.side_cuts,
            kernel,
            self.setting.oracle.groups,
            polyhedron,
            room,
            sizes.usual + sizes.side_cuts,
            sizes.maxima,
            sizes.exact_room,
        )

    def _dual(self, bundle: Bundle) -> DualSubproblem:
        pivots = self.options.qp == "auto"
        if self.setting.region is None and not self.setting.oracle.has_exclusions:
            return DualSubproblem(bundle, pivots)
        return ConstrainedSubproblem(bundle, pivots, self.sizes.bound_rows)
