"""Objectives that are sums."""

import math
import pickle
from collections.abc import Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from genprox._arguments import check_callable
from genprox._core.evaluation import SparseSubgradient, flat_subgradient, read_value, real_array
from genprox._problem.adapter import Adaptable, adapted
from genprox._problem.answers import Asking, Infeasible, highest, value_of
from genprox._problem.autodiff import Traced
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.workers import Task
from genprox._problem.names import Names, is_named
from genprox._problem.rounds import Round, blamed, make_rounds
from genprox._types import Array, Function, Point


class Sum(Adaptable):
    """The sum of `components`, to be passed as `fun`. Calling it gives the plain sum.

    Parameters
    ----------
    components : sequence of callables
        Each maps ``(x, *args)`` to (value, subgradient) and perhaps a primal, or to `Cuts` or
        `Infeasible`. The subgradient may be a SciPy sparse array. One that returns only a value is
        differenced, unless `minimize` gets ``jac="torch"`` or ``jac="jax"``. A component may also
        be an `Inexact`, a `Composite` or an `L1Norm`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where they run :doc:`in parallel <expensive-oracles>`.

    Examples
    --------
    >>> def distance_to(point):
    ...     return lambda x: (abs(x[0] - point), np.sign(x - point))
    >>> total = genprox.Sum([distance_to(1), distance_to(2), distance_to(9)])
    >>> print(genprox.minimize(total, [0]).x.round(6))
    [2.]
    """

    def __init__(self, components: Iterable[Function], executor: Any = None) -> None:
        if not isinstance(components, Iterable):
            raise TypeError(f"components must be a sequence of callables, not {components!r}")
        self.components, self.executor = tuple(components), executor
        if not self.components:
            raise ValueError("a Sum needs at least one component")
        for k, component in enumerate(self.components):
            check_callable(f"component {k}", component)
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be an Executor or a Dask Client, not {executor!r}")

    def __call__(self, x: Point, *args: Any) -> Any:
        """The plain sum's value and subgradient, which is NaN where the value is not finite.

        If any components answer `Infeasible`, so does the sum, with the first of those cuts.
        """
        if is_named(x):
            return self._call_by_name(x, args)
        point = real_array(x, "point x")
        value, total = 0.0, np.zeros(point.size)
        answers = self._rounds(args)(point)
        for answer in answers:
            if isinstance(answer, Infeasible):
                return answer
        for k, answer in enumerate(answers):
            if not isinstance(answer := highest(answer), tuple | list):
                answer = blamed(k, _with_slope, self.components[k], answer, point, args)
            term, slope = blamed(k, _read, answer, point.shape)
            value, total = value + term, total + slope
        return value, total.reshape(point.shape)

    def __getstate__(self) -> dict[str, Any]:
        """Most executors belong to their process. The sum then comes back without one."""
        try:
            pickle.dumps(self.executor)
        except Exception:
            return vars(self) | {"executor": None}
        return vars(self)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _adapted(self, names: Names, is_component: bool) -> Self:
        return self._with(components=tuple(adapted(c, names, True) for c in self.components))

    def _differentiated(self, library: str) -> Self:
        """With the subgradients of its plain components from PyTorch or JAX."""

        def wrapped(component: Function) -> Function:
            if isinstance(component, Sum):
                return component._differentiated(library)
            return component if isinstance(component, Adaptable) else Traced(library, component)

        return self._with(components=tuple(map(wrapped, self.components)))

    def _has_plain_component(self) -> bool:
        return any(
            c._has_plain_component() if isinstance(c, Sum) else not isinstance(c, Adaptable)
            for c in self.components
        )

    def _rounds(self, args: tuple[Any, ...], ask: Asking | None = None) -> Round:
        return make_rounds(dict(enumerate(self.components)), self.executor, args, ask)


def _with_slope(component: Function, answer: Any, x: Array, args: tuple[Any, ...]) -> Any:
    if not math.isfinite(value := read_value(answer)):
        return value, None
    sample = partial(map, Task(component, args, x.shape, value_of))
    return value, FiniteDifferences(sample, x.size, None)(x.ravel(), value)


def _read(answer: Any, shape: tuple[int, ...]) -> tuple[float, Any]:
    if not isinstance(answer, tuple | list) or len(answer) < 2:
        raise TypeError(f"it must return (value, subgradient), not {answer!r:.80}")
    value, slope = read_value(answer[0]), answer[1]
    if not math.isfinite(value):
        return value, math.nan
    if isinstance(slope, SparseSubgradient):
        flat = np.bincount(slope.positions, slope.values, math.prod(slope.shape))
        slope = flat.reshape(slope.shape)
    return value, flat_subgradient(slope, shape)
