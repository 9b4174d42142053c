from enum import IntEnum

from genprox._core.dual import DualProblem
from genprox._core.kernels import Kernel
from genprox._core.metric import Metric
from genprox._core.polyhedron import Polyhedron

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
