"""Type aliases shared by the Python layer."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

Array: TypeAlias = NDArray[np.float64]
Point: TypeAlias = ArrayLike | Mapping[Any, Any]
Mask: TypeAlias = NDArray[np.bool_]
Function: TypeAlias = Callable[..., Any]
Jacobian: TypeAlias = bool | str | Function | None
Relaxation: TypeAlias = float | str | Callable[[int], float]
Result: TypeAlias = OptimizeResult
