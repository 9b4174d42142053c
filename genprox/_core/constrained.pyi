from genprox._core.bundle import Bundle
from genprox._core.subproblem import Subproblem

class ConstrainedSubproblem(Subproblem):
    def __init__(self, bundle: Bundle, pivots: bool) -> None: ...
