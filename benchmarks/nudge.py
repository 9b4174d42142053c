"""Changes every answer that genprox reads in its last digits, as another processor might.

The method is chaotic, so one run is one draw, and a figure or a test that holds for one rounding
only is luck. The change is to the slopes, given or differenced, which sends each run down another
path. The values stay exact, so that a test can still demand that `fun` is f(x).

`python benchmarks/nudge.py SEED SCRIPT [ARGUMENT ...]` runs a script under a seed.
"""

import copy
import runpy
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.sparse import issparse

import genprox
from genprox._core.evaluation import Bracket, SparseSubgradient, is_masked
from genprox._problem import oracles
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.structure import Layout

LARGEST = 1e-14  # The relative change of a slope.
seed: int | None = None
_seconds = 0.0


@cache
def _factors(seed: int | None, n: int) -> np.ndarray:
    """One for each variable, and the same at every call, so that f stays one function."""
    return 1 + LARGEST * (seed is not None) * np.random.default_rng(seed).uniform(-1, 1, n)


def start(x0: np.ndarray) -> np.ndarray:
    """A copy, changed in its 12th digit: a symmetric start flatters every solver."""
    return x0 * (1 + 100 * (_factors(seed, x0.size) - 1))


def slope(given: Any) -> Any:
    """What is no array of real numbers is left for genprox to refuse."""
    if isinstance(given, SparseSubgradient):
        factors = _factors(seed, int(np.prod(given.shape)))
        given.values = given.values * factors.take(given.positions, mode="clip")
        return given
    if is_masked(given):
        return given
    try:
        array = np.asarray(given.toarray() if issparse(given) else given)
    except (TypeError, ValueError):
        return given
    if array.dtype.kind not in "fiub":
        return given
    with np.errstate(over="ignore"):
        return array * _factors(seed, array.size).reshape(array.shape)


def rows(matrix: Any) -> Any:
    factors = _factors(seed, int(np.prod(matrix.shape[1:])))
    if not issparse(matrix):
        return matrix * factors.reshape(matrix.shape[1:])
    matrix = matrix.copy()
    matrix.data *= factors[matrix.indices]
    return matrix


def answer(given: Any) -> Any:
    """Of any kind that a function or a component may give."""
    if isinstance(given, tuple | list) and len(given) > 1:
        return type(given)([given[0], slope(given[1]), *given[2:]])
    if isinstance(given, Bracket):
        return Bracket(answer(given.answer), given.low, given.is_cut_off)
    if isinstance(given, genprox.Cuts):
        given = copy.copy(given)
        given.subgradients = rows(given.subgradients)
    if isinstance(given, genprox.Infeasible):
        given = copy.copy(given)
        given.subgradient = slope(given.subgradient)
    return given


def _jacobian(linearized: Any) -> Any:
    return linearized and (rows(linearized[0]), linearized[1])


def _then(function: Callable[..., Any], change: Callable[[Any], Any]) -> Callable[..., Any]:
    def changed(*arguments: Any) -> Any:
        global _seconds
        given = function(*arguments)
        _seconds -= perf_counter()
        try:
            return change(given)
        finally:
            _seconds += perf_counter()

    return changed


def clock() -> float:
    """Seconds, without those spent on changing answers, which are not the solver's."""
    return perf_counter() - _seconds


def install(new_seed: int) -> ExitStack:
    """Closing the result undoes it. A second seed replaces the first until then."""
    stack, is_installed = ExitStack(), seed is not None
    stack.callback(globals().update, seed=seed)
    globals().update(seed=new_seed)
    plain, summed = oracles.Oracle, oracles.SumOracle

    def plain_oracle(fun: Any, jac: Any, *rest: Any) -> Any:
        return plain(_then(fun, answer), jac and _then(jac, slope), *rest)

    def sum_oracle(fun: Any, *rest: Any, **options: Any) -> Any:
        return summed(_then(fun, lambda answers: list(map(answer, answers))), *rest, **options)

    replacements = [
        (oracles, "Oracle", plain_oracle),
        (oracles, "SumOracle", sum_oracle),
        (FiniteDifferences, "__call__", _then(FiniteDifferences.__call__, slope)),
        (Layout, "_jacobian", _then(Layout._jacobian, _jacobian)),
    ]
    for replacement in [] if is_installed else replacements:
        stack.enter_context(patch.object(*replacement))
    return stack


if __name__ == "__main__":
    install(int(sys.argv[1]))
    sys.argv = sys.argv[2:]
    runpy.run_path(sys.argv[0], run_name="__main__")
