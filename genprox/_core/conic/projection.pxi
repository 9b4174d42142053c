"""The nearest point of a polyhedron that has too many rows for a dense method."""

import numpy as np

from libc.math cimport INFINITY

from genprox._core.base cimport Clock

cdef double NEAREST = 1e-10  # Of the squared distance.


cdef class SparseProjection:
    """For row_lower ≤ matrix @ y ≤ row_upper, with `matrix` in CSR form."""

    cdef Interior interior
    cdef object matrix, row_lower, row_upper

    def __init__(self, matrix, row_lower, row_upper, Clock clock):
        self.matrix, self.row_lower, self.row_upper = matrix, row_lower, row_upper
        self.interior = Interior(clock)

    def __call__(self, z, lower, upper, weights):
        """Minimize Σ (y − z)² / weights, also within these bounds. Rounding may leave y outside."""
        cdef Program program = self.interior.program
        cdef int i, j
        cdef double[::1] y, units = np.sqrt(weights)
        activity = self.matrix @ z
        below = np.concatenate([lower - z, self.row_lower - activity])
        above = np.concatenate([z - upper, activity - self.row_upper])
        lengths = np.sqrt(np.concatenate([weights, self.matrix.power(2) @ weights]))
        lengths[lengths == 0] = INFINITY
        cdef double distance = (np.maximum(below, above) / lengths).max()
        program.clear()
        for j in range(z.size):
            program.add_variable(0, units[j] ** -2, distance * units[j])
        self.write(below, above, np.concatenate([lower == upper, self.row_lower == self.row_upper]))
        self.interior.solve(0, NEAREST * distance * distance, 0)
        for i in range(program.m if self.interior.is_polished else 0):
            j = program.terms[i].source
            if j < program.n and self.interior.is_tight[i]:
                self.interior.z[j] = -program.terms[i].offset * program.terms[i].factor
                self.interior.is_pinned[j] = True
        self.interior.settle()
        y = z + self.interior.z[:z.size]
        for i in range(program.m if self.interior.is_polished else 0):
            j = program.terms[i].source
            if j < y.shape[0] and self.interior.is_tight[i]:
                y[j] = upper[j] if program.terms[i].factor > 0 else lower[j]
        return np.clip(y, lower, upper)

    def write(self, const double[::1] below, const double[::1] above, is_equality):
        """By how much the variables and then the rows break their limits."""
        cdef Program program = self.interior.program
        cdef const double[::1] entries = self.matrix.data
        cdef const int[::1] columns = self.matrix.indices.astype(np.intc)
        cdef const Py_ssize_t[::1] starts = self.matrix.indptr.astype(np.intp)
        cdef const unsigned char[::1] is_whole = is_equality.view(np.uint8)
        cdef int item, side, n = program.n
        cdef Py_ssize_t k
        cdef double offset, sign
        for item in range(below.shape[0]):
            for side in range(is_whole[item], 2):
                offset, sign = above[item] if side else below[item], 2 * side - 1
                if offset == -INFINITY or item >= n and starts[item - n] == starts[item - n + 1]:
                    continue
                program.add_row(offset, -INFINITY if is_whole[item] else 0, INFINITY, item, sign)
                if item < n:
                    program.add_entry(item, sign)
                    continue
                for k in range(starts[item - n], starts[item - n + 1]):
                    program.add_entry(columns[k], sign * entries[k])
