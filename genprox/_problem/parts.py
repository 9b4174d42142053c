"""Evaluates an objective that has a `Composite` or an `L1Norm` in it."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array, vstack

from genprox._arguments import warn
from genprox._core.base import Exit, NotFinite, Stop
from genprox._core.evaluation import Grade, Masked, Oracle
from genprox._problem.answers import Asking, Inexact, Requests, value_of
from genprox._problem.composite import Composite, L1Norm, Linearization, of_length
from genprox._problem.differences.learning import JacobianModel
from genprox._problem.differences.sparsity import describe_omission, make_pattern
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.differences.workers import Budget, Sample, Sampler
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.problem import Problem
from genprox._problem.rounds import Round, make_rounds
from genprox._problem.sums import Sum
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

    The composites that are `modelled` leave their answers in `linearized` instead. Those that are
    `differenced` share one `model`, each round of whose differences is a call of the `oracle`.
    The vectors are `kept` of the last call, and of the `candidates` for the result's x.
    """

    oracle: Oracle

    def __init__(self, problem: Problem, region: FeasibleSet | None) -> None:
        self.fun, self.args, self.shape = problem.fun, problem.arguments, problem.start.shape
        self.workers, self.names, self.region = problem.workers, problem.names, region
        self.components = components_of(self.fun)
        self.requests = Requests(self.components)
        self.composites = {k: c for k, c in enumerate(self.components) if isinstance(c, Composite)}
        self.norms = {k: c for k, c in enumerate(self.components) if isinstance(c, L1Norm)}
        self.differenced = [k for k, c in self.composites.items() if c._is_differenced()]
        self.lengths: dict[int, int] = {}
        self.modelled: list[int] = []
        self.linearized: dict[int, Linearization] = {}
        self.first: tuple[Array, list[Any]] | None = None
        self.kept: list[tuple[Array, dict[int, Array]]] = []
        self.candidates: Callable[[], list[Any]] = list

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
        if self.composites:
            self._keep(x.flatten(), {k: answers[k].vector for k in self.composites})
        is_finite = all(np.isfinite(answers[k].vector).all() for k in self.composites)
        if self.differenced and is_finite and not self.modelled:
            self._differentiate(x, answers)
        self.linearized = {k: answers[k] for k in self.modelled}
        for k in self.composites.keys() - self.linearized.keys():
            answers[k] = self.composites[k]._plain(answers[k], x.size)
        return answers

    def vectors_at(self, x: Array, may_call: bool) -> dict[int, Array] | None:
        for point, vectors in reversed(self.kept):
            if np.array_equal(point, x):
                return vectors
        if not may_call:
            return None
        try:
            (whole,) = self.sampler(list(self.composites))([x])
        except Stop:
            return None
        return self.split(whole, list(self.composites))

    def as_residuals(self, vectors: dict[int, Array]) -> Any:
        listed = [vectors.get(k) for k in range(len(self.components))]
        return listed if isinstance(self.fun, Sum) else listed[0]

    def _keep(self, x: Array, vectors: dict[int, Array]) -> None:
        kept = {
            k: pair
            for k, point in enumerate(self.candidates())
            for pair in self.kept
            if np.array_equal(pair[0], point)
        }
        self.kept = [*kept.values(), (x, vectors)]

    @cached_property
    def model(self) -> JacobianModel:
        n = math.prod(self.shape)
        shapes = {k: (self.lengths[k], n) for k in self.differenced}
        given = {k: self.composites[k]._sparsity(shape) for k, shape in shapes.items()}
        sparsity = None
        if any(block is not None for block in given.values()):
            blocks = [np.ones(shapes[k], bool) if b is None else b for k, b in given.items()]
            sparsity = csc_array(vstack([csc_array(block) for block in blocks]))
        pattern = make_pattern(sum(self.lengths[k] for k in self.differenced), n, sparsity)
        differences = VectorDifferences(self.sampler(self.differenced), pattern, self.region)
        return JacobianModel(differences, pattern, self._refuse_pattern)

    def split(self, whole: Any, members: list[int] | None = None) -> dict[int, Any]:
        """Rows by composite. They are the model's, unless other `members` are given."""
        members = members or self.differenced
        if len(members) == 1:
            return {members[0]: whole}
        pairs = zip(members, np.cumsum([self.lengths[k] for k in members]), strict=True)
        return {k: whole[end - self.lengths[k] : end] for k, end in pairs}

    def sampler(self, members: list[int]) -> Sample:
        """For those composites' vectors alone."""

        def read(_: Array, vectors: Iterable[Array]) -> Array:
            pairs = zip(members, vectors, strict=True)
            return np.concatenate([self._checked(k, vector) for k, vector in pairs])

        calls = {k: self.composites[k]._vector for k in members}
        task = partial(_in_turn, calls, isinstance(self.fun, Sum), self.args, self.shape)
        alone = partial(_vectors, self._rounds(calls), len(members), self.shape)
        budget = Budget(self.oracle.count_call, self.oracle.calls_left)
        return Sampler(task, read, budget, self.workers, alone)

    def exchange(self, store: Any) -> None:
        if self.differenced:
            self.model.exchange(store)

    def release(self) -> None:
        for name in "fun", "args", "components", "composites", "_round", "kept", "candidates":
            vars(self).pop(name, None)
        if "model" in vars(self):
            self.model.release()

    @cached_property
    def _round(self) -> Round:
        calls = dict(enumerate(self.components))
        calls |= {k: composite._linearize for k, composite in self.composites.items()}
        return self._rounds(calls, self.requests or None)

    def _rounds(self, calls: dict[int, Function], ask: Asking | None = None) -> Round:
        is_sum = isinstance(self.fun, Sum)
        return _make_rounds(calls, is_sum, getattr(self.fun, "executor", None), self.args, ask)

    def _check_lengths(self, answers: list[Any]) -> None:
        for k in self.composites:
            vector = answers[k].vector
            if k in self.lengths or np.isfinite(vector).all():
                answers[k].vector = self._checked(k, vector)

    def _refuse_pattern(self, row: int, column: int) -> None:
        for k in self.differenced:
            if row < self.lengths[k]:
                owner = f"component {k}" if isinstance(self.fun, Sum) else "the Composite"
                name = f"jac_sparsity of {owner}"
                raise Stop(Exit.WRONG_SUBGRADIENT, describe_omission(name, row, column, self.names))
            row -= self.lengths[k]

    def _checked(self, k: int, vector: Array) -> Array:
        try:
            return of_length(vector, self.lengths.setdefault(k, vector.size))
        except ValueError as error:
            prefix = f"component {k}: " if isinstance(self.fun, Sum) else ""
            raise ValueError(f"{prefix}{error}") from None

    def _differentiate(self, x: Array, answers: list[Any]) -> None:
        """For black boxes. If a limit cuts the first Jacobian short, the result must hold f(x)."""
        vector = np.concatenate([answers[k].vector for k in self.differenced])
        try:
            jacobian, _ = self.model.difference(x.ravel(), vector, Grade.ACCURATE)
        except Stop:
            if self.oracle.best.value == np.inf:
                values = [
                    self.composites[k]._value(a.vector) if k in self.composites else value_of(a)
                    for k, a in enumerate(answers)
                ]
                self.oracle.best.reset(x.ravel(), sum(values))
            raise
        for k, rows in self.split(jacobian).items():
            answers[k].jacobian = rows


def _in_turn(
    calls: dict[int, Function], is_sum: bool, args: Any, shape: tuple[int, ...], x: Array
) -> list[Array]:
    """For a worker, which has no use for the sum's executor."""
    return _vectors(_make_rounds(calls, is_sum, None, args), len(calls), shape, x)


def _vectors(rounds: Round, count: int, shape: tuple[int, ...], x: Array) -> list[Array]:
    try:
        return rounds(x.reshape(shape))
    except Masked:
        return [np.full(1, np.nan)] * count


def _make_rounds(
    calls: dict[int, Function], is_sum: bool, executor: Any, args: Any, ask: Asking | None = None
) -> Round:
    return make_rounds(calls, executor, args, ask) if is_sum else lambda x: [calls[0](x, *args)]
