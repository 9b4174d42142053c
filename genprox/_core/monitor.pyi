from collections.abc import Callable

from genprox._core.method import Method

class Monitor:
    iterations: int
    limit: int
    def __init__(
        self, limit: int, observers: list[Callable[[Monitor, Method, int], None]]
    ) -> None: ...
