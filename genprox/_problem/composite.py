"""Objectives whose structure the default method uses: losses of a smooth vector, and l1 norms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from genprox._arguments import check_callable, check_choice
from genprox._core.evaluation import real_array
from genprox._core.terms import Loss
from genprox._problem.adapter import Adaptable, Columns, Residuals
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.constraints import DIFFERENCE_NAMES
from genprox._problem.differences.sparsity import check_sparsity, make_pattern, read_sparsity
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.jacobians import Matrix, read_jacobian
from genprox._problem.losses import ShapedLoss, check_loss, make_loss
from genprox._problem.names import Names, is_named, untracked
from genprox._types import Array, Function, Jacobian, Point


@dataclass
class Linearization:
    """`jacobian` is None where it is left to differences, or where the vector is not finite."""

    vector: Array
    jacobian: Matrix | None


class Composite(Adaptable):
    """A loss of a smooth vector r. Pass it as `fun`, or as a component of a `Sum`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns r.
    loss : str, Quantile, Huber or Norms
        :doc:`The named ones <structure>` are "squares", "l1", "linf", "max" and "hinge".
    jac : True, callable, "torch", "jax" or None
        As in `minimize`, but for the Jacobian, which may be sparse.
    weights : array_like, optional
        They multiply r, and are not negative.
    jac_sparsity : array_like or sparse array, optional
        The entries of the Jacobian that can be other than 0. Without `jac`, it saves calls.

    Examples
    --------
    >>> data = np.array([1.0, 2.0, 3.0, 4.0, 1000.0])
    >>> median = genprox.minimize(genprox.Composite(lambda x: data - x, "l1"), [0])
    >>> print(median.x.round(6), median.residuals[-1].round(6))
    [3.] 997.0
    """

    jac_sparsity: csc_array | None = None  # Older pickles have none.

    def __init__(
        self,
        fun: Function,
        loss: str | ShapedLoss,
        jac: Jacobian = None,
        *,
        weights: ArrayLike | None = None,
        jac_sparsity: Any = None,
    ) -> None:
        check_callable("fun", fun)
        check_loss(loss)
        if isinstance(jac, str):
            check_choice("jac", jac, [*AUTODIFF, *DIFFERENCE_NAMES])
        elif not (jac is None or isinstance(jac, bool | np.bool_)):
            check_callable("jac", jac)
        self.fun, self.loss, self.jac = fun, loss, jac
        self.weights = None if weights is None else _read_weights(weights, "weights")
        if jac_sparsity is not None:
            self.jac_sparsity = read_sparsity(jac_sparsity, "jac_sparsity")

    def __call__(self, x: Point, *args: Any) -> Any:
        """The value and a subgradient."""
        if is_named(x):
            return self._call_by_name(x, args)
        point = real_array(x, "point x")
        answer = self._linearize(point, *args)
        if self._is_differenced() and np.isfinite(answer.vector).all():
            vector_at = partial(self._vector_at, point.shape, answer.vector.size, args)
            shape = answer.vector.size, point.size
            pattern = make_pattern(*shape, self._sparsity(shape))
            differences = VectorDifferences(partial(map, vector_at), pattern, None)
            answer.jacobian = pattern.matrix(differences.central(point.ravel(), answer.vector))
        value, subgradient = self._plain(answer, point.size)
        return value, subgradient.reshape(point.shape)

    def _adapted(self, names: Names, is_component: bool) -> Self:
        jac = Columns(self.jac, names, is_component) if callable(self.jac) else self.jac
        return self._with(fun=Residuals(self.fun, names, is_component), jac=jac)

    def _is_differenced(self) -> bool:
        return not callable(self.jac) and (not self.jac or self.jac in DIFFERENCE_NAMES)

    def _sparsity(self, shape: tuple[int, int]) -> csc_array | None:
        given = self.jac_sparsity
        return None if given is None else check_sparsity(given, shape, "jac_sparsity")

    def _linearize(self, x: Array, *args: Any) -> Linearization:
        vector, jacobian = self._call(x, args)
        if self._is_differenced() or not np.isfinite(vector).all():
            return Linearization(vector, None)
        return Linearization(vector, read_jacobian(jacobian(), vector.size, x.size, "Jacobian"))

    def _vector(self, x: Array, *args: Any) -> Array:
        return self._call(x, args)[0]

    def _call(self, x: Array, args: tuple[Any, ...]) -> tuple[Array, Callable[[], Any]]:
        """The vector, and a way to get the user's Jacobian."""
        fun, jac = self.fun, self.jac
        if isinstance(jac, str) and jac in AUTODIFF:
            fun, jac = AUTODIFF[jac].vector(fun)
        answer, given = fun(x.copy(), *args), None
        if not (self._is_differenced() or callable(jac)):
            if not (isinstance(answer, tuple | list) and len(answer) == 2):
                raise TypeError(
                    "with jac=True, a Composite's fun must return (vector, Jacobian), "
                    f"not {answer!r:.80}"
                )
            answer, given = answer
        elif isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 2:
            raise TypeError("fun returned a pair: pass jac=True if it is (vector, Jacobian)")
        vector = real_array(answer, "vector of a Composite").ravel()
        if vector.size == 0:
            raise ValueError("the vector of a Composite is empty")
        return vector, lambda: jac(x.copy(), *args) if callable(jac) else given

    def _vector_at(self, shape: tuple[int, ...], size: int, args: Any, x: Array) -> Array:
        return of_length(self._vector(x.reshape(shape), *args), size)

    def _weights(self, size: int) -> Array:
        weights = np.ones(1) if self.weights is None else self.weights
        if weights.ndim and self.weights is not None and weights.size != size:
            raise ValueError(f"the Composite has {weights.size} weights for {size} residuals")
        return np.broadcast_to(weights.ravel(), size)

    def _loss(self, size: int) -> Loss:
        return make_loss(self.loss, self._weights(size))

    def _value(self, vector: Array) -> float:
        return self._loss(vector.size)(vector)[0] if np.isfinite(vector).all() else math.nan

    def _plain(self, answer: Linearization, n: int) -> tuple[float, Array]:
        if answer.jacobian is None:
            return math.nan, np.full(n, math.nan)
        value, multipliers = self._loss(answer.vector.size)(answer.vector)
        return value, np.asarray(multipliers @ answer.jacobian)


