from genprox._core.model import Bundle, Maxima

class Step:
    error: float
    decrease: float

class Subproblem:
    bundle: Bundle
    step: Step

class DualSubproblem(Subproblem):
    def __init__(self, bundle: Bundle, pivots: bool) -> None: ...

class ConstrainedSubproblem(DualSubproblem):
    def __init__(self, bundle: Bundle, pivots: bool, bound_rows: int) -> None: ...

class ExactSubproblem(Subproblem):
    def __init__(self, inner: DualSubproblem, maxima: Maxima, is_differenced: bool) -> None: ...

class PrimalSubproblem(Subproblem):
    def __init__(self, maxima: Maxima, is_differenced: bool) -> None: ...
