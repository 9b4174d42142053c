"""What `fit` asks of a model, and pieces that the shipped models share."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint
from scipy.special import xlogy

from genprox._core.evaluation import real_array
from genprox._types import Array

EMPTY = 1e-290  # EM can revive a component with any share of the data that has not underflowed.


class Collapse(Exception):
    """Raised by `Model.maximize` when the M-step has no proper solution.

    Examples
    --------
    >>> class Fragile(genprox.em.PoissonMixture):
    ...     def maximize(self, statistics):
    ...         raise genprox.em.Collapse("The rates have merged.")
    >>> genprox.em.fit(Fragile([1, 2, 3]), [0.5, 0.5, 1, 3]).status.name
    'DEGENERATE'
    """


@runtime_checkable
class Model(Protocol):
    """A likelihood with missing data. x is a flat vector of parameters.

    `statistics` is an array in which Q is linear, such as expected counts or responsibilities. A
    model may also define `feasible_set(x0)`, returning (bounds, linear constraints) as `minimize`
    takes them.

    Examples
    --------
    >>> class Rate:
    ...     "Two lifetimes were seen, 1 and 3, and a third outlasted 4."
    ...     def expect(self, x):
    ...         return 8 * x[0] - 2 * np.log(x[0]), 8 - 2 / x, 8 + 1 / x
    ...     def maximize(self, total):
    ...         return 3 / total
    ...     def surrogate(self, x, total):
    ...         return total @ x - 3 * np.log(x[0]), total - 3 / x
    ...     def feasible_set(self, x0):
    ...         return [(1e-9, None)], ()
    >>> print(genprox.em.fit(Rate(), [1]).x.round(3))
    [0.25]
    """

    def expect(self, x: Array) -> tuple[float, Any, Any]:
        """One pass over the data: (negative log-likelihood, its gradient, statistics).

        Outside the parameter space the value is inf, and the other two are not read.
        """

    def maximize(self, statistics: Array) -> Array:
        """The M-step: the minimizer of `surrogate`."""

    def surrogate(self, x: Array, statistics: Array) -> tuple[float, Array]:
        """−Q(x | statistics), up to a term free of x, and its gradient."""


def read_data(given: ArrayLike, name: str, least: float = -np.inf) -> Array:
    data = real_array(given, name)
    if data.size == 0 or not np.isfinite(data).all():
        raise ValueError(f"{name} must be finite and not empty")
    if data.min() < least:
        raise ValueError(f"{name} must be at least {least}, but one is {data.min()}")
    return data


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, with 0 / 0 = 0 as the terms 0 · log 0 of a likelihood need."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=top != 0)


def mixture_set(x0: Array, k: int, lower: Array) -> tuple[Bounds, LinearConstraint]:
    """The first k parameters are weights. `lower` bounds the others."""
    if (x0[:k] <= 0).any() or abs(x0[:k].sum() - 1) > 1e-6:
        raise ValueError(f"the {k} weights in x0 must be positive and sum to 1, not {x0[:k]}")
    if (x0[k:] < lower).any():
        raise ValueError("the rates or variances in x0 must not be negative")
    row = np.arange(x0.size) < k
    return Bounds(np.append(np.zeros(k), lower), np.inf), LinearConstraint(row * 1.0, 1, 1)


def mix(weights: Array, log_densities: Array) -> tuple[Array, Array]:
    """Each sample's log-likelihood, and each component's density over the mixture's.

    Rows are components. The weights are normalized, so rounding in their sum gains nothing.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        joint = log_densities + np.log(weights / weights.sum())[:, None]
        top = joint.max(axis=0)
        totals = top + np.log(np.exp(joint - top).sum(axis=0))
        return totals, np.exp(np.minimum(log_densities - totals, 700)) / weights.sum()


def weight_terms(weights: Array, counts: Array) -> tuple[float, Array]:
    """The weights' part of −Q, and its gradient."""
    total = weights.sum()
    return -xlogy(counts, weights / total).sum(), counts.sum() / total - ratio(counts, weights)


def check_occupied(counts: Array) -> None:
    if counts.min() <= EMPTY * counts.sum():
        raise Collapse(f"Component {counts.argmin()} explains none of the data.")
