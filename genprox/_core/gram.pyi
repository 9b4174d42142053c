from genprox._core.dual import DualProblem

class Gram:
    def __init__(self, dual: DualProblem, n: int) -> None: ...
