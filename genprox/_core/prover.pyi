from genprox._core.certificate import Certificate
from genprox._core.tolerance import Tolerance
from genprox._core.variable_metric import VariableMetric

class Prover:
    method: VariableMetric
    def __init__(
        self, method: VariableMetric, tolerance: Tolerance, certificate: Certificate
    ) -> None: ...
