from genprox._core.dual import DualProblem
from genprox._core.kernels import Kernel
from genprox._core.metric import Metric
from genprox._core.polyhedron import Polyhedron

class Bundle:
    dual: DualProblem
    centre: memoryview
    value: float
    weight: float
    def __init__(
        self, metric: Metric, cuts: int, kernel: Kernel | None = None, components: int = 1, polyhedron: Polyhedron | None = None, room: int = 0, may_pin: bool = False
    ) -> None: ...
