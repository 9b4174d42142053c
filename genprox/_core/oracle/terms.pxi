"""The known maxima of a problem, as a function of the vector v of residuals and constraints."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from genprox._core.base cimport fill


@cython.final
cdef class Terms:
    """Entry i has the falling piece 2i and the rising piece 2i + 1: slopes · (vᵢ − limits).

    An infinite limit leaves a piece out. The first `separate` entries each add the larger of their
    pieces and 0. Those from `first_constraint` on are constraints, whose slopes are the penalty's
    weight. Each later run of entries, between two `pool_starts`, adds its one largest piece.

    A multiplier λ of an entry stands for the minorant λ · (vᵢ − the limit on λ's side).
    """

    def __init__(self, slopes, limits, int first_constraint, pool_starts):
        self.slopes, self.limits = slopes, limits
        self.pool_starts = np.array(pool_starts, dtype=np.intc)
        self.size, self.pools = len(slopes) // 2, len(pool_starts) - 1
        self.first_constraint, self.separate = first_constraint, pool_starts[0]

    cdef double piece(self, int p, const double* v) noexcept nogil:
        return self.slopes[p] * (v[p >> 1] - self.limits[p])

    cdef bint has_piece(self, int p) noexcept nogil:
        return fabs(self.limits[p]) < INFINITY

    cdef bint is_constraint(self, int i) noexcept nogil:
        return self.first_constraint <= i < self.separate

    cdef double slope(self, int i, double v) noexcept nogil:
        """That of a separate entry's term."""
        if v > self.limits[2 * i + 1]:
            return self.slopes[2 * i + 1]
        return self.slopes[2 * i] if v < self.limits[2 * i] else 0

    cdef double minorant(self, int i, double multiplier, double v) noexcept nogil:
        return multiplier and multiplier * (v - self.limits[2 * i + (multiplier > 0)])

    cdef double term(self, int i, double v) noexcept nogil:
        return self.minorant(i, self.slope(i, v), v)

    cdef double violation(self, int i, double v) noexcept nogil:
        return max(v - self.limits[2 * i + 1], self.limits[2 * i] - v, 0.0)

    cdef int top_piece(self, int pool, const double* v) noexcept nogil:
        cdef int p, top = 2 * self.pool_starts[pool] + 1
        cdef double highest = self.piece(top, v)
        for p in range(2 * self.pool_starts[pool], 2 * self.pool_starts[pool + 1]):
            if self.piece(p, v) > highest:
                top, highest = p, self.piece(p, v)
        return top

    cdef double loss(self, const double* v) noexcept nogil:
        """All but the constraints."""
        cdef int i
        cdef double total = 0
        for i in range(self.first_constraint):
            total += self.term(i, v[i])
        for i in range(self.pools):
            total += self.piece(self.top_piece(i, v), v)
        return total

    cdef double penalty(self, const double* v) noexcept nogil:
        cdef int i
        cdef double total = 0
        for i in range(self.first_constraint, self.separate):
            total += self.term(i, v[i])
        return total

    cdef void differentiate(self, const double* v, double* multipliers) noexcept nogil:
        """Those that make all minorants exact at v."""
        cdef int i, p
        fill(self.size, 0, multipliers)
        for i in range(self.separate):
            multipliers[i] = self.slope(i, v[i])
        for i in range(self.pools):
            p = self.top_piece(i, v)
            multipliers[p >> 1] = self.slopes[p]
