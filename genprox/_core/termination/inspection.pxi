"""The checks before a success, where the whole objective is known losses.

The vector and its Jacobian tell far more than a value and a slope do. One probe shows whether they
agree, and whether the vector is linear. If not, the model's own curvature K lacks the Lagrangian's
S, and there is a way down only if K⁻¹S has an eigenvalue below −1. Each further probe is a step of
Lanczos's method for it. K is all but infinite across kinks and constraints, so they follow those.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from genprox._core.base cimport axpy, copy, dot, scale, tuning, write_pattern
from genprox._core.evaluation cimport Grade, Reading
from genprox._core.method cimport VariableMetric
from genprox._core.model cimport Bundle, Trial


@cython.final
cdef class Inspection:
    """`change` is S times the last probe's step."""

    cdef VariableMetric method
    cdef Trial trial
    cdef Bundle bundle
    cdef Tolerance tolerance
    cdef bint has_probed, is_sound, is_linear
    cdef double[::1] direction, change, sizes, step

    def __init__(self, VariableMetric method, Tolerance tolerance):
        self.method, self.trial, self.bundle = method, method.trial, method.bundle
        self.tolerance = tolerance
        self.direction, self.change, self.sizes, self.step = np.zeros((4, self.bundle.n))
        cdef int i
        self.is_sound = (tolerance.merit.terms.is_nonnegative
                         and method.centre.value <= tolerance.aim)
        if self.is_sound:  # Nothing can be lower, whatever the Jacobian.
            return
        write_pattern(self.bundle.n, 0, 1, 1, &self.direction[0])
        for i in range(self.bundle.n):
            self.sizes[i] = tolerance.size(self.bundle, i)
            self.direction[i] = self.sizes[i] * (1.5 * self.direction[i] + 0.1)
            if self.bundle.polyhedron is not None and (
                    slack_against(self.bundle, i, -self.direction[i]) < LONG * self.sizes[i]):
                self.direction[i] *= -1
        self.has_probed = self.probe(LONG, Grade.ACCURATE)
        if self.has_probed:
            self.is_sound = self.mismatch() <= 0.5 * tolerance.promise
            self.is_linear = method.is_linear_to(self.trial.answer)

    cdef bint probe(self, double length, Grade grade) except -1:
        cdef int n = self.bundle.n
        if not (self.trial.place(&self.direction[0], length)
                and self.trial.evaluate(&self.direction[0])
                and self.trial.refine(&self.direction[0], grade)):
            return False
        self.step[:] = self.trial.step
        copy(n, self.method.slope_at(self.trial.answer), &self.change[0])
        axpy(n, -1, self.method.slope_at(self.method.centre), &self.change[0])
        return True

    cdef double mismatch(self) except? -1:
        """What the vector's departure from the trapezoidal rule could do to f."""
        cdef Reading here = self.method.centre.reading, there = self.trial.answer.reading
        cdef int i, m = self.tolerance.merit.terms.size
        cdef double[:, ::1] work = np.zeros((3, m + 1))
        cdef double total = 0
        here.jacobian.times(&self.trial.step[0], &work[0, 0])
        there.jacobian.times(&self.trial.step[0], &work[1, 0])
        self.tolerance.merit.terms.differentiate(there.vector, &work[2, 0])
        for i in range(m):
            total += fabs(work[2, i] * (there.vector[i] - here.vector[i]
                                        - 0.5 * (work[0, i] + work[1, i])))
        return total

    cdef bint find_descent(self) except -1:
        """Return whether f has been found lower than at the centre by more than the aim."""
        self.trial.probe_grade = Grade.LEARNED  # Strides go by their values.
        try:
            return self.search()
        finally:
            self.trial.probe_grade = Grade.ACCURATE

    cdef bint search(self) except -1:
        cdef int k, n = self.bundle.n, most = min(n, tuning.probes)
        cdef double length, spread
        if self.is_linear or not self.has_probed:
            return False
        # The basis is orthonormal under K, which makes its `images` of it.
        basis, images, changes = np.zeros((3, most, n))
        change = np.asarray(self.change)
        sizes, direction = np.asarray(self.sizes), np.asarray(self.direction)
        self.method.prepare_responses()
        for k in range(most + 1):
            self.method.subtract_own_curvature(&self.step[0], &self.change[0])
            if k:
                changes[k - 1] = change / length
                change /= length
                if self.follows_lowest(basis[:k], changes[:k]):
                    return True
            for _twice in range(2):
                change -= (basis[:k] @ change) @ images[:k]
            copy(n, &self.change[0], &self.direction[0])
            self.method.subproblem.respond(&self.direction[0])
            spread = sqrt(max(direction @ change, 0.0))
            if k == 0:
                is_settled = np.abs(direction / sizes).max() < tuning.remnant * LONG
            else:
                is_settled = spread < tuning.remnant
            if is_settled or k == most or not spread > 0:
                break
            basis[k], images[k] = direction / spread, change / spread
            length = self.aim(basis[k])
            if not self.probe(tuning.probe, Grade.FORWARD):
                break
            if self.falls_on_either_side():
                return True
        return False

    cdef double aim(self, way) except? -1:
        """Along this way, as far as a variable's size. Return the multiple that a probe goes."""
        cdef double factor = 1 / np.abs(way / np.asarray(self.sizes)).max()
        np.asarray(self.direction)[:] = factor * way
        return factor * tuning.probe

    cdef bint falls_on_either_side(self) except -1:
        """After a probe. A parabola rises by half of what its last slope would give, and backwards
        too. A cubic rises by a third."""
        if self.trial.gain > 0 or self.trial.slope < 0:
            return self.strides()
        return -self.trial.gain < 0.4 * tuning.probe * self.trial.slope and self.falls_backwards()

    cdef bint falls_backwards(self) except -1:
        scale(self.bundle.n, -1, &self.direction[0])
        return (self.trial.place(&self.direction[0], tuning.probe)
                and self.trial.evaluate(&self.direction[0]) and self.strides())

    cdef bint strides(self) except -1:
        return stride_on(self.trial, &self.direction[0], tuning.probe, self.tolerance.aim)

    cdef bint follows_lowest(self, basis, changes) except -1:
        products = basis @ changes.T
        values, vectors = np.linalg.eigh(products + products.T)
        if not values[0] < -2 * (1 + tuning.remnant):
            return False
        self.aim(vectors[:, 0] @ basis)
        return self.falls_backwards() or self.falls_backwards()  # The second turns it forwards.
