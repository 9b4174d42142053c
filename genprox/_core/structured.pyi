from genprox._core.evaluation import Oracle
from genprox._core.method import Relaxation, VariableMetric
from genprox._core.model import Maxima
from genprox._core.subproblem import PrimalSubproblem, Subproblem

class Structured(VariableMetric):
    maxima: Maxima
    def __init__(
        self,
        oracle: Oracle,
        subproblem: Subproblem,
        relaxation: Relaxation,
        dense_after: float,
        maxima: Maxima,
    ) -> None: ...

class ProxLinear(Structured):
    def __init__(
        self, oracle: Oracle, subproblem: PrimalSubproblem, relaxation: Relaxation, maxima: Maxima
    ) -> None: ...
