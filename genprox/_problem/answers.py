"""Oracles that answer within a gap, and answers with several cuts or a feasibility cut."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from genprox._arguments import check_callable
from genprox._core.evaluation import (
    Accuracy,
    Bracket,
    Exclusion,
    SeveralCuts,
    read_value,
    real_array,
)
from genprox._problem.adapter import Adaptable, Objective
from genprox._problem.jacobians import dense
from genprox._problem.names import Names, is_named, untracked
from genprox._types import Array, Function, Point

ROUNDING = 1e-12  # By this share, a low and a high that were summed apart may be out of order.


class Cuts(SeveralCuts):
    """Several cuts made at x, which an oracle or a component may return as its whole answer.

    Cut k is ``values[k] + subgradients[k] @ (y - x)``, and f(x) is the largest value. Their number
    may change from call to call. `primals` holds one array for each, to be recovered.

    Examples
    --------
    >>> slopes = np.array([[1.0], [-2.0]])
    >>> result = genprox.minimize(lambda x: genprox.Cuts(slopes @ x + [0, 3], slopes), 9, jac=True)
    >>> print(result.x.round(6))
    [1.]
    """

    def __init__(
        self, values: ArrayLike, subgradients: Any, primals: ArrayLike | None = None
    ) -> None:
        self.values = real_array(values, "values of Cuts")
        if self.values.ndim != 1 or not self.values.size:
            shape = self.values.shape
            raise ValueError(
                f"the values of Cuts must be a vector with entries, not of shape {shape}"
            )
        if is_named(subgradients):
            parts = {k: self._rows(dense(v), "subgradients") for k, v in subgradients.items()}
            subgradients = [{k: parts[k][i] for k in parts} for i in range(self.values.size)]
        is_list = isinstance(subgradients, list | tuple)
        if is_list and subgradients and all(map(is_named, subgradients)):
            named = np.fromiter(subgradients, object)  # The adapter flattens them.
            self.subgradients = self._counted(named, "subgradients")
        else:
            rows = [dense(row) for row in subgradients] if is_list else dense(subgradients)
            self.subgradients = self._rows(rows, "subgradients")
        self.primals = None if primals is None else self._rows(primals, "primals")

    def _rows(self, given: Any, name: str) -> Array:
        return self._counted(real_array(given, f"{name} of Cuts"), name)

    def _counted(self, rows: Array, name: str) -> Array:
        if rows.shape[:1] != self.values.shape:
            raise ValueError(
                f"Cuts has {self.values.size} values, so its {name} need as many rows, but their "
                f"shape is {rows.shape}"
            )
        return rows


class Infeasible(Exclusion):
    """The whole answer of an oracle or a component at a point x where f is infinite.

    It is a feasibility cut: ``violation + subgradient @ (y - x) <= 0`` for every y where f is
    finite, and `violation` is positive. A Farkas ray gives one, and so does the value and a
    subgradient of any convex constraint that x breaks. See :doc:`benders`.

    Examples
    --------
    >>> def on_disc(x):
    ...     if x @ x > 1:
    ...         return genprox.Infeasible(x @ x - 1, 2 * x)
    ...     return x @ [3, 4], [3, 4]
    >>> print(genprox.minimize(on_disc, [5, 0], jac=True).x.round(2))
    [-0.6 -0.8]
    """

    def __init__(self, violation: float, subgradient: Any) -> None:
        self.violation = float(read_value(untracked(violation), "violation of Infeasible"))
        if not 0 < self.violation < math.inf:
            raise ValueError(
                f"the violation of Infeasible must be positive and finite, not {self.violation}. "
                "Where a solver calls x infeasible but finds no violation, pass a tiny one."
            )
        if is_named(subgradient):
            self.subgradient = {name: _normal(part) for name, part in subgradient.items()}
        else:
            self.subgradient = _normal(subgradient)

    def __repr__(self) -> str:
        return f"Infeasible({self.violation!r}, {self.subgradient!r})"


def _normal(given: Any) -> Array:
    return real_array(untracked(dense(given)), "subgradient of Infeasible")


def highest(answer: Any) -> Any:
    """Of `Cuts`, the one that gives f(x). Any other answer stays as it is."""
    return answer._highest() if isinstance(answer, Cuts) else answer


def value_of(answer: Any) -> float:
    """The value in any kind of answer: an inexact one's high, or the highest cut's."""
    answer = answer.answer if isinstance(answer, Bracket) else highest(answer)
    return read_value(answer[0] if isinstance(answer, tuple | list) else answer)


@dataclass(frozen=True)
class Request:
    """high − low should be at most `gap`. Once low exceeds `cutoff`, high may be inf."""

    gap: float
    cutoff: float


class Inexact(Adaptable):
    """An oracle that is told how accurate it must be. Pass it as `fun`, or as a component.

    ``oracle(x, request, *args)`` returns (low, high, subgradient) and perhaps a primal, where
    ``low + subgradient @ (y - x) <= f(y)`` for all y, and ``f(x) <= high``. `request.gap` is the
    most that high − low should be. Once low exceeds `request.cutoff`, the oracle may return at
    once, with high = inf. It may also return `Infeasible`.

    Examples
    --------
    >>> def lazy(x, request):
    ...     value = 1 + abs(x[0] - 3)
    ...     return value - request.gap / 2, value + request.gap / 2, np.sign(x - 3)
    >>> print(genprox.minimize(genprox.Inexact(lazy), [0]).x.round(4))
    [3.]
    """

    def __init__(self, oracle: Function) -> None:
        check_callable("oracle", oracle)
        self.oracle = oracle

    def __call__(self, x: Point, *args: Any) -> Any:
        """The high, the subgradient and any primal, for a gap of 0. Or else `Infeasible`."""
        if is_named(x):
            return self._call_by_name(x, args)
        answer = self._bracket(real_array(x, "point x"), Request(0.0, math.inf), args)
        return tuple(answer.answer) if isinstance(answer, Bracket) else answer

    def _adapted(self, names: Names, is_component: bool) -> Self:
        return self._with(oracle=Objective(self.oracle, names, is_component, place=2))

    def _bracket(self, x: Array, request: Request, args: tuple[Any, ...]) -> Bracket | Infeasible:
        answer = self.oracle(x, request, *args)
        if isinstance(answer, Infeasible):
            return answer
        low, high = read_bracket(answer)
        high = max(high, low) if math.isfinite(low) else math.nan
        return Bracket([high, *answer[2:]], low, high == math.inf and low > request.cutoff)


def read_bracket(answer: Any) -> tuple[float, float]:
    """The low and the high."""
    if not isinstance(answer, tuple | list) or len(answer) not in (3, 4):
        raise TypeError(
            "an Inexact oracle must return (low, high, subgradient) and perhaps a primal, "
            f"not {answer!r:.80}"
        )
    low, high = read_value(answer[0], "low"), read_value(answer[1], "high")
    if low > high and not low - high <= ROUNDING * min(abs(low), abs(high)):
        raise ValueError(
            f"an Inexact oracle returned low = {low!r} above high = {high!r}. f(x) must lie "
            "between them."
        )
    return low, high


class Requests:
    """Calling it gives each component's share of what the core asks, or None if it is exact.

    The core knows the cutoff of a group, which can only serve a component that is `alone` in one.
    """

    def __init__(self, components: Sequence[Function]) -> None:
        self.is_inexact = [isinstance(component, Inexact) for component in components]
        self.accuracy, self.count = Accuracy(all(self.is_inexact)), sum(self.is_inexact)
        self.alone: dict[int, int] = {}

    def __len__(self) -> int:
        return self.count

    def __call__(self) -> list[Request | None]:
        gap, cutoffs = self.accuracy.gap / max(self.count, 1), self.accuracy.cutoffs
        return [
            Request(gap, cutoffs[self.alone[k]] if k in self.alone else math.inf)
            if is_inexact
            else None
            for k, is_inexact in enumerate(self.is_inexact)
        ]


Asking = Callable[[], list[Request | None]]
