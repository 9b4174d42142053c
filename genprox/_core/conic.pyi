from scipy.sparse import csr_array

from genprox._core.base import Clock
from genprox._types import Array

class TooLarge(ValueError): ...

class SparseProjection:
    def __init__(
        self, matrix: csr_array, row_lower: Array, row_upper: Array, clock: Clock
    ) -> None: ...
    def __call__(self, z: Array, lower: Array, upper: Array, weights: Array) -> Array: ...

class Refits:
    def __init__(self, low: float, high: float, compliance: float, reaches: Array) -> None: ...
    def __call__(
        self, matrix: Array, offsets: Array, weights: Array, costs: Array, root: Array
    ) -> Array: ...