class L1Norm(Adaptable):
    """``Σ wᵢ |xᵢ|``, as a component of a `Sum`. The default method then returns exact zeros.

    `weight` is a number, an array with an entry for each variable, or a mapping from names to
    either. A zero, or a name that is left out, leaves that variable unpenalized.

    Examples
    --------
    >>> misfit = genprox.Composite(lambda x: x - [3, 0.5], "squares")
    >>> result = genprox.minimize(genprox.Sum([misfit, genprox.L1Norm(1)]), [1, 1])
    >>> print(result.x[0].round(3), result.x[1] == 0)
    2.0 True
    """

    def __init__(self, weight: Point = 1) -> None:
        self.weight: Any = (
            {name: _read_weights(w, f"weight of {name!r}") for name, w in weight.items()}
            if is_named(weight)
            else _read_weights(weight, "weight")
        )

    def __call__(self, x: Point, *args: Any) -> Any:
        """The value and a subgradient."""
        if is_named(x):
            return self._call_by_name(x, args)
        point = real_array(x, "point x")
        weights = self._weights(point.shape).reshape(point.shape)
        return float((weights * np.abs(point)).sum()), weights * np.sign(point)

    def _adapted(self, names: Names, is_component: bool) -> Self:
        if not is_named(self.weight):
            return self
        names.check(self.weight, "the weight of an L1Norm")
        parts = {k: _spread(w, names.shapes[k], repr(k)) for k, w in self.weight.items()}
        return self._with(weight=names.join(parts, "weight", may_omit=True))

    def _weights(self, shape: tuple[int, ...]) -> Array:
        if is_named(self.weight):
            raise TypeError("the weight of an L1Norm goes by name, so x0 must be a mapping too")
        return _spread(self.weight, shape, "x")


def _spread(weight: Array, shape: tuple[int, ...], owner: str) -> Array:
    if weight.size == math.prod(shape):
        return weight.flatten()
    try:
        return np.broadcast_to(weight, shape).flatten()
    except ValueError:
        raise ValueError(
            f"the weight of an L1Norm has shape {weight.shape}, but {owner} has shape {shape}"
        ) from None


def of_length(vector: Array, size: int) -> Array:
    """A lone inf or NaN marks a point outside the domain, whatever the length should be."""
    if vector.size == size:
        return vector
    if vector.size == 1 and not np.isfinite(vector[0]):
        return np.full(size, math.nan)
    raise ValueError(f"the vector of a Composite changed its length from {size} to {vector.size}")


def _read_weights(given: Any, name: str) -> Array:
    weights = real_array(untracked(given), name)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative")
    return weights
