from genprox._core.bundle import Bundle

class Locality:
    def __init__(self, bundle: Bundle) -> None: ...
