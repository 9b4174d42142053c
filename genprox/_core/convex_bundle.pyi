from genprox._core.method import Method
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.subproblem import Subproblem

class ConvexBundle(Method):
    def __init__(
        self, oracle: Oracle, subproblem: Subproblem, relaxation: Relaxation, m: float
    ) -> None: ...
