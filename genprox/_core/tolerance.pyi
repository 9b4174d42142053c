from genprox._core.bundle import Bundle

class Tolerance:
    tol: float
    slopes: memoryview
    def __init__(self, tol: float, bundle: Bundle) -> None: ...
