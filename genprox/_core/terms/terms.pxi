"""All the losses of a problem, as a function of the one vector v of residuals and constraints."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs


@cython.final
cdef class Terms:
    """The `sums` come first, then the constraints from `first_constraint` on, and from `separate`
    on the `maxima`, which are called pools. The losses' tables become views of one table.

    A multiplier λ of an entry stands for the minorant λ · (vᵢ − the limit on λ's side).
    """

    def __init__(self, list sums, Violation constraints, list maxima):
        cdef Loss loss
        self.constraints, self.maxima, self.pools = constraints, maxima, len(maxima)
        self.sums, self.losses = sums, sums + maxima
        self.is_nonnegative = not any([loss.can_be_negative for loss in self.losses])
        everything = [*sums, constraints, *maxima]
        self.slopes = np.concatenate([loss.slopes for loss in everything])
        self.limits = np.concatenate([loss.limits for loss in everything])
        for loss in everything:
            loss.start, self.size = self.size, self.size + loss.size
            loss.slopes = self.slopes[2 * loss.start:2 * self.size]
        self.first_constraint = constraints.start
        self.separate = constraints.start + constraints.size

    cdef double loss(self, const double* v) noexcept:
        """All but the constraints."""
        cdef Loss loss
        cdef double total = 0
        for loss in self.losses:
            total += loss.value(v + loss.start)
        return total

    cdef double penalty(self, const double* v) noexcept nogil:
        return self.constraints.value(v + self.first_constraint)

    cdef void differentiate(self, const double* v, double* multipliers) noexcept:
        """Those that make all minorants exact at v."""
        cdef Loss loss
        for loss in self.losses:
            loss.differentiate(v + loss.start, multipliers + loss.start)
        self.constraints.differentiate(v + self.first_constraint,
                                       multipliers + self.first_constraint)

    cdef double lagrangian(self, const double* v, const double* frozen,
                           double* multipliers) noexcept:
        cdef Loss loss
        cdef double total = 0
        for loss in [*self.losses, self.constraints]:
            total += loss.lagrangian(v + loss.start, frozen + loss.start, multipliers + loss.start)
        return total

    cdef void steepness(self, const double* v, double* out) noexcept:
        """All but the constraints'."""
        cdef Loss loss
        for loss in self.losses:
            loss.steepness(v + loss.start, out + loss.start)

    cdef int top_piece(self, int pool, const double* v) noexcept:
        cdef Maximum maximum = self.maxima[pool]
        return 2 * maximum.start + maximum.top_piece(v + maximum.start)

    cdef (int, int) pieces_of(self, int pool) noexcept:
        """The first, and the one after the last."""
        cdef Maximum maximum = self.maxima[pool]
        return 2 * maximum.start, 2 * (maximum.start + maximum.size)

    cdef double piece(self, int p, const double* v) noexcept nogil:
        return self.slopes[p] * (v[p >> 1] - self.limits[p])

    cdef bint has_piece(self, int p) noexcept nogil:
        return fabs(self.limits[p]) < INFINITY

    cdef bint is_constraint(self, int i) noexcept nogil:
        return self.first_constraint <= i < self.separate

    cdef bint is_equality(self, int p) noexcept nogil:
        return self.limits[p] == self.limits[p ^ 1]

    cdef double slope(self, int i, double v) noexcept nogil:
        """That of a separate entry's term."""
        return slope_at(&self.slopes[2 * i], &self.limits[2 * i], v)

    cdef double minorant(self, int i, double multiplier, double v) noexcept nogil:
        return minorant_at(&self.limits[2 * i], multiplier, v)

    cdef double term(self, int i, double v) noexcept nogil:
        return self.minorant(i, self.slope(i, v), v)

    cdef double violation(self, int i, double v) noexcept nogil:
        return max(v - self.limits[2 * i + 1], self.limits[2 * i] - v, 0.0)
