class DualProblem:
    capacity: int
    simplices: int
    size: int
    gram: memoryview
    linear: memoryview
    weights: memoryview
    simplex: memoryview
    def __init__(self, capacity: int, simplices: int = 1) -> None: ...
