from genprox._types import Array

class Certificate:
    multipliers: memoryview
    primals: memoryview
    oldest: float
    value: float
    error: float
    radius: float
    def __init__(self, n: int, rows: int) -> None: ...
    def point_and_subgradient(self) -> tuple[Array, Array]: ...
