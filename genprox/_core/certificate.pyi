from genprox._types import Array

class Certificate:
    value: float
    error: float
    radius: float
    def __init__(self, n: int) -> None: ...
    def point_and_subgradient(self) -> tuple[Array, Array]: ...
