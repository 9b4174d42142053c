from genprox._core.bundle import Bundle
from genprox._core.oracle import Oracle

class Trial:
    def __init__(self, oracle: Oracle, bundle: Bundle) -> None: ...
