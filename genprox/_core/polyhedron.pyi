from collections.abc import Callable

from scipy.sparse import csr_array

from genprox._types import Array

class Polyhedron:
    def __init__(
        self,
        lower: Array,
        upper: Array,
        matrix: csr_array,
        row_lower: Array,
        row_upper: Array,
        domain: tuple[float, float],
        repair: Callable[[Array, Array, Array], Array],
    ) -> None: ...
