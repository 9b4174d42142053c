"""Turns what the user has written for a mapping into functions of the flat vector."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from genprox._arguments import unknown_name
from genprox._core.evaluation import (
    Exclusion,
    SeveralCuts,
    flat_subgradient,
    read_value,
    real_array,
)
from genprox._problem.names import Names, is_named
from genprox._types import Array, Function


class Adaptable(ABC):
    """An objective of the package's own, which holds the user's functions or weights."""

    @abstractmethod
    def __call__(self, x: Any, *args: Any) -> Any: ...

    @abstractmethod
    def _adapted(self, names: Names, is_component: bool) -> Self:
        """A twin for the flat vector."""

    def _with(self, **changes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def _call_by_name(self, x: Mapping[Any, Any], args: tuple[Any, ...]) -> Any:
        names, point = Names.read(x, "x")
        answer = self._adapted(names, False)(point, *args)
        if isinstance(answer, Exclusion):
            answer = copy.copy(answer)
            answer.subgradient = names.present(flat_subgradient(answer.subgradient, point.shape))
            return answer
        value, slope, *rest = answer
        is_finite = math.isfinite(value)
        flat = flat_subgradient(slope, point.shape) if is_finite else np.full(point.size, math.nan)
        return value, names.present(flat), *rest


def adapted(fun: Any, names: Names, is_component: bool = False) -> Any:
    """What is not callable is left for the usual checks to refuse."""
    if isinstance(fun, Adaptable):
        return fun._adapted(names, is_component)
    return Objective(fun, names, is_component) if callable(fun) else fun


@dataclass(frozen=True)
class ByName:
    """It pickles if `fun` does. A component's derivatives `may_omit` the names it does not use."""

    fun: Function
    names: Names
    may_omit: bool = False

    def __call__(self, x: Any, *args: Any) -> Any:
        try:
            answer = self.fun(self.names.split(x), *args)
        except KeyError as error:  # A dict of another type could tell, but JAX takes none.
            if error.args and all(str(error.args[0]) != str(name) for name in self.names.shapes):
                hint = unknown_name("name", error.args[0], self.names.shapes)
                error.add_note(f"If that is meant to be one of x0: {hint}")
            raise
        return self.read(answer)

    def read(self, answer: Any) -> Any:
        return answer


@dataclass(frozen=True)
class Objective(ByName):
    """The subgradient has this `place` in an answer."""

    place: int = 1

    def read(self, answer: Any) -> Any:
        if isinstance(answer, SeveralCuts) and answer.subgradients.dtype == object:
            answer = copy.copy(answer)
            answer.subgradients = np.array([self._flat(row) for row in answer.subgradients])
        elif isinstance(answer, Exclusion) and is_named(answer.subgradient):
            answer = copy.copy(answer)
            answer.subgradient = self._flat(answer.subgradient)
        elif _has_mapping(answer, self.place) and math.isfinite(read_value(answer[0])):
            answer = list(answer)
            answer[self.place] = self._flat(answer[self.place])
            return tuple(answer)
        return answer

    def _flat(self, subgradient: Mapping[Any, Any]) -> Array:
        return self.names.join(subgradient, "subgradient", self.may_omit)


class Subgradient(ByName):
    def read(self, answer: Any) -> Any:
        return self.names.join(answer, "subgradient") if is_named(answer) else answer


class Residuals(ByName):
    """The vector, perhaps with its Jacobian."""

    def read(self, answer: Any) -> Any:
        if not (_has_mapping(answer, 1) and len(answer) == 2):
            return answer
        vector = real_array(answer[0], "vector of a Composite")
        if not np.isfinite(vector).all():
            return vector, None
        return vector, self.names.join_columns(answer[1], self.may_omit, vector.size)


class Columns(ByName):
    """A Jacobian."""

    def read(self, answer: Any) -> Any:
        return self.names.join_columns(answer, self.may_omit) if is_named(answer) else answer


def _has_mapping(answer: Any, place: int) -> bool:
    return isinstance(answer, tuple | list) and len(answer) > place and is_named(answer[place])
