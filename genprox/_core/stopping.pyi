from collections.abc import Callable

from genprox._core.methods import Method, VariableMetric
from genprox._core.model import Bundle
from genprox._types import Array

class Monitor:
    iterations: int
    limit: int
    def __init__(
        self, limit: int, observers: list[Callable[[Monitor, Method, int], None]]
    ) -> None: ...

class Tolerance:
    tol: float
    slopes: memoryview
    def __init__(self, tol: float, bundle: Bundle) -> None: ...

class Certificate:
    multipliers: memoryview
    primals: memoryview
    oldest: float
    value: float
    error: float
    radius: float
    def __init__(self, n: int, rows: int) -> None: ...
    def point_and_subgradient(self) -> tuple[Array, Array]: ...

class Prover:
    method: VariableMetric
    def __init__(
        self, method: VariableMetric, tolerance: Tolerance, certificate: Certificate
    ) -> None: ...

class Run:
    method: Method
    monitor: Monitor
    tolerance: Tolerance
    prover: object | None
    def __init__(
        self, method: Method, monitor: Monitor, tol: float, make_judge: Callable[[], VariableMetric]
    ) -> None: ...
    def solve(self, x0: Array) -> int: ...
    def conclude(self, exit: int) -> Certificate: ...
    def hold_primals(self) -> None: ...
    def summon_judge(self) -> None: ...
    def release(self) -> None: ...
    def forget_verdicts(self) -> None: ...
