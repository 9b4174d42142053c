"""Regularizers Ψ(x, y), and the registry that gives them names.

Ψ must be locally Lipschitz, zero at y = x and positive elsewhere. It need not be smooth or convex.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from genprox._checks import unknown_name
from genprox._core import kernels
from genprox._core.oracle import flat_subgradient, real_array
from genprox._types import Array

__all__ = ["Custom", "Regularizer", "available", "get", "register"]


class Regularizer(ABC):
    """Subclass this and define `__call__`, or wrap a function in `Custom`."""

    @abstractmethod
    def __call__(self, x: Array, y: Array) -> tuple[float, ArrayLike]:
        """Return Ψ(x, y) and one of its subgradients with respect to y."""

    def _kernel(self, shape: tuple[int, ...]) -> kernels.Kernel:
        def checked(x: Array, y: Array) -> tuple[float, Array]:
            answer = self(x.reshape(shape), y.reshape(shape))
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(f"a regularizer must return (value, subgradient), not {answer!r}")
            value = real_array(answer[0], "regularizer's value")
            # Formulas such as φ-divergences round to slightly below zero next to y = x.
            if value.size != 1 or not -1e-9 * (1 + np.abs(x).sum()) <= value.item() < math.inf:
                raise ValueError(f"a regularizer's value must be finite and >= 0, not {value}")
            slope = flat_subgradient(answer[1], shape, "regularizer's subgradient")
            if not np.isfinite(slope).all():
                raise ValueError("the regularizer's subgradient is not finite")
            return max(value.item(), 0.0), slope

        return kernels.Callback(checked)


@dataclass(frozen=True)
class Custom(Regularizer):
    """A regularizer from `function(x, y)`, which returns (Ψ(x, y), a subgradient in y)."""

    function: Callable[[Array, Array], tuple[float, ArrayLike]]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, not {type(self.function).__name__}")

    def __call__(self, x: Array, y: Array) -> tuple[float, ArrayLike]:
        return self.function(x, y)


@dataclass(frozen=True)
class _Compiled(Regularizer):
    kernel: type[kernels.Kernel]

    def __call__(self, x: ArrayLike, y: ArrayLike) -> tuple[float, Array]:
        x, y = np.broadcast_arrays(real_array(x, "point x"), real_array(y, "point y"))
        value, slope = self.kernel()(x.flatten(), y.flatten())
        return value, slope.reshape(y.shape)

    def _kernel(self, shape: tuple[int, ...]) -> kernels.Kernel:
        return self.kernel()


_registry: dict[str, Regularizer] = {
    "quadratic": _Compiled(kernels.Quadratic),
    "l1": _Compiled(kernels.L1),
    "log": _Compiled(kernels.Log),
}


def register(name: str, regularizer: Regularizer) -> None:
    """Make `regularizer=name` work in every method. A name cannot be taken twice."""
    if not isinstance(name, str):
        raise TypeError(f"a regularizer's name must be a string, not {name!r}")
    regularizer = get(regularizer)
    if _registry.setdefault(name, regularizer) != regularizer:
        raise ValueError(f"the name {name!r} already belongs to another regularizer")


def get(regularizer: str | Regularizer) -> Regularizer:
    """Look a name up. A regularizer object is returned as it is."""
    if isinstance(regularizer, str):
        if regularizer not in _registry:
            raise ValueError(unknown_name("regularizer", regularizer, _registry))
        return _registry[regularizer]
    if not isinstance(regularizer, Regularizer):
        raise TypeError(
            f"a regularizer must be a name or a Regularizer, not {regularizer!r}. "
            "Wrap a function in genprox.regularizers.Custom."
        )
    return regularizer


def available() -> list[str]:
    """The registered names, sorted."""
    return sorted(_registry)
