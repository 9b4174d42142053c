"""The losses that a `Composite` can take."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from genprox._arguments import check_between, check_choice
from genprox._core import terms
from genprox._core.evaluation import refuse_masked
from genprox._core.terms import Loss, Maximum, Separable
from genprox._types import Array

# Each makes the loss from the entries' weights.
NAMED: dict[str, Callable[[Array], Loss]] = {
    "l1": lambda weights: Separable(-weights, weights),
    "linf": lambda weights: Maximum(weights, is_symmetric=True),
    "max": lambda weights: Maximum(weights, is_symmetric=False),
    "hinge": lambda weights: Separable(0 * weights, weights),
    "squares": lambda weights: terms.Huber(weights, math.inf),
}
SHAPED = {"quantile": "Quantile(tau)", "huber": "Huber(delta)", "norms": "Norms(groups)"}


class ShapedLoss(ABC):
    """One with a parameter."""

    @abstractmethod
    def _make(self, weights: Array) -> Loss: ...


@dataclass(frozen=True)
class Quantile(ShapedLoss):
    """The loss Σ max(τ r, (τ − 1) r). With r = data − model, its minimizer fits the τ-quantile.

    Examples
    --------
    >>> data = np.arange(11.0)
    >>> fit = genprox.Composite(lambda x: data - x, genprox.Quantile(0.8))
    >>> print(genprox.minimize(fit, [0]).x.round(6))
    [8.]
    """

    tau: float

    def __post_init__(self) -> None:
        check_between("tau", self.tau, 0, 1)

    def _make(self, weights: Array) -> Loss:
        return Separable((self.tau - 1) * weights, self.tau * weights)


@dataclass(frozen=True)
class Huber(ShapedLoss):
    """The loss that sums ``½ r²`` where ``|r| ≤ δ``, and ``δ (|r| − δ / 2)`` beyond.

    Examples
    --------
    >>> data = np.array([1.0, 2.0, 3.0, 1000.0])
    >>> fit = genprox.Composite(lambda x: data - x, genprox.Huber(3))
    >>> print(genprox.minimize(fit, [0]).x.round(1))
    [3.]
    """

    delta: float

    def __post_init__(self) -> None:
        check_between("delta", self.delta, 0)

    def _make(self, weights: Array) -> Loss:
        return terms.Huber(weights, self.delta)


class Norms(ShapedLoss):
    """The sum of the Euclidean norms of groups of r. `groups` holds an integer for each entry.

    Examples
    --------
    >>> lengths = genprox.Composite(lambda x: x, genprox.Norms([0, 0, 1]))
    >>> print(lengths([3, 4, -2])[0])
    7.0
    """

    def __init__(self, groups: ArrayLike) -> None:
        refuse_masked(groups, "groups")
        try:
            labels = np.array(groups).ravel()
        except ValueError:
            raise ValueError(
                "groups must hold one integer label for each entry, not a list for each group"
            ) from None
        if labels.size == 0:
            raise ValueError("groups is empty: it needs a label for each entry of the vector")
        if labels.dtype.kind not in "iub":
            raise TypeError(f"groups must hold integer labels, not {labels.dtype}")
        self.groups = labels
        self.groups.flags.writeable = False

    def __repr__(self) -> str:
        return f"Norms({np.array2string(self.groups, separator=', ', threshold=20)})"

    def _make(self, weights: Array) -> Loss:
        if weights.size != self.groups.size:
            raise ValueError(
                f"the Composite has {self.groups.size} group labels for {weights.size} residuals"
            )
        members = np.argsort(self.groups, kind="stable")
        labels = self.groups[members]
        firsts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1], [True]]))
        return terms.Norms(weights, members, firsts)


def check_loss(loss: object) -> None:
    if isinstance(loss, str):
        if loss.lower() in SHAPED:
            raise ValueError(f"that loss has a parameter: pass genprox.{SHAPED[loss.lower()]}")
        check_choice("loss", loss, NAMED)
    elif not isinstance(loss, ShapedLoss):
        raise TypeError(
            f"loss must be one of {list(NAMED)}, a Quantile, a Huber or a Norms, not {loss!r}"
        )


def make_loss(loss: str | ShapedLoss, weights: Array) -> Loss:
    return NAMED[loss](weights) if isinstance(loss, str) else loss._make(weights)
