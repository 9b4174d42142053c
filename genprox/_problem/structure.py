"""Lays out residuals and nonlinear constraints as the one vector that the core models."""

import hashlib
from enum import StrEnum
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from genprox._core.base import NotFinite, Stop
from genprox._core.evaluation import Grade, Merit, Oracle
from genprox._core.terms import Maximum, Terms, Violation
from genprox._problem.constraints import has_nonlinear
from genprox._problem.differences.learning import JacobianModel
from genprox._problem.feasible_set import MOST_DENSE_ROWS, FeasibleSet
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
COMPOSITE, CONSTRAINT = "a Composite", "a constraint"

Key = tuple[str, int]  # One of those two, and its place among the components or constraints.


class TooManyConstraints(ValueError):
    """More than the default method can hold."""


class Scheme(StrEnum):
    """How the default method takes the known terms."""

    DUAL = "dual"  # As rows of the QP, beside the cuts.
    PRIMAL = "primal"  # In a sparse program, beside the cuts.
    PROX_LINEAR = "prox-linear"  # In that program, and there are no cuts.


class Layout:
    """Summed losses come first, then the constraints, and then the maxima that the QP pools.

    The scheme is the `saved` one of a state, if any. An earlier release's may have left composites
    in neither list, as black boxes. The user `prefers_bundle` by setting any of its options.
    """

    def __init__(
        self,
        parts: Parts | None,
        constraints: ConstraintVector | None,
        region: FeasibleSet | None,
        n: int,
        saved: Scheme | None,
        prefers_bundle: bool,
    ) -> None:
        self.parts, self.constraints, self.n, self.is_starting = parts, constraints, n, True
        if constraints is not None and not _fits(constraints.count, n, MOST_BINDING):
            raise TooManyConstraints(
                f"the default method takes up to {min(MOST_BINDING, MOST_NUMBERS // n)} nonlinear "
                f"constraints on {n} variables, and these are {constraints.count}. "
                'Use method="multipliers".'
            )
        lengths = parts.lengths if parts else {}
        self.losses = {k: c._loss(lengths[k]) for k, c in parts.composites.items()} if parts else {}
        maxima = [k for k, loss in self.losses.items() if isinstance(loss, Maximum)]
        fits = _fits(sum(lengths.values()), n, MOST_KINKS)
        self.scheme = saved or self._cheapest(
            region, fits and len(maxima) <= MOST_KINKS, prefers_bundle
        )
        self.summed, self.pooled = list(self.losses), []
        if self.scheme is Scheme.DUAL:
            self.summed = [k for k in self.losses if fits and k not in maxima]
            self.pooled = maxima[:MOST_KINKS] if fits else []
        if parts is not None:
            parts.modelled = self.summed + self.pooled
        self.norm: Array | None = None
        if parts is not None and parts.norms:
            self.norm = np.sum([part._weights(parts.shape) for part in parts.norms.values()], 0)

    def _cheapest(self, region: FeasibleSet | None, fits: bool, prefers_bundle: bool) -> Scheme:
        """Among cuts, the QP's warm starts win for as long as it can hold the kinks."""
        parts, rows = self.parts, min(region.matrix.shape) if region else 0
        fits &= not any(loss.is_curved for loss in self.losses.values())
        fits &= rows <= (MOST_KINKS if self.losses else MOST_DENSE_ROWS)
        is_known = parts and len(parts.components) == len(parts.composites) + len(parts.norms)
        if is_known and self.constraints is None and not (fits and prefers_bundle):
            return Scheme.PROX_LINEAR
        return Scheme.DUAL if fits else Scheme.PRIMAL

    def is_empty(self) -> bool:
        has_terms = self.summed or self.pooled or self.constraints or self.norm is not None
        return not has_terms and self.scheme is Scheme.DUAL

    def has_black_boxes(self) -> bool:
        """Among the composites."""
        return len(self.summed + self.pooled) < len(self.losses)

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
        sums, maxima = ([self.losses[k] for k in ks] for ks in (self.summed, self.pooled))
        return Terms(sums, violation, maxima)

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
        if self.scheme is not Scheme.DUAL:  # Nothing above tells a maximum from a sum.
            digest.update(b"".join(loss.shape() for loss in self.losses.values()))
        return digest.hexdigest()[:16]

    def attach(self, oracle: Oracle, tol: float) -> None:
        if self.constraints is not None:
            self.constraints.clock = oracle.clock
        differenced = oracle.differences is not None or self.is_differenced()
        tol = max(tol, LEAST_TOL)
        oracle.merit = Merit(self.terms, self, self.norm, tol, self.n, differenced)

    def __call__(self, x: Array, units: Any) -> tuple[Array, Matrix, Grade] | None:
        """The vector and its Jacobian where the objective has just been called, if finite.

        Rows that are left to differences are only learned ones.
        """
        known = {} if self.parts is None else self.parts.linearized
        answers = [known[k] for k in self.summed + self.pooled]
        vectors, blocks = [a.vector for a in answers], [a.jacobian for a in answers]
        if self.constraints is not None:
            values = self.constraints(x)
            at = len(self.summed)
            vectors[at:at] = [values[span] for span in self.constraints.spans.values()]
        for key, vector in zip(self.rows, vectors, strict=True):
            if not np.isfinite(vector).all():
                self._refuse(f"the value of {key[0]} at x0 is not finite")
                return None
        if self.constraints is not None:
            blocks[at:at] = self.constraints.given_jacobians(x)
        vector = np.concatenate([[], *vectors])
        given = dict(zip(self.rows, blocks, strict=True))
        answer = self._jacobian(x, vector, given, Grade.LEARNED, units)
        return answer and (vector, *answer)

    def refine(
        self, x: Array, vector: Array, jacobian: Matrix, grade: Grade, units: Any
    ) -> tuple[Matrix, Grade] | None:
        """Renew the rows that are left to differences, and keep the others."""
        modelled = {key for _, keys in self.models for key in keys}
        given = {k: None if k in modelled else jacobian[rows] for k, rows in self.rows.items()}
        return self._jacobian(x, vector, given, grade, units)

    def with_new_values(self, x: Array, vector: Array) -> Array:
        """In the rows that are left to differences. Their models learn nothing from it."""
        vector = vector.copy()
        for model, keys in self.models:
            (vector[self._places(keys)],) = model.differences.sample([x])
        return vector

    def is_stale(self) -> bool:
        return any(model.is_stale() for model, _ in self.models)

    @cached_property
    def rows(self) -> dict[Key, slice]:
        """Where each composite and constraint lies in the vector."""
        lengths = self.parts.lengths if self.parts else {}
        sizes = [((COMPOSITE, k), lengths[k]) for k in self.summed + self.pooled]
        if self.constraints is not None:
            spans, at = self.constraints.spans.items(), len(self.summed)
            sizes[at:at] = [((CONSTRAINT, k), span.stop - span.start) for k, span in spans]
        ends = accumulate(size for _, size in sizes)
        return {key: slice(end - size, end) for (key, size), end in zip(sizes, ends, strict=True)}

    @cached_property
    def models(self) -> list[tuple[JacobianModel, list[Key]]]:
        """Each with the blocks that it stands for."""
        models = self.constraints.models.items() if self.constraints else []
        found = [(model, [(CONSTRAINT, k)]) for k, model in models]
        if self.parts and self.parts.differenced and self.parts.modelled:
            found.append((self.parts.model, [(COMPOSITE, k) for k in self.parts.differenced]))
        return found

    def _places(self, keys: list[Key]) -> Any:
        return np.r_[tuple(self.rows[key] for key in keys)]

    def _jacobian(
        self, x: Array, vector: Array, blocks: dict[Key, Any], grade: Grade, units: Any
    ) -> tuple[Matrix, Grade] | None:
        lowest = Grade.ACCURATE
        for model, keys in self.models:
            own = vector[self._places(keys)]
            if grade == Grade.LEARNED:
                matrix, lowest = model.guess(x, own, np.asarray(units)), grade
            else:
                matrix, reached = model.difference(x, own, grade)
                lowest = min(lowest, reached)
            pieces = self.parts.split(matrix).values() if self.parts and keys[1:] else [matrix]
            blocks |= zip(keys, pieces, strict=True)
        for (name, _), block in blocks.items():
            if not is_usable(block):
                self._refuse(f"the Jacobian of {name} at x0 is not finite, or too large to square")
                return None
        self.is_starting &= lowest == Grade.LEARNED
        return stacked(list(blocks.values()), self.n), lowest

    def _refuse(self, reason: str) -> None:
        if self.is_starting:
            raise NotFinite(reason)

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
        noise = np.zeros(self.terms.size)
        for model, keys in self.models:
            noise[self._places(keys)] = model.noise
        return noise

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


def _fits(entries: int, n: int, most: int) -> bool:
    return min(entries, n) <= min(most, MOST_NUMBERS // n)


def lay_out(
    problem: Problem,
    region: FeasibleSet | None,
    lengths: dict[int, int] | None,
    scheme: Scheme | None,
    prefers_bundle: bool,
) -> tuple[Problem, Layout]:
    """This calls the composites at the start, unless a saved state has given their `lengths`."""
    shape, fun = problem.start.shape, problem.fun
    parts = Parts(problem, region) if has_parts(fun) else None

    def attempt(x: Array) -> tuple[Problem, Layout]:
        start, constraints = x.reshape(shape), None
        if has_nonlinear(problem.constraints):
            constraints = ConstraintVector(problem, start, region)
        if parts is not None and lengths is not None:
            if lengths.keys() != parts.composites.keys():
                raise ValueError("warm_start does not match this run: its composites differ")
            parts.lengths = lengths
        elif parts is not None and parts.composites:
            parts.measure(start)
        return problem._replace(start=start), Layout(
            parts, constraints, region, x.size, scheme, prefers_bundle
        )

    try:
        return start_inside(attempt, problem.start.ravel(), region)
    except BaseException as error:
        vars(error)["partial_result"] = None
        raise
