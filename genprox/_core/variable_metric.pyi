from genprox._core.method import Method

class VariableMetric(Method):
    may_turn_dense: bool
    def turn_dense(self) -> None: ...
