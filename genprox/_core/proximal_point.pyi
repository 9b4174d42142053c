from collections.abc import Callable

from genprox._core.method import Method
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.subproblem import Subproblem
from genprox._core.variable_metric import VariableMetric
from genprox._types import Array

class ProximalPoint(VariableMetric): ...

class ExactProximalPoint(Method):
    def __init__(
        self,
        oracle: Oracle,
        subproblem: Subproblem,
        relaxation: Relaxation,
        prox: Callable[[Array, float], Array],
    ) -> None: ...
