from collections.abc import Callable
from typing import Any

from genprox._core.oracle import Oracle
from genprox._types import Array

class SumOracle(Oracle):
    def __init__(
        self,
        fun: Callable[[Array], list[Any]],
        x0: Array,
        max_calls: int,
        max_time: float,
        count: int,
        groups: int,
    ) -> None: ...
