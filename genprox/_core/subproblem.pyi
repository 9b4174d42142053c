from genprox._core.bundle import Bundle

class Subproblem:
    error: float
    decrease: float
    def __init__(self, bundle: Bundle, pivots: bool) -> None: ...
