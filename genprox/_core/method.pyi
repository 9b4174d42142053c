from genprox._core.bundle import Bundle
from genprox._core.oracle import Oracle
from genprox._core.relaxation import Relaxation
from genprox._core.subproblem import Subproblem

class Method:
    oracle: Oracle
    bundle: Bundle
    t: float
    first_share: float
    subproblem: Subproblem
    def __init__(self, oracle: Oracle, subproblem: Subproblem, relaxation: Relaxation) -> None: ...
