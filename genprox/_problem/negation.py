"""Turns a function that is to be maximized into its negative."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from genprox._core.evaluation import Masked, read_value, real_array
from genprox._problem.answers import Cuts, Inexact, Infeasible, Request, read_bracket
from genprox._problem.autodiff import AUTODIFF, Traced
from genprox._problem.composite import Composite, L1Norm
from genprox._problem.sums import Sum
from genprox._types import Function, Jacobian


@dataclass(frozen=True)
class Maximized:
    """How `maximize` marks its function for `pose`."""

    fun: Function


def negate(fun: Function, jac: Jacobian) -> tuple[Function, Jacobian]:
    """Both must act on flat arrays already."""
    if isinstance(jac, str) and jac in AUTODIFF and not isinstance(fun, Sum | Inexact):
        refuse_convex(fun)
        fun, jac = Traced(jac, fun), True
    return _negative(fun), Negative(jac, _slope) if callable(jac) else jac


def refuse_convex(fun: Function) -> None:
    if isinstance(fun, Composite | L1Norm):
        name = "A Composite" if isinstance(fun, Composite) else "An L1Norm"
        raise TypeError(
            f"{name} is a convex loss, whose model only serves to minimize it, so maximize cannot "
            "take it. For a gain less such a loss, minimize the Sum of minus the gain and the loss."
        )


def _negative(fun: Function) -> Function:
    """What is not callable is left for the usual checks to refuse."""
    refuse_convex(fun)
    if isinstance(fun, Sum):
        return fun._with(components=tuple(map(_negative, fun.components)))
    if isinstance(fun, Inexact):
        return fun._with(oracle=NegativeBracket(fun.oracle))
    return Negative(fun, _answer) if callable(fun) else fun


@dataclass(frozen=True)
class Negative:
    """It pickles if `fun` does."""

    fun: Function
    negated: Callable[[Any], Any]

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.negated(self.fun(x, *args))


@dataclass(frozen=True)
class NegativeBracket:
    oracle: Function

    def __call__(self, x: Any, request: Request, *args: Any) -> Any:
        answer = self.oracle(x, Request(request.gap, -request.cutoff), *args)
        if isinstance(answer, Infeasible):
            return answer
        low, high = read_bracket(answer)
        return -high, -low, _slope(answer[2]), *answer[3:]


def _answer(answer: Any) -> Any:
    """A feasibility cut says nothing of f's values, and so stays as it is."""
    if isinstance(answer, Cuts):
        answer = copy.copy(answer)
        answer.values, answer.subgradients = -answer.values, -answer.subgradients
    elif isinstance(answer, tuple | list) and len(answer) > 1:
        return _value(answer[0]), _slope(answer[1]), *answer[2:]
    elif not isinstance(answer, Infeasible):
        return _value(answer)
    return answer


def _value(given: Any) -> Any:
    """What is no number is left for the gateway, which knows what it should have been."""
    try:
        return -read_value(given)
    except (TypeError, ValueError):
        return given


def _slope(given: Any) -> Any:
    """Likewise. Booleans and unsigned integers have no negatives of their own type."""
    if issparse(given):
        matrix: Any = given
        return -matrix.astype(np.result_type(matrix.dtype, float))
    try:
        return -real_array(given, "subgradient")
    except (TypeError, Masked):
        return given
