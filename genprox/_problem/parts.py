"""Evaluates an objective that has a `Composite` or an `L1Norm` in it."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from genprox._arguments import warn
from genprox._core.base import NotFinite, Stop
from genprox._core.evaluation import Oracle
from genprox._problem.answers import Asking, Inexact, Requests, value_of
from genprox._problem.composite import Composite, L1Norm, Linearization, of_length
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.rounds import Round, make_rounds
from genprox._problem.sums import Sum
from genprox._problem.vector_differences import VectorDifferences
from genprox._types import Array, Function

PARTS = (Composite, L1Norm)


def components_of(fun: Function) -> tuple[Function, ...]:
    return fun.components if isinstance(fun, Sum) else (fun,)


def count_of(fun: Function, kind: type | tuple[type, ...]) -> int:
    if isinstance(fun, Sum):
        return sum(isinstance(part, kind) for part in fun.components)
    return 1 if isinstance(fun, kind) else 0


def has_parts(fun: Function) -> bool:
    return count_of(fun, PARTS) > 0


def count_inexact(fun: Function) -> int:
    return count_of(fun, Inexact)


def has_norm(fun: Function) -> bool:
    return count_of(fun, L1Norm) > 0


def warn_of_lost_structure(fun: Function, reason: str) -> None:
    if has_parts(fun):
        warn(
            f"The structure of a Composite or an L1Norm is given up, because {reason}. As a plain "
            "oracle it takes more calls, and gives no exact zeros."
        )


class Parts:
    """Calling it gives every component's answer, as the `fun` of a `SumOracle` does.

    The composites that are `modelled` leave their answers in `linearized` instead. Each round of
    differences counts as a call of the `oracle`.
    """

    oracle: Oracle

    def __init__(
        self, fun: Function, args: tuple[Any, ...], start: Array, region: FeasibleSet | None
    ) -> None:
        self.fun, self.args, self.shape = fun, args, start.shape
        self.components = components_of(fun)
        self.requests = Requests(self.components)
        self.composites = {k: c for k, c in enumerate(self.components) if isinstance(c, Composite)}
        self.norms = {k: c for k, c in enumerate(self.components) if isinstance(c, L1Norm)}
        self.differenced = [k for k, c in self.composites.items() if c._is_differenced()]
        vector_at = partial(self.vector_at, self.differenced)
        self.differences = VectorDifferences(vector_at, start.size, region)
        self.vector_rounds: dict[tuple[int, ...], Round] = {}
        self.lengths: dict[int, int] = {}
        self.modelled: list[int] = []
        self.linearized: dict[int, Linearization] = {}
        self.first: tuple[Array, list[Any]] | None = None

    def measure(self, x: Array) -> None:
        """Learn the vectors' lengths, by a round that then serves as the run's first call."""
        self.first = x.copy(), self._round(x)
        for k in self.composites:
            if not np.isfinite(self.first[1][k].vector).all():
                raise NotFinite("the vector of a Composite at x0 is not finite")
        self._check_lengths(self.first[1])

    def __call__(self, x: Array) -> list[Any]:
        first, self.first = self.first, None
        answers = first[1] if first and np.array_equal(first[0], x) else self._round(x)
        self._check_lengths(answers)
        if self.differenced and all(np.isfinite(answers[k].vector).all() for k in self.composites):
            try:
                self._differentiate(x.ravel(), answers)
            except Stop:
                self._keep_value(x, answers)
                raise
        self.linearized = {k: answers[k] for k in self.modelled}
        for k in self.composites.keys() - self.linearized.keys():
            answers[k] = self.composites[k]._plain(answers[k], x.size)
        return answers

    def vector_at(self, members: list[int], x: Array) -> Array:
        """Those composites' vectors alone, which counts as a call."""
        if (key := tuple(members)) not in self.vector_rounds:
            calls = {k: self.composites[k]._vector for k in members}
            self.vector_rounds[key] = self._rounds(calls)
        self.oracle.count_call()
        vectors = zip(members, self.vector_rounds[key](x.reshape(self.shape)), strict=True)
        return np.concatenate([self._checked(k, vector) for k, vector in vectors])

    def exchange(self, store: Any) -> None:
        if self.differenced:
            self.differences.exchange(store, sum(self.lengths[k] for k in self.differenced))

    def release(self) -> None:
        for name in "fun", "args", "components", "composites", "_round", "vector_rounds":
            vars(self).pop(name, None)

    @cached_property
    def _round(self) -> Round:
        calls = dict(enumerate(self.components))
        calls |= {k: composite._linearize for k, composite in self.composites.items()}
        return self._rounds(calls, self.requests or None)

    def _rounds(self, calls: dict[int, Function], ask: Asking | None = None) -> Round:
        if isinstance(self.fun, Sum):
            return make_rounds(calls, self.fun.executor, self.args, ask)
        return lambda x: [calls[0](x, *self.args)]

    def _check_lengths(self, answers: list[Any]) -> None:
        for k in self.composites:
            vector = answers[k].vector
            if k in self.lengths or np.isfinite(vector).all():
                answers[k].vector = self._checked(k, vector)

    def _checked(self, k: int, vector: Array) -> Array:
        try:
            return of_length(vector, self.lengths.setdefault(k, vector.size))
        except ValueError as error:
            prefix = f"component {k}: " if isinstance(self.fun, Sum) else ""
            raise ValueError(f"{prefix}{error}") from None

    def _differentiate(self, x: Array, answers: list[Any]) -> None:
        jacobian = self.differences(
            x, np.concatenate([answers[k].vector for k in self.differenced])
        )
        end = 0
        for k in self.differenced:
            rows = slice(end, end := end + self.lengths[k])
            answers[k].jacobian, answers[k].noise = jacobian[rows], self.differences.noise[rows]

    def _keep_value(self, x: Array, answers: list[Any]) -> None:
        """A limit has cut the first Jacobian short, but the result must still hold f(x)."""
        if self.oracle.best.value == np.inf:
            values = [
                self.composites[k]._value(answer.vector)
                if k in self.composites
                else value_of(answer)
                for k, answer in enumerate(answers)
            ]
            self.oracle.best.reset(x.ravel(), sum(values))
