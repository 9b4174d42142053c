"""The curvature that a linearized vector lacks, from the last changes of the Lagrangian's slope."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from genprox._core.base cimport axpy, copy, dot, scale, tuning
from genprox._core.model cimport Bundle


@cython.final
cdef class Secants:
    """The last `count` `steps` and their `changes`, the newest first, give BᵀB for the `rank`
    `rows` of B. It `is_trusted` if it foretold the last trial better than no curvature did, as in
    NL2SOL (Dennis, Gay and Welsch, 1981).
    """

    cdef Bundle bundle
    cdef int count, rank
    cdef bint is_trusted
    cdef double[:, ::1] steps, changes, rows

    def __init__(self, Bundle bundle):
        self.bundle = bundle
        self.steps, self.changes, self.rows = np.zeros((3, tuning.secants, bundle.n))

    cdef void forget(self) noexcept:
        self.count = self.rank = self.is_trusted = 0

    cdef void judge(self, const double* step, double bend) noexcept:
        """The Lagrangian has ended this far above its tangent."""
        cdef int k
        cdef double foretold = 0
        for k in range(self.rank):
            foretold += 0.5 * dot(self.bundle.n, &self.rows[k, 0], step) ** 2
        self.is_trusted = fabs(bend - foretold) < fabs(bend)

    cdef void add(self, const double* step, const double* change) noexcept:
        cdef int k, n = self.bundle.n
        self.count = min(self.count + 1, <int>self.steps.shape[0])
        for k in range(self.count - 1, 0, -1):
            copy(n, &self.steps[k - 1, 0], &self.steps[k, 0])
            copy(n, &self.changes[k - 1, 0], &self.changes[k, 0])
        copy(n, step, &self.steps[0, 0])
        copy(n, change, &self.changes[0, 0])
        self.rebuild()

    cdef void rebuild(self) noexcept:
        """By symmetric rank-one updates from 0, without those that are negative or unstable."""
        cdef int j, k, n = self.bundle.n
        cdef double* step
        cdef double* row
        cdef double along
        self.rank = 0
        for j in range(self.count):
            step, row = &self.steps[j, 0], &self.rows[self.rank, 0]
            copy(n, &self.changes[j, 0], row)
            for k in range(self.rank):
                axpy(n, -dot(n, &self.rows[k, 0], step), &self.rows[k, 0], row)
            along = dot(n, row, step)
            if along > (tuning.least_cosine * self.bundle.scaling.length(step)
                        * self.bundle.scaling.steepness(row)):
                scale(n, 1 / sqrt(along), row)
                self.rank += 1

    def exchange(self, store):
        self.count = store.count("count", self.count, self.steps.shape[0])
        self.rank = store.count("rank", self.rank, self.count)
        self.is_trusted = store.count("is_trusted", <int>self.is_trusted, 1)
        store.array("steps", self.steps[:self.count])
        store.array("changes", self.changes[:self.count])
        store.array("rows", self.rows[:self.rank])
