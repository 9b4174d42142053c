from genprox._core.line_search import LineSearch
from genprox._core.method import Method
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.subproblem import Subproblem

class NonconvexBundle(Method):
    def __init__(
        self,
        oracle: Oracle,
        subproblem: Subproblem,
        relaxation: Relaxation,
        line_search: LineSearch,
        kappa: float,
        m_a: float,
        eps_s: float,
    ) -> None: ...
