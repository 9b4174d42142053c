from collections.abc import Callable
from enum import IntEnum

from scipy.sparse import csr_array

from genprox._core.oracle import Oracle
from genprox._core.qp import DualProblem
from genprox._types import Array

class Kernel:
    lower: float
    upper: float
    def __call__(self, x: Array, y: Array) -> tuple[float, Array]: ...

class Quadratic(Kernel): ...
class L1(Kernel): ...
class Log(Kernel): ...
class KullbackLeibler(Kernel): ...
class Burg(Kernel): ...
class Hellinger(Kernel): ...

class Callback(Kernel):
    def __init__(self, function: Callable[[Array, Array], tuple[float, Array]]) -> None: ...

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

class Metric:
    n: int
    def __init__(self, n: int) -> None: ...

class Fact(IntEnum):
    ERROR = 0
    PENALTY_ERROR = 1
    LEVEL = 2
    TOTAL = 3
    PROMISE = 4
    SQUARED_DISTANCE = 5
    DOUBT = 6
    DISTANCE = 7
    MERGED = 8
    LAST_USED = 9
    SENIORITY = 10
    CONSTRAINT = 11
    FACTS = 12

class Bundle:
    dual: DualProblem
    centre: memoryview
    value: float
    kernel: Kernel | None
    cut_capacity: int
    constraint_rows: int
    metric: Metric
    weight: float
    def __init__(
        self,
        metric: Metric,
        cuts: int,
        kernel: Kernel | None = None,
        components: int = 1,
        polyhedron: Polyhedron | None = None,
        room: int = 0,
        may_pin: bool = False,
    ) -> None: ...
    def hold_primals(self, width: int) -> None: ...
    def aggregate_norm(self) -> float: ...

class Trial:
    def __init__(self, oracle: Oracle, bundle: Bundle) -> None: ...

class Locality:
    def __init__(self, bundle: Bundle) -> None: ...
