"""The kinds of regularizer, and the registry that gives them names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from genprox._arguments import check_callable, unknown_name
from genprox._core import model
from genprox._core.evaluation import flat_subgradient, real_array
from genprox._types import Array

_HINT = "Test it with genprox.regularizers.check."


class Regularizer(ABC):
    """Subclass this and define `__call__`, or wrap a function in `Custom`.

    `domain` is the open interval in which every variable must lie. Solvers then minimize over
    it, and evaluate neither Ψ nor the objective outside.

    Examples
    --------
    >>> class Quartic(genprox.regularizers.Regularizer):
    ...     def __call__(self, x, y):
    ...         return ((y - x) ** 4).sum(), 4 * (y - x) ** 3
    >>> genprox.regularizers.check(Quartic()).ok
    True
    """

    domain: tuple[float, float] = (-math.inf, math.inf)

    @abstractmethod
    def __call__(self, x: Array, y: Array) -> tuple[float, ArrayLike]:
        """Return Ψ(x, y) and one of its subgradients with respect to y."""

    def _label(self) -> str:
        return type(self).__name__

    def _kernel(self, shape: tuple[int, ...]) -> model.Kernel:
        def checked(x: Array, y: Array) -> tuple[float, Array]:
            answer = self(x.reshape(shape), y.reshape(shape))
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(f"a regularizer must return (value, subgradient), not {answer!r}")
            value = real_array(answer[0], "regularizer's value")
            # Formulas such as φ-divergences round to slightly below zero next to y = x.
            if value.size != 1 or not -1e-9 * (1 + np.abs(x).sum()) <= value.item() < math.inf:
                raise ValueError(
                    f"a regularizer's value must be finite and >= 0, not {value}. {_HINT}"
                )
            slope = flat_subgradient(answer[1], shape, "regularizer's subgradient")
            if not np.isfinite(slope).all():
                raise ValueError(f"the regularizer's subgradient is not finite. {_HINT}")
            return max(value.item(), 0.0), slope

        kernel = model.Callback(checked)
        kernel.lower, kernel.upper = self.domain
        return kernel


@dataclass(frozen=True)
class Custom(Regularizer):
    """A regularizer from `function(x, y)`, which returns (Ψ(x, y), a subgradient in y).

    Examples
    --------
    >>> psi = genprox.regularizers.Custom(lambda x, y: (abs(y - x).sum(), np.sign(y - x)))
    >>> genprox.minimize(lambda x: (x @ x, 2 * x), [3, 4], jac=True, regularizer=psi).success
    True
    """

    function: Callable[[Array, Array], tuple[float, ArrayLike]]
    domain: tuple[float, float] = Regularizer.domain

    def __post_init__(self) -> None:
        check_callable("function", self.function)
        if np.shape(self.domain) != (2,) or not self.domain[0] < self.domain[1]:
            raise ValueError(
                f"domain must be a pair (low, high) with low < high, not {self.domain}"
            )

    def __call__(self, x: Array, y: Array) -> tuple[float, ArrayLike]:
        return self.function(x, y)


@dataclass(frozen=True)
class PhiDivergence(Regularizer):
    """Σ xᵢ φ(yᵢ / xᵢ) on positive variables, for a φ ≥ 0 that is zero only at 1.

    `phi` and `derivative` take and return arrays.

    Examples
    --------
    >>> chi = genprox.regularizers.PhiDivergence(lambda t: (t - 1) ** 2, lambda t: 2 * (t - 1))
    >>> print(*chi(np.array([2.0]), np.array([6.0])))
    8.0 [4.]
    """

    phi: Callable[[Array], ArrayLike]
    derivative: Callable[[Array], ArrayLike]
    domain = (0.0, math.inf)

    def __post_init__(self) -> None:
        check_callable("phi", self.phi)
        check_callable("derivative", self.derivative)
        if not np.allclose(self.phi(np.ones(1)), 0, atol=1e-12):
            raise ValueError("phi(1) must be 0")

    def __call__(self, x: Array, y: Array) -> tuple[float, ArrayLike]:
        return float(np.sum(x * np.asarray(self.phi(y / x)))), self.derivative(y / x)


@dataclass(frozen=True)
class Compiled(Regularizer):
    kernel: type[model.Kernel]
    domain: tuple[float, float] = Regularizer.domain

    def __call__(self, x: ArrayLike, y: ArrayLike) -> tuple[float, Array]:
        x, y = np.broadcast_arrays(real_array(x, "point x"), real_array(y, "point y"))
        if min(x.min(), y.min()) <= self.domain[0]:
            raise ValueError(f"x and y must lie inside the regularizer's domain {self.domain}")
        value, slope = self.kernel()(x.flatten(), y.flatten())
        return value, slope.reshape(y.shape)

    def __reduce__(self) -> tuple[Callable[[str], Regularizer], tuple[str]]:
        return get, (next(name for name, known in _registry.items() if known == self),)

    def _label(self) -> str:
        return self.kernel.__name__

    def _kernel(self, shape: tuple[int, ...]) -> model.Kernel:
        return self.kernel()


_registry: dict[str, Regularizer] = {
    "quadratic": Compiled(model.Quadratic),
    "l1": Compiled(model.L1),
    "log": Compiled(model.Log),
    "kl": Compiled(model.KullbackLeibler, PhiDivergence.domain),
    "burg": Compiled(model.Burg, PhiDivergence.domain),
    "hellinger": Compiled(model.Hellinger, PhiDivergence.domain),
}


def register(name: str, regularizer: Regularizer) -> None:
    """Make `regularizer=name` work in every method. A name cannot be taken twice.

    Examples
    --------
    >>> genprox.regularizers.register("entropy", genprox.regularizers.get("kl"))
    >>> genprox.regularizers.get("entropy").domain
    (0.0, inf)
    """
    if not isinstance(name, str):
        raise TypeError(f"a regularizer's name must be a string, not {name!r}")
    regularizer = get(regularizer)
    if _registry.setdefault(name, regularizer) != regularizer:
        raise ValueError(f"the name {name!r} already belongs to another regularizer")


def get(regularizer: str | Regularizer) -> Regularizer:
    """Look a name up. A regularizer object is returned as it is.

    Examples
    --------
    >>> print(*genprox.regularizers.get("l1")([0, 0], [3, -4]))
    7.0 [ 1. -1.]
    """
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
    """The registered names, sorted.

    Examples
    --------
    >>> "hellinger" in genprox.regularizers.available()
    True
    """
    return sorted(_registry)
