from collections.abc import Callable

from genprox._core.certificate import Certificate
from genprox._core.method import Method
from genprox._core.monitor import Monitor
from genprox._core.variable_metric import VariableMetric
from genprox._types import Array

class Run:
    method: Method
    monitor: Monitor
    prover: object | None
    def __init__(
        self, method: Method, monitor: Monitor, tol: float, make_judge: Callable[[], VariableMetric]
    ) -> None: ...
    def solve(self, x0: Array) -> int: ...
    def conclude(self, exit: int) -> Certificate: ...
    def hold_primals(self) -> None: ...
    def summon_judge(self) -> None: ...
    def release(self) -> None: ...
