from genprox._core.bundle import Bundle

class Whitening:
    def __init__(self, bundle: Bundle) -> None: ...
