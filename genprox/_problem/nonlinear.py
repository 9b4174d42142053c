"""The values of all nonlinear constraints as one vector, and its Jacobian."""

from functools import partial
from typing import Any

import numpy as np

from genprox._core.base import Clock, NotFinite
from genprox._core.evaluation import Grade, real_array
from genprox._problem.constraints import Nonlinear, read_limits, violation
from genprox._problem.differences.learning import JacobianModel
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.sparsity import (
    check_sparsity,
    describe_omission,
    make_pattern,
    read_sparsity,
)
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.differences.workers import Budget, Sample, Sampler, Task
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.jacobians import Matrix, read_jacobian, stacked
from genprox._problem.problem import Problem
from genprox._types import Array


class ConstraintVector:
    """`spans` gives each constraint's entries by its place in the user's list.

    Without a `jac`, one value is differenced as f would be, since it may have kinks. Several values
    share their steps, and so does one that comes with settings of its own. `omission` describes
    what a sparsity pattern has been found to lack.
    """

    def __init__(self, problem: Problem, start: Array, region: FeasibleSet | None) -> None:
        constraints, self.workers, self.names = problem.constraints, problem.workers, problem.names
        self.constraints = {k: c for k, c in enumerate(constraints) if isinstance(c, Nonlinear)}
        self.objects, self.shape, self.region = len(constraints), start.shape, region
        self.spans: dict[int, slice] = {}
        self.clock, self.omission = Clock(), ""
        limits, firsts, self.count = [np.zeros((2, 0))], [np.zeros(0)], 0
        for k, constraint in self.constraints.items():
            values = self.call(k, start.ravel())
            if not np.isfinite(values).all():
                raise NotFinite(f"the value of constraint {k} at x0 is not finite")
            pair = read_limits(constraint.lower, constraint.upper, values.shape, f"constraint {k}")
            limits.append(np.array(pair))
            firsts.append(values)
            self.spans[k] = slice(self.count, self.count + values.size)
            self.count += values.size
        self.lower, self.upper = np.concatenate(limits, axis=1)
        self.first_violation = violation(np.concatenate(firsts), self.lower, self.upper)
        self.differenced = [k for k, c in self.constraints.items() if c.jac is None]
        self.models = {k: self._model(k, start.size) for k in self.differenced}

    def __call__(self, x: Array) -> Array:
        return np.concatenate([[], *(self.call(k, x) for k in self.constraints)])

    def call(self, k: int, x: Array) -> Array:
        constraint = self.constraints[k]
        answer = constraint.fun(x.reshape(self.shape).copy(), *constraint.args)
        return self._checked(k, x, _read_values(k, answer))

    def sampler(self, k: int) -> Sample:
        constraint = self.constraints[k]
        task = Task(constraint.fun, constraint.args, self.shape, partial(_read_values, k))
        budget = Budget(lambda: self.clock.check())  # The run's own clock comes later.
        return Sampler(task, partial(self._checked, k), budget, self.workers)

    def given_jacobians(self, x: Array) -> list[Matrix | None]:
        return [None if k in self.models else self._read_jacobian(k, x) for k in self.spans]

    def given_jacobian(self, k: int, x: Array) -> Any:
        constraint = self.constraints[k]
        assert constraint.jac is not None
        return constraint.jac(x.reshape(self.shape).copy(), *constraint.args)

    def linearize(self, x: Array) -> tuple[Array, Matrix | None]:
        """There is no Jacobian where the values are not finite."""
        values = self(x)
        if not np.isfinite(values).all():
            return values, None
        blocks = [self.jacobian(k, x, values[span]) for k, span in self.spans.items()]
        return values, stacked(blocks, x.size)

    def has_settings(self, k: int) -> bool:
        constraint = self.constraints[k]
        return constraint.relative_steps is not None or constraint.sparsity is not None

    def split(self, multipliers: Array, linear: list[Array]) -> list[Array]:
        """One array for each constraint object, given those of the linear ones."""
        rest = iter(linear)
        return [
            multipliers[self.spans[k]] if k in self.spans else next(rest)
            for k in range(self.objects)
        ]

    def release(self) -> None:
        self.constraints = {}
        for model in self.models.values():
            model.release()

    def exchange(self, store: Any) -> None:
        for k, model in self.models.items():
            model.exchange(store.part(str(k)))

    def jacobian(self, k: int, x: Array, values: Array) -> Matrix:
        if k in self.models:
            return self.models[k].difference(x, values, Grade.ACCURATE)[0]
        return self._read_jacobian(k, x)

    def _length(self, k: int) -> int:
        return int(self.spans[k].stop - self.spans[k].start)

    def _checked(self, k: int, _: Array, values: Array) -> Array:
        if k in self.spans and values.size != self._length(k):
            if values.size == 1 and not np.isfinite(values[0]):
                return np.full(self._length(k), np.nan)
            raise ValueError(f"constraint {k} changed its number of values to {values.size}")
        return values

    def _read_jacobian(self, k: int, x: Array) -> Matrix:
        name = f"Jacobian of constraint {k}"
        return read_jacobian(self.given_jacobian(k, x), self._length(k), x.size, name)

    def _model(self, k: int, n: int) -> JacobianModel:
        sparsity, steps = self.constraints[k].sparsity, self.constraints[k].relative_steps
        if sparsity is not None:
            name = f"finite_diff_jac_sparsity of constraint {k}"
            sparsity = check_sparsity(read_sparsity(sparsity, name), (self._length(k), n), name)
        pattern, sample = make_pattern(self._length(k), n, sparsity), self.sampler(k)
        note = partial(self._note_omission, k)
        if self._length(k) == 1 and not self.has_settings(k):
            scalar = FiniteDifferences(
                lambda ys: [float(v[0]) for v in sample(ys)], n, self.region, is_constraint=True
            )
            return JacobianModel(scalar, pattern, note)
        differences = VectorDifferences(sample, pattern, self.region, True, steps)
        return JacobianModel(differences, pattern, note)

    def _note_omission(self, k: int, row: int, column: int) -> None:
        """The run goes on, since the constraint may never bind."""
        name = f"finite_diff_jac_sparsity of constraint {k}"
        self.omission = describe_omission(name, row, column, self.names)


def _read_values(k: int, answer: Any) -> Array:
    return real_array(answer, f"value of constraint {k}").ravel()
