from collections.abc import Callable

from scipy.sparse import csr_array

from genprox._core.base import Arena
from genprox._core.evaluation import Evaluation, Oracle
from genprox._core.terms import Terms
from genprox._types import Array

class Kernel:
    lower: float
    upper: float
    def __call__(self, x: Array, y: Array) -> tuple[float, Array]: ...

class Quadratic(Kernel): ...
class L1(Kernel): ...
class Log(Kernel): ...
class KullbackLeibler(Kernel): ...
class Burg(Kernel): ...
class Hellinger(Kernel): ...

class Callback(Kernel):
    def __init__(self, function: Callable[[Array, Array], tuple[float, Array]]) -> None: ...

class Polyhedron:
    def __init__(
        self,
        lower: Array,
        upper: Array,
        matrix: csr_array,
        row_lower: Array,
        row_upper: Array,
        domain: tuple[float, float],
        units: Array,
        project: Callable[..., Array],
        spare: int = 0,
    ) -> None: ...

class Metric:
    n: int
    def __init__(self, n: int, arena: Arena | None = None) -> None: ...

class Cuts:
    def count(self) -> int: ...

class Penalty:
    weight: float

class Bundle:
    centre: Evaluation
    cuts: Cuts
    penalty: Penalty
    def __init__(
        self,
        metric: Metric,
        capacity: int,
        kernel: Kernel | None = None,
        groups: int = 1,
        polyhedron: Polyhedron | None = None,
        room: int = 0,
        usual: int = 0,
        maxima: int = 0,
        exact_room: int = 0,
    ) -> None: ...
    def aggregate_norm(self) -> float: ...

class Maxima:
    def __init__(self, bundle: Bundle, terms: Terms) -> None: ...

class Trial:
    def __init__(self, oracle: Oracle, bundle: Bundle) -> None: ...

class Locality:
    def __init__(self, bundle: Bundle) -> None: ...
