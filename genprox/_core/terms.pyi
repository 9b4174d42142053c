from numpy.typing import ArrayLike

from genprox._types import Array

class Loss:
    is_curved: bool
    def shape(self) -> bytes: ...
    def __call__(self, r: Array) -> tuple[float, Array]: ...

class Separable(Loss):
    def __init__(self, falling: Array, rising: Array) -> None: ...

class Violation(Separable):
    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None: ...

class Maximum(Loss):
    def __init__(self, weights: Array, is_symmetric: bool) -> None: ...

class Huber(Loss):
    def __init__(self, weights: Array, delta: float) -> None: ...

class Norms(Loss):
    def __init__(self, weights: Array, members: ArrayLike, firsts: ArrayLike) -> None: ...

class Terms:
    size: int
    first_constraint: int
    separate: int
    pools: int
    slopes: memoryview
    limits: memoryview
    def __init__(self, sums: list[Loss], constraints: Violation, maxima: list[Loss]) -> None: ...
