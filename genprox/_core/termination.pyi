from collections.abc import Callable
from typing import Any

from scipy.sparse import csr_array

from genprox._core.base import Monitor
from genprox._core.evaluation import Evaluation
from genprox._core.method import Method, VariableMetric
from genprox._types import Array

class Tolerance:
    slopes: memoryview
    is_zero: bool
    tol: float
    stated: float
    stated_scale: float
    starts_near: bool
    is_provisional: bool

class Bound:
    subgradient: memoryview
    error: float
    def __init__(
        self, point: Array, value: float, subgradient: Array, error: float, radius: float
    ) -> None: ...
    def gap_within(self, x: Array, value: float, reach: Array) -> float: ...
    def restated(self, x: Array, value: float) -> tuple[Array, float, float]: ...

class Certificate(Bound):
    multipliers: memoryview
    nonlinear_multipliers: memoryview
    primals: memoryview
    oldest: float

class Run:
    method: Method
    tolerance: Tolerance
    has_centre: bool
    unchecked: int
    def __init__(
        self,
        method: Method,
        monitor: Monitor,
        tol: float,
        make_default: Callable[[], VariableMetric],
    ) -> None: ...
    def start(self, x0: Array) -> None: ...
    def restart(self) -> None: ...
    def inherit(self, store: Any, with_cuts: bool, share: float) -> None: ...
    def exclude(self, answer: Evaluation) -> None: ...
    def add_cuts(self, answer: Evaluation) -> None: ...
    def feasibility_cuts(self) -> tuple[csr_array, Array]: ...
    def distrust(self) -> None: ...
    def exchange_search(self, store: Any) -> None: ...
    def solve(self) -> int: ...
    def conclude(self, exit: int) -> tuple[Array, float, Certificate]: ...
    def proved_gap(self, proof: Certificate, x: Array, value: float) -> float: ...
    def can_resume_exactly(self) -> bool: ...
    def release(self) -> None: ...
    def exchange(self, store: Any) -> None: ...
