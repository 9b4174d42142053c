from genprox._core.model import Bundle, Metric


class DenseMetric(Metric): ...

class LimitedMetric(Metric):
    def __init__(self, n: int, memory: int) -> None: ...


class Curvature:
    def __init__(self, bundle: Bundle) -> None: ...


class Units:
    def __init__(self, bundle: Bundle) -> None: ...


class Whitening:
    def __init__(self, bundle: Bundle) -> None: ...
