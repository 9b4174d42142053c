class Certificate:
    point: memoryview
    subgradient: memoryview
    value: float
    error: float
    radius: float
    def __init__(self, n: int) -> None: ...
