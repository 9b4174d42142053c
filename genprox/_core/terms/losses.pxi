"""Convex functions of a vector r, each the maximum over multipliers u of ⟨u, r⟩ − a cost of u."""

import numpy as np

from libc.math cimport INFINITY, fabs

from genprox._core.base cimport copy, fill
from genprox._core.conic cimport Program


cdef class Loss:
    """Entry i has the falling piece 2i and the rising piece 2i + 1: slopes · (rᵢ − limits).

    An infinite limit leaves a piece out. A loss that `is_curved` is no maximum of its pieces, which
    only hold its weights, and needs the primal subproblem. `start` is its place among the terms.
    """

    def __init__(self, falling, rising, lower=0.0, upper=0.0):
        self.size = len(rising)
        table = np.empty((2, 2 * self.size))
        table[0, ::2], table[0, 1::2], table[1, ::2], table[1, 1::2] = falling, rising, lower, upper
        self.slopes, self.limits = table

    cdef double value(self, const double* r) noexcept nogil:
        return 0

    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil:
        """Write a subgradient in r."""

    cdef double minorant(self, const double* r, const double* multipliers) noexcept nogil:
        """The affine lower bound that has these slopes."""
        cdef int i
        cdef double total = 0
        for i in range(self.size):
            total += minorant_at(&self.limits[2 * i], multipliers[i], r[i])
        return total

    cdef double lagrangian(self, const double* r, const double* frozen,
                           double* multipliers) noexcept nogil:
        """The loss with the kinks that these multipliers hold smoothed away, and its gradient."""
        copy(self.size, frozen, multipliers)
        return self.minorant(r, frozen)

    cdef void steepness(self, const double* r, double* out) noexcept nogil:
        """The size that each multiplier may have near r."""
        cdef int i
        for i in range(self.size):
            out[i] = self.slopes[2 * i + 1]

    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1:
        """Add the rows of the loss of r + J z."""
        raise NotImplementedError

    def shape(self):
        """What tells it from another loss with the same pieces."""
        return f"{type(self).__name__} {self.start}".encode()

    def __call__(self, const double[::1] r):
        """The value and a subgradient."""
        cdef double[::1] multipliers = np.empty(self.size)
        if r.shape[0] != self.size:
            raise ValueError(f"the loss takes {self.size} entries, not {r.shape[0]}")
        self.differentiate(&r[0], &multipliers[0])
        return self.value(&r[0]), np.asarray(multipliers)


cdef class Separable(Loss):
    """Each entry adds the larger of its pieces and 0: the l1, hinge and quantile losses."""

    cdef double value(self, const double* r) noexcept nogil:
        cdef int i
        cdef double slope, total = 0
        for i in range(self.size):
            slope = slope_at(&self.slopes[2 * i], &self.limits[2 * i], r[i])
            total += minorant_at(&self.limits[2 * i], slope, r[i])
        return total

    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil:
        cdef int i
        for i in range(self.size):
            multipliers[i] = slope_at(&self.slopes[2 * i], &self.limits[2 * i], r[i])

    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1:
        cdef int i
        for i in range(self.size):
            self.write_entry(program, jacobian, r, i)
        return 0

    cdef int write_entry(self, Program program, Jacobian jacobian, const double* r,
                         int i) except -1:
        """One row if its pieces meet, and else one for each."""
        cdef int p, row = self.start + i
        cdef bint is_whole = self.limits[2 * i] == self.limits[2 * i + 1]
        for p in range(2 * i + is_whole, 2 * i + 2):
            if self.slopes[p] and fabs(self.limits[p]) < INFINITY:
                program.add_row(r[i] - self.limits[p],
                                self.slopes[2 * i] if is_whole or p == 2 * i else 0,
                                max(self.slopes[p], 0.0), row, 1)
                jacobian.append_row(row, 1, program)
        return 0


cdef class Violation(Separable):
    """The exact penalty of lower ≤ r ≤ upper. Its slopes are weights that the method changes."""

    def __init__(self, lower, upper):
        Loss.__init__(self, -1.0, np.ones(len(lower)), lower, upper)


cdef class Maximum(Loss):
    """The largest of weights · r, or of their magnitudes if it `is_symmetric`.

    Only a piece that `is_written` gets a row in a program.
    """

    def __init__(self, weights, bint is_symmetric):
        Loss.__init__(self, -weights if is_symmetric else -1.0, weights,
                      0.0 if is_symmetric else -INFINITY)
        self.can_be_negative, self.is_written = not is_symmetric, np.ones(2 * self.size, np.uint8)

    cdef int top_piece(self, const double* r) noexcept nogil:
        cdef int p, top = 1
        cdef double piece, highest = self.slopes[1] * r[0]
        for p in range(2 * self.size):
            piece = self.slopes[p] * (r[p >> 1] - self.limits[p])
            if piece > highest:
                top, highest = p, piece
        return top

    cdef double value(self, const double* r) noexcept nogil:
        cdef int p = self.top_piece(r)
        return self.slopes[p] * r[p >> 1]

    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil:
        cdef int p = self.top_piece(r)
        fill(self.size, 0, multipliers)
        multipliers[p >> 1] = self.slopes[p]

    cdef bint enlist(self, const double* r, int stretches, double slack) noexcept:
        """Return whether any piece is above the written ones by the slack.

        Neighbours are often nearly alike, so each of so many stretches adds only its highest.
        """
        cdef int k, p, top, pieces = 2 * self.size, length = 1 + pieces // stretches
        cdef double piece, highest, level = -INFINITY
        cdef bint has_grown = False
        for p in range(pieces):
            if self.is_written[p]:
                level = max(level, self.slopes[p] * (r[p >> 1] - self.limits[p]) + slack)
        for k in range(stretches):
            top, highest = -1, level
            for p in range(k * length, min((k + 1) * length, pieces)):
                piece = self.slopes[p] * (r[p >> 1] - self.limits[p])
                if piece > highest:
                    top, highest = p, piece
            if top >= 0:
                self.is_written[top] = has_grown = True
        return has_grown

    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1:
        cdef int p, first = program.m, height = program.add_height()
        cdef double top = self.value(r)
        for p in range(2 * self.size):
            if self.limits[p] == 0 and self.is_written[p]:
                program.add_row(self.slopes[p] * r[p >> 1] - top, 0, INFINITY,
                                self.start + (p >> 1), self.slopes[p])
                jacobian.append_row(self.start + (p >> 1), self.slopes[p], program)
                program.add_entry(height, -1)
        return program.close_maximum(first, height)


cdef inline double slope_at(const double* slopes, const double* limits, double r) noexcept nogil:
    return slopes[1] if r > limits[1] else slopes[0] if r < limits[0] else 0


cdef inline double minorant_at(const double* limits, double multiplier, double r) noexcept nogil:
    return multiplier and multiplier * (r - limits[multiplier > 0])
