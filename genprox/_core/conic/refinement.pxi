"""Solves the true system, with the factor of a regularized one as a preconditioner."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from genprox._core.base cimport axpy, copy, dot, fill, scale

cdef enum:
    REFINEMENTS = 10


@cython.final
cdef class Refinement:
    """The generalized conjugate residual method. A vector has z and then u.

    What a solution misses by is `weights` times the residual. Each correction in `steps` has its
    effect on that in `images`, which are orthonormal.
    """

    def __init__(self, int size):
        self.weights, self.diagonal, self.miss = np.zeros((3, size))
        self.steps, self.images = np.empty((2, REFINEMENTS, size))

    cdef int solve(self, System system, const double* right, double* out,
                   double allowed) except -1:
        """Until the miss sums to what is allowed, or stops falling."""
        cdef int i, k, n = system.program.n, size = n + system.program.m
        cdef double* miss = &self.miss[0]
        cdef double* step
        cdef double* image
        cdef double along, total, last = INFINITY, before = INFINITY
        copy(size, right, out)
        system.solve(out, out + n)
        if allowed == INFINITY:
            return 0
        self.multiply(system.program, out, miss)
        for i in range(size):
            miss[i] = self.weights[i] * right[i] - miss[i]
        for k in range(REFINEMENTS):
            total = 0
            for i in range(size):
                total += abs(miss[i])
            if not allowed < total < 0.7 * before:
                break
            last, before, step, image = total, last, &self.steps[k, 0], &self.images[k, 0]
            for i in range(size):
                step[i] = self.weights[i] and miss[i] / self.weights[i]
            system.solve(step, step + n)
            self.multiply(system.program, step, image)
            for i in range(k):
                along = dot(size, image, &self.images[i, 0])
                axpy(size, -along, &self.images[i, 0], image)
                axpy(size, -along, &self.steps[i, 0], step)
            along = sqrt(dot(size, image, image))
            if not 0 < along < INFINITY:
                break
            scale(size, 1 / along, image)
            scale(size, 1 / along, step)
            along = dot(size, image, miss)
            axpy(size, along, step, out)
            axpy(size, -along, image, miss)
        return 0

    cdef void multiply(self, Program program, const double* vector, double* out) noexcept:
        """By the system with this `diagonal`, and then by the weights."""
        cdef int i, n = program.n
        fill(n, 0, out)
        program.add_transposed(vector + n, out)
        program.times(vector, out + n)
        for i in range(n + program.m):
            out[i] = self.weights[i] * (out[i] + self.diagonal[i] * vector[i])
