from genprox._core.base import Clock

class DualProblem:
    clock: Clock
    capacity: int
    simplices: int
    size: int
    gram: memoryview
    linear: memoryview
    weights: memoryview
    simplex: memoryview
    def __init__(self, capacity: int, simplices: int = 1) -> None: ...

class Gram:
    def __init__(self, dual: DualProblem, n: int) -> None: ...

class ActiveSet:
    def __init__(self, dual: DualProblem) -> None: ...
    def solve(self) -> bool: ...

class WorkingSet:
    def __init__(self, dual: DualProblem) -> None: ...
    def solve(self) -> bool: ...
