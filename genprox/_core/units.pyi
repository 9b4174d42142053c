from genprox._core.bundle import Bundle

class Units:
    def __init__(self, bundle: Bundle) -> None: ...
