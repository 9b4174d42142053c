from genprox._core.dual import DualProblem
from genprox._core.kernels import Kernel
from genprox._core.metric import Metric

class Bundle:
    dual: DualProblem
    centre: memoryview
    value: float
    weight: float
    def __init__(
        self, metric: Metric, capacity: int, kernel: Kernel | None = None, components: int = 1
    ) -> None: ...
