"""The losses that are not piecewise linear. Their weights multiply r."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from genprox._core.conic cimport Program

cdef double ON_SPHERE = 1 - 1e-6  # A longer multiplier is that of a group off its kink.


cdef class Huber(Loss):
    """½ r² up to |r| = `delta`, and linear beyond. An infinite one gives the squares."""

    cdef double delta

    def __init__(self, weights, double delta):
        Loss.__init__(self, -weights, weights)
        self.delta, self.is_curved = delta, True

    def shape(self):
        return f"Huber {self.start} {self.delta}".encode()

    cdef double value(self, const double* r) noexcept nogil:
        cdef int i
        cdef double weighted, u, total = 0
        for i in range(self.size):
            weighted = self.slopes[2 * i + 1] * r[i]
            u = min(max(weighted, -self.delta), self.delta)
            total += u * (weighted - 0.5 * u)
        return total

    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil:
        cdef int i
        for i in range(self.size):
            multipliers[i] = self.slopes[2 * i + 1] * min(
                max(self.slopes[2 * i + 1] * r[i], -self.delta), self.delta)

    cdef double minorant(self, const double* r, const double* multipliers) noexcept nogil:
        cdef int i
        cdef double total = 0
        for i in range(self.size):
            if multipliers[i]:
                total += (multipliers[i] * r[i]
                          - 0.5 * (multipliers[i] / self.slopes[2 * i + 1]) ** 2)
        return total

    cdef double lagrangian(self, const double* r, const double* frozen,
                           double* multipliers) noexcept nogil:
        self.differentiate(r, multipliers)
        return self.value(r)

    cdef void steepness(self, const double* r, double* out) noexcept nogil:
        cdef int i
        cdef double spread = min(sqrt(2 * self.value(r) / self.size), self.delta)
        for i in range(self.size):
            out[i] = self.slopes[2 * i + 1] * spread

    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1:
        cdef int i
        cdef double weight
        for i in range(self.size):
            weight = self.slopes[2 * i + 1]
            if weight:
                program.add_row(weight * r[i], -self.delta, self.delta, self.start + i,
                                weight).compliance = 1
                jacobian.append_row(self.start + i, weight, program)
        return 0


cdef class Norms(Loss):
    """The sum of the groups' lengths. Group g has the `members` from `firsts[g]` on."""

    cdef const Py_ssize_t[::1] members, firsts

    def __init__(self, weights, members, firsts):
        Loss.__init__(self, -weights, weights)
        self.members, self.firsts, self.is_curved = members, firsts, True

    def shape(self):
        return np.concatenate([[self.start], self.members, self.firsts]).astype("<i8").tobytes()

    cdef double length(self, int g, const double* r) noexcept nogil:
        cdef Py_ssize_t k
        cdef double squared = 0
        for k in range(self.firsts[g], self.firsts[g + 1]):
            squared += (self.slopes[2 * self.members[k] + 1] * r[self.members[k]]) ** 2
        return sqrt(squared)

    cdef double value(self, const double* r) noexcept nogil:
        cdef int g
        cdef double total = 0
        for g in range(self.firsts.shape[0] - 1):
            total += self.length(g, r)
        return total

    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil:
        cdef int g
        cdef Py_ssize_t i, k
        cdef double length
        for g in range(self.firsts.shape[0] - 1):
            length = self.length(g, r) or 1
            for k in range(self.firsts[g], self.firsts[g + 1]):
                i = self.members[k]
                multipliers[i] = self.slopes[2 * i + 1] * (self.slopes[2 * i + 1] * r[i] / length)

    cdef double lagrangian(self, const double* r, const double* frozen,
                           double* multipliers) noexcept nogil:
        cdef int g
        cdef Py_ssize_t i, k
        cdef double squared
        self.differentiate(r, multipliers)
        for g in range(self.firsts.shape[0] - 1):
            squared = 0
            for k in range(self.firsts[g], self.firsts[g + 1]):
                i = self.members[k]
                squared += frozen[i] and (frozen[i] / self.slopes[2 * i + 1]) ** 2
            for k in range(self.firsts[g], self.firsts[g + 1] if squared < ON_SPHERE else 0):
                multipliers[self.members[k]] = frozen[self.members[k]]
        return self.minorant(r, multipliers)

    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1:
        cdef int g, first, coupling
        cdef Py_ssize_t i, k
        cdef double weight
        for g in range(self.firsts.shape[0] - 1):
            first, coupling = program.m, program.add_coupling()
            for k in range(self.firsts[g], self.firsts[g + 1]):
                i = self.members[k]
                weight = self.slopes[2 * i + 1]
                if weight:
                    program.add_row(weight * r[i], -INFINITY, INFINITY, self.start + i, weight)
                    jacobian.append_row(self.start + i, weight, program)
                    program.add_entry(coupling, 0)
            program.close_group(first)
        return 0
