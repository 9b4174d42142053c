from collections.abc import Callable
from enum import IntEnum

from genprox._types import Array

class Exit(IntEnum):
    CONVERGED = 0
    MAX_CALLS = 1
    MAX_ITERATIONS = 2
    MAX_TIME = 3
    CALLBACK = 4
    INTERRUPTED = 5
    UNBOUNDED = 6
    NO_PROGRESS = 7
    REGULARIZER_DOMINATES = 8
    WRONG_SUBGRADIENT = 9
    NOISY = 10
    INFEASIBLE = 11
    TARGET_REACHED = 13
    REFUTED = 99

class StepKind(IntEnum):
    SERIOUS = 0
    NULL_STEP = 1
    SETTLED = 2
    OUTER = 3

class Stop(Exception): ...
class NotFinite(ValueError): ...
class Arena: ...

class Monitor:
    iterations: int
    earlier: int
    def take_up(self, iterations: int) -> None: ...
    def watch(self, limit: int, observers: list[Callable[[int], None]]) -> None: ...
    def record(self, kind: int) -> int: ...
    def check_limit(self) -> int: ...

def load_tuning(values: dict[str, float]) -> dict[str, float]: ...
def probe_pattern(n: int, frequency: float = 1) -> Array: ...

class Clock:
    def __init__(self, seconds: float | None = ...) -> None: ...
    def check(self) -> int: ...
    def spend(self, work: float) -> int: ...
    def allow(self, seconds: float | None) -> None: ...
    def remaining(self) -> float: ...
