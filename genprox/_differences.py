"""Finite-difference gradients, for functions that come without a subgradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from genprox._core.oracle import read_value
from genprox._types import Array, Function

SCHEMES = ("2-point", "3-point")
# Central differences would be more accurate with a longer step, but straddle more kinks.
RELATIVE_STEP = 1.5e-8


@dataclass(frozen=True)
class FiniteDifferences:
    """An oracle that costs the same number of calls to `fun` at every point."""

    fun: Function
    scheme: str

    def cost(self, n: int) -> int:
        return 1 + n * (2 if self.scheme == "3-point" else 1)

    def __call__(self, x: Array, *args: Any) -> tuple[float, Array]:
        def value_at(i: int, coordinate: float) -> float:
            y = x.copy()
            y.flat[i] = coordinate
            return read_value(self.fun(y, *args))

        value = read_value(self.fun(x.copy(), *args))
        gradient = np.empty(x.size)
        for i, here in enumerate(x.ravel().tolist()):
            step = RELATIVE_STEP * max(1.0, abs(here))
            ahead = here + step
            behind = here - step if self.scheme == "3-point" else here
            rise = value_at(i, ahead) - (value if behind == here else value_at(i, behind))
            gradient[i] = rise / (ahead - behind)
        return value, gradient
