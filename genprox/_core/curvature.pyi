from genprox._core.bundle import Bundle

class Curvature:
    def __init__(self, bundle: Bundle) -> None: ...
