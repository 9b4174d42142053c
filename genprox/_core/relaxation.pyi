from collections.abc import Callable

class Relaxation:
    def __init__(self, setting: float | str | Callable[[int], float]) -> None: ...
