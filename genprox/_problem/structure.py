"""Lays out residuals and nonlinear constraints as the one vector that the core models."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from genprox._core.base import NotFinite, Stop
from genprox._core.evaluation import Merit, Oracle
from genprox._core.terms import Loss, Terms, Violation
from genprox._problem.constraints import has_nonlinear
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.jacobians import Matrix, is_usable, stacked
from genprox._problem.nonlinear import ConstraintVector
from genprox._problem.parts import Parts, has_parts
from genprox._problem.problem import Problem
from genprox._problem.start import start_inside
from genprox._types import Array

# The QP has rows for each residual or constraint at its kink. Those are at most as many as the
# variables, and each row has a number for each variable.
MOST_KINKS = 400
MOST_BINDING = 1000
MOST_NUMBERS = 10_000_000
LEAST_TOL = 1e-13


class TooManyConstraints(ValueError):
    """More than the default method can hold."""


class Layout:
    """Summed losses come first, then the constraints, and then the losses that are a maximum.

    Composites that are too large for the QP are in neither list, and remain black boxes.
    """

    def __init__(self, parts: Parts | None, constraints: ConstraintVector | None, n: int) -> None:
        self.parts, self.constraints, self.n = parts, constraints, n
        self.summed: list[int] = []
        self.pooled: list[int] = []
        self.is_starting = True
        if constraints is not None and not _fits(constraints.count, n, MOST_BINDING):
            raise TooManyConstraints(
                f"the default method takes up to {min(MOST_BINDING, MOST_NUMBERS // n)} nonlinear "
                f"constraints on {n} variables, and these are {constraints.count}. "
                'Use method="multipliers".'
            )
        if parts is not None and _fits(sum(parts.lengths.values()), n, MOST_KINKS):
            self.summed = [k for k, c in parts.composites.items() if not c._is_pooled()]
            self.pooled = [k for k, c in parts.composites.items() if c._is_pooled()][:MOST_KINKS]
            parts.modelled = self.summed + self.pooled
        self.norm: Array | None = None
        if parts is not None and parts.norms:
            self.norm = np.sum([part._weights(parts.shape) for part in parts.norms.values()], 0)

    def is_empty(self) -> bool:
        return not (self.summed or self.pooled or self.constraints) and self.norm is None

    def is_differenced(self) -> bool:
        return any(owner and owner.differenced for owner in (self.parts, self.constraints))

    def plain_members(self) -> list[int]:
        """The components that remain black boxes."""
        if self.parts is None:
            return []
        known = {*self.summed, *self.pooled, *self.parts.norms}
        return [k for k in range(len(self.parts.components)) if k not in known]

    @cached_property
    def terms(self) -> Terms:
        limits = self.constraints
        violation = Violation(limits.lower, limits.upper) if limits else Violation([], [])
        return Terms(self._losses(self.summed), violation, self._losses(self.pooled))

    @cached_property
    def fingerprint(self) -> str:
        """Of all but the functions. It must first be taken before the run changes any weight."""
        terms, norm = self.terms, np.zeros(0) if self.norm is None else self.norm
        differenced = [
            owner.differenced if owner else [] for owner in (self.parts, self.constraints)
        ]
        digest = hashlib.sha256(repr([self.summed, self.pooled, differenced]).encode())
        numbers = np.concatenate([terms.slopes, terms.limits, norm]) + 0.0
        digest.update(numbers.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def attach(self, oracle: Oracle, tol: float) -> None:
        if self.constraints is not None:
            self.constraints.clock = oracle.clock
        differenced = oracle.differences is not None or self.is_differenced()
        tol = max(tol, LEAST_TOL)
        oracle.merit = Merit(self.terms, self, self.norm, tol, self.n, differenced)

    def __call__(self, x: Array) -> tuple[Array, Matrix] | None:
        """The vector and its Jacobian where the objective has just been called, if finite."""
        known = {} if self.parts is None else self.parts.linearized
        blocks: list[Any] = [
            (known[k].vector, known[k].jacobian) for k in self.summed + self.pooled
        ]
        names = ["a Composite"] * len(blocks)
        if self.constraints is not None:
            blocks.insert(len(self.summed), self.constraints.linearize(x))
            names.insert(len(self.summed), "a constraint")
        for (_, jacobian), name in zip(blocks, names, strict=True):
            if jacobian is None or not is_usable(jacobian):
                if self.is_starting:
                    if jacobian is None:
                        raise NotFinite(f"the value of {name} at x0 is not finite")
                    raise NotFinite(
                        f"the Jacobian of {name} at x0 is not finite, or too large to square"
                    )
                return None
        self.is_starting = False
        vector = np.concatenate([[], *(vector for vector, _ in blocks)])
        return vector, stacked([jacobian for _, jacobian in blocks], self.n)

    def constraints_alone(self, x: Array) -> tuple[Array, Matrix] | None:
        """The same with zeros for the residuals, where the objective is not finite."""
        if self.constraints is None:
            return None
        try:
            values, jacobian = self.constraints.linearize(x)
        except Stop:
            raise
        except Exception:  # They need not be defined where the objective is not.
            return None
        if jacobian is None or not is_usable(jacobian):
            return None
        before, after = self.terms.first_constraint, self.terms.size - self.terms.separate
        blocks = [csr_array((before, self.n)), jacobian, csr_array((after, self.n))]
        return np.pad(values, (before, after)), stacked(blocks, self.n)

    def noise(self) -> Array:
        """What differences have found in each entry of the last vector."""
        known = {} if self.parts is None else self.parts.linearized
        answers = [known[k] for k in self.summed + self.pooled]
        blocks = [0 * a.vector if a.noise is None else a.noise for a in answers]
        if self.constraints is not None:
            blocks.insert(len(self.summed), self.constraints.noise())
        return np.concatenate([[], *blocks])

    def exchange(self, store: Any) -> None:
        self.is_starting = False
        if self.parts is not None:
            self.parts.exchange(store.part("residuals"))
        if self.constraints is not None:
            self.constraints.exchange(store.part("constraints"))

    def release(self) -> None:
        """Let go of the user's objects, which a finished run has no more use for."""
        for owner in self.parts, self.constraints:
            if owner is not None:
                owner.release()

    def _losses(self, members: list[int]) -> list[Loss]:
        parts = self.parts
        return [parts.composites[k]._loss(parts.lengths[k]) for k in members] if parts else []


def _fits(entries: int, n: int, most: int) -> bool:
    return min(entries, n) <= min(most, MOST_NUMBERS // n)


def lay_out(
    problem: Problem, region: FeasibleSet | None, lengths: dict[int, int] | None
) -> tuple[Problem, Layout]:
    """This calls the composites at the start, unless a saved state has given their `lengths`."""
    shape, fun = problem.start.shape, problem.fun
    parts = Parts(fun, problem.arguments, problem.start, region) if has_parts(fun) else None

    def attempt(x: Array) -> tuple[Problem, Layout]:
        start, constraints = x.reshape(shape), None
        if has_nonlinear(problem.constraints):
            constraints = ConstraintVector(problem.constraints, start, region)
        if parts is not None and lengths is not None:
            if lengths.keys() != parts.composites.keys():
                raise ValueError("warm_start does not match this run: its composites differ")
            parts.lengths = lengths
        elif parts is not None and parts.composites:
            parts.measure(start)
        return problem._replace(start=start), Layout(parts, constraints, x.size)

    try:
        return start_inside(attempt, problem.start.ravel(), region)
    except BaseException as error:
        vars(error)["partial_result"] = None
        raise
